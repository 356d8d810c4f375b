"""Replay the trips of a table that lie on a map, by road and by straight line.

Prints what road travel costs a window, and how many promises made on straight lines the roads would have broken.
"""

import socket
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import click
import msgspec
import numpy as np
from rich.console import Console
from rich.table import Table

from stream_dera.engine.region import Region
from stream_dera.engine.results import Step
from stream_dera.model.errors import StreamDeraError
from stream_dera.model.events import Event, RideRequest
from stream_dera.model.parsing import make_event
from stream_dera.model.records import Plan, Start, Stop
from stream_dera.model.settings import Settings
from stream_dera.model.times import parse_time
from stream_dera.solver.precompile import compile_kernels
from stream_dera.travel.choose import travel_for
from stream_dera.travel.interface import Floats, Legs, Travel
from stream_dera.travel.straight import StraightLine, great_circle_km
from stream_dera.trips.reader import open_table
from tools.cluster import free_port

ON_MAP_KM = 0.05
SLACK_S = 1.0
USUAL = Settings()


class Timed:
    """A travel that adds up the wall time and the pairs of its calls."""

    def __init__(self, travel: Travel) -> None:
        self._travel, self.seconds, self.pairs = travel, 0.0, 0
        self.on_roads, self.circuity, self.speed_kmh = travel.on_roads, travel.circuity, travel.speed_kmh

    def legs(self, points: Floats, pairs: np.ndarray) -> Legs:
        self.pairs += len(pairs)
        with self._timing():
            return self._travel.legs(points, pairs)

    def along(self, origins: Floats, destinations: Floats, shares: Floats) -> Floats:
        with self._timing():
            return self._travel.along(origins, destinations, shares)

    @contextmanager
    def _timing(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - began


@dataclass
class Replayed:
    served: int = 0
    plans: dict[str, list[Plan]] = field(default_factory=lambda: defaultdict(list))
    travel_seconds: list[float] = field(default_factory=list)
    """For each window with a search, including the calls made since the one before."""
    pairs: list[int] = field(default_factory=list)

    def add(self, step: Step, travel: Timed) -> None:
        self.served += len(step.trips)
        for record in step.records:
            if isinstance(record, Plan):
                self.plans[record.driver_id].append(record)
        if any(window.search for window in step.windows):
            self.travel_seconds.append(travel.seconds)
            self.pairs.append(travel.pairs)
            travel.seconds, travel.pairs = 0.0, 0


@contextmanager
def router(map_file: Path, table_size: int) -> Iterator[str]:
    port, tool = free_port(), Path(__file__).parents[1] / "local-osrm"
    with subprocess.Popen([tool, map_file, str(port), "--max-table-size", str(table_size)]) as server:
        try:
            while server.poll() is None:
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            else:
                raise click.ClickException("the router did not start")
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def between(travel: Travel, origins: Floats, destinations: Floats) -> Legs:
    rows = np.arange(len(origins))
    return travel.legs(np.vstack((origins, destinations)), np.column_stack((rows, rows + len(rows))))


def trips_on_map(table: Path, url: str) -> tuple[list[dict], Legs, StraightLine]:
    """The requests, their road legs, and the straight line that gives the same total distance and time."""
    with open_table(table) as trips:
        requests = [msgspec.json.decode(line) for _, line in trips.events()]
    ends = [np.array([(r[end]["lat"], r[end]["lon"]) for r in requests]) for end in ("origin", "destination")]
    km, seconds = between(travel_for(Settings(osrm=url, osrm_snap_km=ON_MAP_KM), fall_back=False), *ends)
    kept = np.flatnonzero(np.isfinite(km))
    if not km[kept].any():
        raise click.ClickException(f"no trip of {table} lies on the map")
    km, seconds, crow = km[kept], seconds[kept], great_circle_km(*ends)[kept]
    fair = StraightLine(speed_kmh=km.sum() / seconds.sum() * 3600, circuity=km.sum() / crow.sum())
    return [requests[row] for row in kept], Legs(km, seconds), fair


def log_of(requests: list[dict], direct: Legs, fleet: int, squeeze: float) -> list[Event]:
    """Deadlines are the default ones on roads, written out so that every run has the same."""
    start = parse_time(requests[0]["time"])
    offer = {"type": "driver_offer", "time": start, "seats": 4}
    spots = np.random.default_rng(0).integers(len(requests), size=fleet)
    events = [
        offer | {"id": f"v{n}", "driver_id": f"v{n}", "origin": requests[at]["origin"]} for n, at in enumerate(spots)
    ]
    for request, seconds in zip(requests, direct.seconds.tolist(), strict=True):
        asked = start + (parse_time(request["time"]) - start) / squeeze
        pickup = asked + USUAL.default_wait
        arrival = pickup + USUAL.default_detour * seconds
        events.append(request | {"time": asked, "latest_pickup": pickup, "latest_arrival": arrival})
    return [make_event(event) for event in events]


def replay(events: list[Event], travel: Travel) -> Replayed:
    timed, replayed = Timed(travel), Replayed()
    region = Region("default", USUAL, timed)
    for event in events:
        replayed.add(region.apply(event), timed)
    # One window at a time, so that the last ones are timed apart.
    for _ in range(round(USUAL.default_wait / USUAL.window) + 1):
        replayed.add(region.advance(region.clock + USUAL.window), timed)
    replayed.add(region.finish(), timed)
    return replayed


def stops_made(plans: list[Plan]) -> list[Stop]:
    """Each stop, with its ETA in the last plan that held it."""
    made = []
    for plan, successor in pairwise([*plans, None]):
        replanned = {(stop.action, stop.rider_id) for stop in successor.stops} if successor else set()
        made += [stop for stop in plan.stops if (stop.action, stop.rider_id) not in replanned]
    return made


def drive(start: Start, stops: Sequence[Stop], planned: Travel, roads: Travel) -> Iterator[tuple[Stop, float]]:
    """When each stop is really reached by a driver who leaves for it as planned, or as soon after as it can."""
    points = np.array([(spot.lat, spot.lon) for spot in (start, *stops)])
    expected, real = (between(travel, points[:-1], points[1:]).seconds for travel in (planned, roads))
    clock = 0.0
    for stop, expected_s, real_s in zip(stops, expected, real, strict=True):
        # A leg with no road, at the map's cut edge, is not held against the plan.
        clock = max(clock, stop.eta - expected_s) + (real_s if np.isfinite(real_s) else expected_s)
        yield stop, clock


def broken(events: list[Event], replayed: Replayed, planned: Travel, roads: Travel) -> tuple[int, int]:
    """Riders who miss a deadline on the road: in the plan that made the promise, and over the whole shift."""
    requests = {event.rider_id: event for event in events if isinstance(event, RideRequest)}

    def late(start: Start, stops: Sequence[Stop]) -> Iterator[str]:
        for stop, real in drive(start, stops, planned, roads):
            request = requests[stop.rider_id]
            if real > (request.latest_pickup if stop.action == "pickup" else request.latest_arrival) + SLACK_S:
                yield stop.rider_id

    when_promised, over_shift, promised = set(), set(), set()
    for plans in replayed.plans.values():
        over_shift.update(late(plans[0].start, stops_made(plans)))
        for plan in plans:
            if new := {stop.rider_id for stop in plan.stops} - promised:
                when_promised |= new.intersection(late(plan.start, plan.stops))
                promised |= new
    return len(when_promised), len(over_shift)


def say_cost(replayed: Replayed) -> None:
    median, p99, most = np.percentile(replayed.travel_seconds, [50, 99, 100])
    click.echo(
        f"Road travel a window, over {len(replayed.pairs)} windows: median {median:.2f} s, p99 {p99:.2f} s, "
        f"most {most:.2f} s; {np.mean(replayed.pairs):,.0f} pairs on average, {max(replayed.pairs):,} at most"
    )


def say_broken(events: list[Event], on_roads: Replayed, roads: Travel, fair: StraightLine) -> None:
    runs = [("roads", roads, on_roads)]
    for line in (fair, StraightLine(USUAL.speed_kmh, USUAL.circuity)):
        runs.append((f"line x {line.circuity:.2f} at {line.speed_kmh:.1f} km/h", line, replay(events, line)))
    results = Table("Planned on", "Served", "Broken when made", "Broken over the shift")
    for name, travel, replayed in runs:
        counts = broken(events, replayed, travel, roads)
        results.add_row(name, f"{replayed.served:,}", *(f"{n:,} ({n / max(replayed.served, 1):.1%})" for n in counts))
    Console().print(results)


@click.command(help=__doc__)
@click.argument("table", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("map_file", metavar="MAP", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--fleet", type=click.IntRange(1), default=300, show_default=True)
@click.option("--squeeze", type=click.FloatRange(1), default=1, help="Let the requests come this many times as fast.")
@click.option("--minutes", type=click.FloatRange(1), default=np.inf, help="Stop after this much of the replayed time.")
@click.option("--max-table-size", type=click.IntRange(3), default=100, show_default=True, help="The router's limit.")
@click.option("--cost-only", is_flag=True, help="Leave out the straight lines.")
def main(
    table: Path, map_file: Path, fleet: int, squeeze: float, minutes: float, max_table_size: int, cost_only: bool
) -> None:
    try:
        with router(map_file, max_table_size) as url:
            requests, direct, fair = trips_on_map(table, url)
            events = log_of(requests, direct, fleet, squeeze)
            events = [event for event in events if event.time <= events[0].time + minutes * 60]
            span = (events[-1].time - events[0].time) / 60
            click.echo(f"{len(events) - fleet:,} trips on the map in {span:.0f} minutes, {fleet} vehicles")
            compile_kernels()
            roads = travel_for(Settings(osrm=url, osrm_timeout=60), fall_back=False)
            on_roads = replay(events, roads)
            say_cost(on_roads)
            if not cost_only:
                say_broken(events, on_roads, roads, fair)
    except StreamDeraError as error:
        raise click.ClickException(str(error)) from None
