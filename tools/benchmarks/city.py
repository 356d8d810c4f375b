"""Promises kept by a fleet on real streets, at speeds that the matcher is not told.

CORNERS is a CSV file of latitude and longitude. STREETS has two corners' row numbers and then the street's seconds in
each hour of the day. Both have a header. LOG has the fleet's offers and the requests, with times in the city's own
offset. Each RUN is a set of settings and conditions, such as on_time=0.9,reposition=true,lost_taps=0.03.
"""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from itertools import accumulate, pairwise
from pathlib import Path
from random import Random

import click
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from stream_dera import Conditions, Settings
from stream_dera.engine.results import Step
from stream_dera.files.event_log import Entry, log_entries
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.events import RideRequest, place_of
from stream_dera.replay.run import replay
from stream_dera.simulation.streets import Route
from stream_dera.simulation.world import World
from stream_dera.summary.figures import Place
from stream_dera.travel.straight import EARTH_KM, crow_km, great_circle_km, unit_vector, unit_vectors
from tools.audit import load
from tools.benchmarks.markdown import print_table

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
MOOD_SPREAD, MOOD_MEMORY = 0.25, 0.8
"""A driver's time on a street is the usual one times e to its mood, which drifts from street to street."""
FASTEST_KMH = 80
WAIT_S, DELAY_S = 300, 600


class StreetGraph:
    """Drivers take the quickest streets of the hour. A place off the streets counts as its nearest corner."""

    def __init__(self, corners: np.ndarray, streets: np.ndarray, utc_offset_s: float = 0) -> None:
        self._corners, self._offset, self._dice = (
            [tuple(corner) for corner in corners.tolist()],
            utc_offset_s,
            Random(0),
        )
        self._starts, self._ends = streets[:, :2].astype(int).T
        km = great_circle_km(corners[self._starts], corners[self._ends])
        self._seconds = np.maximum(streets[:, 2:].T, km * 3600 / FASTEST_KMH)
        self._vectors = unit_vectors(corners)
        self._km = km
        self._near = KDTree(self._vectors)
        self._reversed, self._tree = lru_cache(2)(self._reverse), lru_cache(8192)(self._paths_to)

    def usual_seconds(self, origin: Place, goal: Place, time: float) -> float:
        return float(self._tree(self._corner(goal), self._hour(time))[0][self._corner(origin)])

    def route(self, origin: Place, goal: Place, time: float) -> Route:
        left, following = self._tree(self._corner(goal), self._hour(time))
        corner, first = self._next_corner(origin, left, self._hour(time))
        path = [corner]
        while following[path[-1]] >= 0:
            path.append(following[path[-1]])
        places = [origin, *(self._corners[corner] for corner in path), goal]
        kms = [crow_km(*ends) for ends in pairwise(places)]
        streets = (float(left[start] - left[end]) for start, end in pairwise(path))
        seconds = (usual * luck for usual, luck in zip((first, *streets, 0.01), self._luck(), strict=False))
        return Route(places, list(accumulate(seconds, initial=0.0)), sum(kms))

    def _next_corner(self, place: Place, left: np.ndarray, hour: int) -> tuple[int, float]:
        """And the seconds to it. A car that gets a new goal in the middle of a street drives on to its end."""
        km = EARTH_KM * np.linalg.norm(self._vectors - unit_vector(*place), axis=1)
        streets = np.flatnonzero(km[self._starts] + km[self._ends] - self._km < 1e-5)
        if km.min() < 0.001 or not len(streets):
            return int(km.argmin()), 0.0
        ends = self._ends[streets]
        seconds = self._seconds[hour, streets] * km[ends] / self._km[streets]
        best = (seconds + left[ends]).argmin()
        return int(ends[best]), float(seconds[best])

    def _luck(self) -> Iterator[float]:
        mood = self._dice.gauss(0, MOOD_SPREAD)
        while True:
            yield math.exp(mood - MOOD_SPREAD**2 / 2)
            mood = MOOD_MEMORY * mood + self._dice.gauss(0, MOOD_SPREAD * (1 - MOOD_MEMORY**2) ** 0.5)

    def _corner(self, place: Place) -> int:
        return int(self._near.query(unit_vector(*place))[1])

    def _hour(self, time: float) -> int:
        return int((time + self._offset) // 3600 % 24)

    def _reverse(self, hour: int) -> csr_array:
        return csr_array((self._seconds[hour], (self._ends, self._starts)), (len(self._corners),) * 2)

    def _paths_to(self, goal: int, hour: int) -> tuple[np.ndarray, np.ndarray]:
        seconds, following = dijkstra(self._reversed(hour), indices=goal, return_predecessors=True)
        return seconds.astype(np.float32), following


class RecordCounter(Counter[str]):
    def on_step(self, region: str, step: Step) -> None:
        if step.records:
            self.update(record.type for record in step.records)

    def on_dead_letter(self, letter: DeadLetter) -> None:
        raise click.ClickException(f"{letter.place}: {letter.cause}")


def with_deadlines(entry: Entry | DeadLetter, graph: StreetGraph) -> Entry | DeadLetter:
    if not (isinstance(entry, Entry) and isinstance(request := entry.event, RideRequest)):
        return entry
    direct = graph.usual_seconds(place_of(request.origin), place_of(request.destination), request.time)
    deadlines = {"latest_pickup": request.time + WAIT_S, "latest_arrival": request.time + direct + DELAY_S}
    return Entry(request.model_copy(update=deadlines), entry.place)


@click.command(help=__doc__)
@click.argument("corners", type=FILE)
@click.argument("streets", type=FILE)
@click.argument("log", type=FILE)
@click.argument("runs", metavar="[RUN]...", nargs=-1)
def main(corners: Path, streets: Path, log: Path, runs: tuple[str, ...]) -> None:
    tables = [np.loadtxt(path, delimiter=",", skiprows=1) for path in (corners, streets)]
    offset = datetime.fromisoformat(load(log)[0]["time"]).utcoffset().total_seconds()

    def row(run: str) -> list[object]:
        chosen = dict(pair.split("=", 1) for pair in run.split(",") if pair)
        conditions = Conditions(**{name: chosen.pop(name) for name in Conditions.model_fields if name in chosen})
        settings = Settings(**{"stops": "reported", "stop_seconds": 30} | chosen)
        graph, records = StreetGraph(*tables, offset), RecordCounter()
        world = World((with_deadlines(entry, graph) for entry in log_entries(log)), settings, conditions, streets=graph)
        replay(world.entries(), settings, world, records)
        got = world.truth()
        return [
            run or "defaults",
            *(f"{got.promised:,}", f"{got.promises_kept:,}", f"{1 - got.kept_share:.1%}", f"{got.stranded:,}"),
            f"{got.p90_eta_error_s:.0f} s",
            f"{records['plan'] / got.served:.1f}",
            f"{got.vehicle_km:,.0f}",
        ]

    header = ["settings", "promised", "kept", "broken", "stranded", "ETA error, p90", "plans a ride", "km"]
    print_table(header, map(row, runs or [""]))
