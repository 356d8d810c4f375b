"""dera beside VROOM and PyVRP on the same batches, every result audited.

The peers minimise another cost than ours, so compare riders served. Their times leave out building their matrices.
"""

import math
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import pyvrp
import vroom
from matplotlib.figure import Figure
from pyvrp.stop import MaxRuntime

from stream_dera.solver.precompile import compile_kernels
from stream_dera.solver.runtime.threads import usable_cores
from stream_dera.travel.straight import StraightLine
from tools.audit import Object
from tools.benchmarks.cases import DATA, Case, cases
from tools.benchmarks.markdown import print_table

MAX_RIDERS = 4
TICKS_PER_SECOND = 10
PRIZE_METRES = 100_000
"""What PyVRP gains for a rider: more than any detour, and little enough for its penalties to keep their scale."""

Routes = dict[int, list[int]]
"""For a driver, the points of its stops."""


class Point(NamedTuple):
    solver: str
    seconds: float
    served: int
    vehicle_km: float


class Batch:
    """Commuters and riders with deadlines. Person `n` (drivers first) has the points `2 n` and `2 n + 1`."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.drivers = [event for event in case.events if event["type"] == "driver_offer"]
        self.people = self.drivers + [event for event in case.events if event["type"] == "ride_request"]
        self.riders = range(len(self.drivers), len(self.people))
        self.places = [person[end] for person in self.people for end in ("origin", "destination")]
        size, travel = len(self.places), StraightLine(case.facts["speed_kmh"], case.facts["circuity"])
        points = np.array([(place["lat"], place["lon"]) for place in self.places])
        legs = travel.legs(points, np.column_stack(np.divmod(np.arange(size * size), size)))
        self.metres = np.rint(legs.km * 1000).astype(np.int64).reshape(size, size)
        self.ticks = np.ceil(legs.seconds * TICKS_PER_SECOND).astype(np.int64).reshape(size, size)
        self.epoch = min(datetime.fromisoformat(person["time"]).timestamp() for person in self.people)
        self.windows = [self._window(person) for person in self.people]
        # A driver that cannot make its own trip takes nobody, and would make a peer's problem infeasible.
        self.able = [n for n in range(len(self.drivers)) if np.ptp(self.windows[n]) >= self.ticks[2 * n, 2 * n + 1]]

    def _window(self, person: Object) -> tuple[int, int]:
        def ticks(key: str) -> int:
            seconds = datetime.fromisoformat(person.get(key, person["time"])).timestamp() - self.epoch
            return round(seconds * TICKS_PER_SECOND)

        earliest = max(map(ticks, ("time", "earliest_departure", "earliest_pickup")))
        return earliest, max(earliest, ticks("latest_arrival"))

    def _records(self, routes: Routes) -> Iterator[Object]:
        drivers = {}
        for driver, stops in routes.items():
            here, clock, planned = 2 * driver, self.windows[driver][0], []
            start = self.places[here] | {"time": self.epoch + clock / TICKS_PER_SECOND}
            for stop in stops:
                here, clock = stop, max(clock + int(self.ticks[here, stop]), self.windows[stop // 2][0])
                action, eta = ("pickup", "dropoff")[stop % 2], self.epoch + clock / TICKS_PER_SECOND
                planned.append(self.places[stop] | {"action": action, "eta": eta, "rider_id": self._id(stop // 2)})
                drivers.setdefault(stop // 2, {"driver_id": self._id(driver)})[f"{action}_eta"] = eta
            yield {"type": "plan", "driver_id": self._id(driver), "version": 1, "start": start, "stops": planned}
        for rider in self.riders:
            answer = {"type": "assigned"} | drivers[rider] if rider in drivers else {"type": "unassigned"}
            yield answer | {"rider_id": self._id(rider)}

    def _id(self, person: int) -> str:
        return self.people[person].get("driver_id") or self.people[person]["rider_id"]

    def audited(self, solver: str, seconds: float, routes: Routes, max_riders: int = MAX_RIDERS) -> Point:
        common = {"region": self.people[0].get("region", "default"), "time": self.epoch}
        records = [record | common | {"id": str(n)} for n, record in enumerate(self._records(routes))]
        verdict = self.case.audited(records, batch=True, max_riders=max_riders)
        return Point(solver, seconds, verdict.served, verdict.vehicle_km)


def run_vroom(batch: Batch, exploration: int, limit: float) -> Point:
    problem = vroom.Input()
    problem.set_durations_matrix("car", batch.ticks.astype(np.uint32))
    for n in batch.able:
        shift, seats = vroom.TimeWindow(*batch.windows[n]), [batch.people[n]["seats"]]
        problem.add_vehicle(
            vroom.Vehicle(n, 2 * n, 2 * n + 1, capacity=seats, time_window=shift, max_tasks=2 * MAX_RIDERS)
        )
    for n in batch.riders:
        steps = (
            vroom.ShipmentStep(at, at, time_windows=[vroom.TimeWindow(*batch.windows[n])]) for at in (2 * n, 2 * n + 1)
        )
        problem.add_shipment(*steps, amount=vroom.Amount([batch.people[n]["seats"]]))
    began = time.perf_counter()
    solution = problem.solve(exploration, nb_threads=usable_cores(), timeout=timedelta(seconds=limit))
    seconds, steps = time.perf_counter() - began, solution.routes
    stops = steps[steps["type"].isin(["pickup", "delivery"])].groupby("vehicle_id")["location_index"]
    return batch.audited("VROOM", seconds, {int(driver): points.tolist() for driver, points in stops})


def _pyvrp_data(batch: Batch) -> pyvrp.ProblemData:
    """PyVRP cannot limit a route's riders, and imitating that with distances hinders it. So it gets no such limit."""
    vehicles = [
        pyvrp.VehicleType(
            capacity=[batch.people[n]["seats"]],
            start_depot=2 * n,
            end_depot=2 * n + 1,
            tw_early=batch.windows[n][0],
            tw_late=batch.windows[n][1],
        )
        for n in batch.able
    ]
    shipments = [
        pyvrp.Shipment(
            2 * n,
            2 * n + 1,
            *batch.windows[n],
            0,
            *batch.windows[n],
            0,
            [batch.people[n]["seats"]],
            PRIZE_METRES,
            False,
        )
        for n in batch.riders
    ]
    locations = [pyvrp.Location(place["lon"], place["lat"]) for place in batch.places]
    depots = [pyvrp.Depot(point) for point in range(2 * len(batch.drivers))]
    return pyvrp.ProblemData(locations, [], depots, vehicles, [batch.metres], [batch.ticks], shipments=shipments)


def run_pyvrp(batch: Batch, limit: float) -> Point:
    data = _pyvrp_data(batch)
    began = time.perf_counter()
    best = pyvrp.solve(data, MaxRuntime(limit), collect_stats=False).best
    seconds, first = time.perf_counter() - began, len(batch.drivers)
    routes = {
        batch.able[route.vehicle_type()]: [2 * (first + a.idx) + a.is_delivery() for a in route if a.is_shipment()]
        for route in best.routes()
        if route.is_feasible()
    }
    return batch.audited("PyVRP", seconds, routes, max_riders=len(batch.riders))


def measure(case: Case, limit: float) -> Iterator[Point]:
    batch = Batch(case)
    for share in (0.002, 0.003, 0.005, 0.01, 0.02, 0.05, 0.1, 0.3):
        summary = case.solve(limit * share)
        yield Point("dera", summary.solve_seconds, summary.served, summary.vehicle_km)
    for exploration in (0, 2, 5):
        yield run_vroom(batch, exploration, limit)
    for share in (0.1, 0.3, 1):
        yield run_pyvrp(batch, limit * share)


def _comparison(name: str, points: list[Point], peer: str) -> list[object]:
    theirs = max((point for point in points if point.solver == peer), key=lambda p: (p.served, -p.seconds))
    ours = [point for point in points if point.solver == "dera"]
    level = next((point for point in ours if point.served >= theirs.served), None)
    cells = [f"{p.served:,} in {p.seconds:.3f} s, {p.vehicle_km:,.0f} km" if p else "never" for p in (theirs, level)]
    return [name, peer, *cells, f"{theirs.seconds / (level.seconds if level else math.inf):.0f}"]


@click.command(help=__doc__)
@DATA
@click.option("--seconds", default=30.0, help="The longest that a peer runs on the largest batch; less on the others.")
@click.option("--plot", default="peers.png", type=click.Path(dir_okay=False, path_type=Path))
def main(data: Path, seconds: float, plot: Path) -> None:
    compile_kernels()
    batches = cases(data, "batch")
    largest = max(len(case.events) for case in batches)
    results = {case.name: list(measure(case, seconds * len(case.events) / largest)) for case in batches}
    rows = [_comparison(name, points, peer) for name, points in results.items() for peer in ("VROOM", "PyVRP")]
    print_table(["batch", "peer", "the peer's best", "dera's first run to match it", "times faster"], rows)
    figure = Figure(figsize=(4 * len(results), 3.2), layout="constrained")
    for axes, (name, points) in zip(figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True):
        for solver in ("dera", "VROOM", "PyVRP"):
            own = sorted(point for point in points if point.solver == solver)
            axes.plot([point.seconds for point in own], [point.served for point in own], "o-", label=solver)
        axes.set(title=name, xscale="log", xlabel="seconds")
        axes.yaxis.get_major_locator().set_params(integer=True)
    figure.axes[0].set_ylabel("riders served")
    figure.axes[0].legend()
    figure.savefig(plot, dpi=90)
