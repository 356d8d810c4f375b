"""The paper's Tables 2 and 3 and its Figure 5.

Each seed makes a new instance of each model, and seeds the searches. A stopped run goes on from what FOLDER holds.
"""

import json
from collections.abc import Callable, Iterator
from copy import deepcopy
from pathlib import Path
from statistics import fmean
from typing import Any

import click
import numpy as np
from matplotlib.figure import Figure

from stream_dera.generator.events import generate
from stream_dera.generator.traffic import MODELS, Traffic
from stream_dera.solver import loads
from stream_dera.solver.dera import published
from stream_dera.solver.instance import Individual, Instance, Row, qos_and_cost, workspace
from stream_dera.solver.problem import Problem, Table
from stream_dera.solver.routes.individual import empty_population, member_of
from stream_dera.solver.routes.insertion import initialise_greedily
from stream_dera.solver.rows import (
    DRIVER,
    RIDER,
    STOP,
    DriverFacts,
    Kind,
    PlanFacts,
    RiderFacts,
    StopFacts,
    Vector,
    Whereabouts,
    packer,
    vector_of,
)
from stream_dera.solver.runtime.time_limit import TimeLimit
from stream_dera.solver.search import Search
from stream_dera.travel.straight import StraightLine, degrees, great_circle_km
from tools.audit import Object
from tools.benchmarks import paper_rivals as rivals
from tools.benchmarks.cases import spread_of
from tools.benchmarks.markdown import print_table

TRAVEL = StraightLine(speed_kmh=30, circuity=1)
MOST_RIDERS = 4
Run = dict[str, Any]


def _greedy(instance: Instance, space: Row, population: Individual, _iterations: int) -> Iterator[None]:
    initialise_greedily(instance, space, member_of(population, 0))
    yield


ALGORITHMS: dict[str, Callable[[Instance, Row, Individual, int], Iterator[None]]] = {
    "DERA-R": published.evolve,
    "DERA-G": published.evolve,
    "PSCSA": rivals.pscsa,
    "GCRMA": rivals.gcrma,
    "Greedy": _greedy,
    "HC": rivals.hill_climbing,
}
COLUMNS = [*ALGORITHMS, "dera"]


def make_problem(model: str, seed: int) -> Problem:
    """The paper's problem has no deadlines."""
    events = list(generate(Traffic(model=model, circuity=1, seed=seed)))
    offers, requests = ([e for e in events if e["type"] == kind] for kind in ("driver_offer", "ride_request"))
    riders = [packer(RiderFacts)(RiderFacts(serial=n, seats=one["seats"])) for n, one in enumerate(requests, 1)]
    return Problem(
        now=0.0,
        drivers=_table([_driver(serial, offer) for serial, offer in enumerate(offers, 1)], DRIVER),
        riders=_table(riders, RIDER),
        stops=_table([stop for serial, request in enumerate(requests, 1) for stop in _stops(serial, request)], STOP),
        max_riders=MOST_RIDERS,
    )


def _table(rows: list[bytes], dtype: np.dtype) -> Table:
    return np.frombuffer(bytearray().join(row.ljust(dtype.itemsize, b"\0") for row in rows), dtype)


def _ends(person: Object) -> list[Vector]:
    return [vector_of((person[end]["lat"], person[end]["lon"])) for end in ("origin", "destination")]


def _driver(serial: int, offer: Object) -> bytes:
    (start, end), room = _ends(offer), loads.capacity_of(offer["seats"], None, {})
    own = {"end": end, "is_commuter": True, "tolerance_km": offer["tolerance_km"], "most_riders": MOST_RIDERS}
    parts = (
        Whereabouts(start=start, rests=start, odometer_km=0.0, freed_in=0, heard_by=np.inf),
        PlanFacts(ready=0.0, stops=0, capacity=room, free=room, latest_arrival=np.inf),
        DriverFacts(serial=serial, **own),
    )
    return b"".join(packer(type(facts))(facts) for facts in parts)


def _stops(serial: int, request: Object) -> Iterator[bytes]:
    (origin, destination), load = _ends(request), loads.load_of(request["seats"], None, {}, shared=True)
    yield packer(StopFacts)(StopFacts(place=origin, kind=Kind.PICKUP, ride=serial, load=load))
    own = {"load": loads.minus(0, load), "tolerance_km": request["tolerance_km"]}
    yield packer(StopFacts)(StopFacts(place=destination, kind=Kind.DROPOFF, ride=serial, **own))


def run(algorithm: str, problem: Problem, seed: int, iterations: int = published.GENERATIONS) -> Run:
    problem = deepcopy(problem)  # a search leaves its matches in it
    own_km = float(great_circle_km(degrees(problem.drivers["start"]), degrees(problem.drivers["end"])).sum())
    upper = int(problem.riders["seats"].sum())
    if algorithm == "dera":
        report = Search("dera", seed=seed).run(problem, TRAVEL, one_shot=True).report
        return {"upper": upper, "qos": report.qos, "cost": own_km + report.cost_km}
    space = workspace(seed)
    instance, _ = Search("dera-r").list_candidates(problem, TRAVEL, space, TimeLimit(None), one_shot=True)
    population = empty_population(instance, published.POPULATION_SIZE)
    if algorithm != "Greedy":
        published.initialise(instance, space, population, greedy=algorithm == "DERA-G")
    progress = [
        qos_and_cost(int(population.routes["fitness"].sum(axis=1).max()))
        for _ in ALGORITHMS[algorithm](instance, space, population, iterations)
    ]
    return {"upper": upper, "qos": progress[-1][0], "cost": own_km + progress[-1][1], "curve": [q for q, _ in progress]}


def stored_run(folder: Path, model: str, algorithm: str, seed: int) -> Run:
    path = folder / f"{model}-{algorithm}-{seed}.json"
    if not path.exists():
        path.write_text(json.dumps(run(algorithm, make_problem(model, seed), seed)))
    return json.loads(path.read_text())


def plot_convergence(runs: dict[tuple[str, str], list[Run]], path: Path) -> None:
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    for axes, model in zip(figure.subplots(1, 4), (name for name in MODELS if name.startswith("CI")), strict=True):
        for algorithm in ALGORITHMS:
            if algorithm != "Greedy":
                axes.plot(np.mean([one["curve"] for one in runs[model, algorithm]], axis=0), label=algorithm)
        axes.set(title=model, xlabel="iteration")
    figure.axes[0].set_ylabel("best QoS")
    figure.axes[0].legend()
    figure.savefig(path, dpi=90)


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--seeds", default=3, type=click.IntRange(1))
def main(folder: Path, seeds: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    runs = {
        (model, algorithm): [stored_run(folder, model, algorithm, seed) for seed in range(seeds)]
        for model in MODELS
        for algorithm in COLUMNS
    }
    groups = {model: [model] for model in MODELS} | {"all": list(MODELS)}

    def by_seed(group: str, algorithm: str, figure: str) -> list[float]:
        return [sum(runs[model, algorithm][seed][figure] for model in groups[group]) for seed in range(seeds)]

    def against_bound(group: str, algorithm: str) -> str:
        shares = np.divide(by_seed(group, algorithm, "qos"), by_seed(group, "dera", "upper"))
        return f"{fmean(by_seed(group, algorithm, 'qos')):,.0f} ({shares.mean():.2f} ± {np.ptp(shares) / 2:.2f})"

    def with_cost(group: str, algorithm: str) -> str:
        return f"{spread_of(by_seed(group, algorithm, 'qos'))} / {fmean(by_seed(group, algorithm, 'cost')):,.0f}"

    shown = ["DERA-R", "DERA-G", "dera"]
    rows = [[g, spread_of(by_seed(g, "dera", "upper")), *(against_bound(g, name) for name in shown)] for g in groups]
    print_table(["model", "Eq. 16", *shown], rows)
    print_table(["model", *COLUMNS], ([g, *(with_cost(g, name) for name in COLUMNS)] for g in groups))
    plot_convergence(runs, folder / "convergence.png")
