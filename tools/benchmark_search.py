"""What the search achieves, and what each part of it gives: python -m tools.benchmark_search COMMAND"""

import resource
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, median
from typing import Any
from unittest.mock import patch

import click
import numpy as np

from stream_dera import Settings, Summary
from stream_dera.engine.region import Region
from stream_dera.generator.events import generate_lines
from stream_dera.generator.traffic import Traffic
from stream_dera.model.events import parse_event
from stream_dera.solver.dera import evolution
from stream_dera.solver.precompile import compile_kernels
from stream_dera.solver.routes import evaluation
from stream_dera.travel.straight import StraightLine
from tools.runs import DATA, Case, cases
from tools.tables import print_table

ONLY = click.option("--only", default="", help="Only logs with this in their name.")
SEEDS = click.option("--seeds", default=3, type=click.IntRange(1))

# Each takes one part out. Without refactoring, the whole budget of evaluations is spent on breeding.
PARTS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "nothing": nullcontext,
    "DE operators": lambda: patch.object(evolution, "reproduce", lambda *_: None),
    "local search": lambda: patch.object(evolution, "refactor", _breed_instead),
    "prices": lambda: _with_phases(price_step=0.0),
    "annealing (only gains accepted)": lambda: _with_phases(hot=1e-9, cold=1e-9),
    "short candidate lists (256 for 40)": lambda: patch.object(evolution, "OPTIONS_PER_RIDER", 256),
    "evaluation cache (1,024 entries)": lambda: patch.object(evaluation, "MOST_ENTRIES", evaluation.FEWEST_ENTRIES),
    "second thread": lambda: patch.object(evolution, "LEAST_PARALLEL_WORK", np.inf),
}


def _with_phases(**changes: float) -> AbstractContextManager[Any]:
    names = "ONE_SHOT", "WINDOW"
    return patch.multiple(
        evolution, **{name: [phase._replace(**changes) for phase in getattr(evolution, name)] for name in names}
    )


def _breed_instead(instance: Any, population: Any, walks: Any, _focus: Any, heat: Any, _parallel: bool) -> None:
    space, rider_counts = walks[0].space, evolution.blank_counts(population, instance.rules["max_riders"])
    enough = space["work"] + heat.work * len(walks)
    while space["work"] < enough:
        space["work"] += population.routes.size  # a converged population asks for no evaluation
        evolution.reproduce(instance, space, population, rider_counts, walks[0].at, walks[0].groups)


def _mean(runs: list[Summary], figure: str) -> float:
    return fmean(getattr(run, figure) for run in runs)


def _cell(runs: list[Summary]) -> str:
    return f"{_mean(runs, 'qos'):,.1f} in {_mean(runs, 'solve_seconds'):.1f} s"


@click.group(help=__doc__)
def main() -> None:
    compile_kernels()


@main.command()
@DATA
@SEEDS
@click.argument("logs", nargs=-1, required=True)
def ablation(data: Path, seeds: int, logs: tuple[str, ...]) -> None:
    """Mean QoS and time on the logs with these words in their names, with one part taken out at a time."""
    chosen = [case for word in logs for group in ("paper", "batch", "streams") for case in cases(data, group, word)]

    def cell(case: Case, **changes: Any) -> str:
        if "hold_s" in case.facts:
            return _cell([case.replay(seed=seed, **changes) for seed in range(seeds)])
        return "" if "cold" in changes else _cell([case.solve(seed=seed, effort=0.2) for seed in range(seeds)])

    def rows() -> Iterator[list[str]]:
        for part, without in PARTS.items():
            with without():
                cells = [cell(case) for case in chosen]
            yield [part, *cells]
        yield ["warm start, same work", *(cell(case, cold=True, effort=_same_work(case)) for case in chosen)]

    print_table(["taken out", *(case.name for case in chosen)], rows())


def _same_work(case: Case) -> float:
    """The effort at which a cold replay is given about as many evaluations as a warm one."""
    if "hold_s" not in case.facts:
        return 1.0
    work = []
    for cold in (False, True):
        with patch.object(evolution, "refactor") as refactor:
            case.replay(cold=cold)
        work.append(sum(call.args[4].work for call in refactor.call_args_list))
    return work[0] / work[1]


@main.command()
@DATA
@SEEDS
@ONLY
@click.option("--efforts", default="0,0.02,0.1,0.5", help="Of the cold runs.")
def warm(data: Path, seeds: int, only: str, efforts: str) -> None:
    """A warm replay at default effort, beside cold ones at rising effort."""
    for case in cases(data, "streams", only):
        starts = [("warm", 1.0), *(("cold", float(effort)) for effort in efforts.split(","))]

        def rows(case: Case = case, starts: list[tuple[str, float]] = starts) -> Iterator[list[object]]:
            warm_seconds = None
            for start, effort in starts:
                runs = [case.replay(seed=seed, cold=start == "cold", effort=effort) for seed in range(seeds)]
                seconds, served = _mean(runs, "solve_seconds"), [run.served for run in runs]
                warm_seconds = warm_seconds or seconds
                spread = f"{fmean(served):,.0f} ({min(served):,} to {max(served):,})"
                yield [f"{start}, effort {effort:g}", spread, f"{seconds:.1f}", f"{seconds / warm_seconds:.1f}"]

        print_table([case.name, "served", "seconds", "times the warm run"], rows())


@main.command()
@DATA
@click.argument("logs", nargs=-1, required=True)
@click.option("--holds", default="0,60,120,300,900,7200")
def hold(data: Path, logs: tuple[str, ...], holds: str) -> None:
    """Riders served and mean time to answer, against --hold."""
    chosen = [case for word in logs for case in cases(data, "streams", word)]

    def row(seconds: str) -> list[str]:
        runs = [case.replay(hold=float(seconds)) for case in chosen]
        return [seconds, *(cell for run in runs for cell in (f"{run.served:,}", f"{run.mean_answer_s:,.0f} s"))]

    header = (f"{case.name}: {figure}" for case in chosen for figure in ("served", "answer"))
    print_table(["--hold", *header], map(row, holds.split(",")))


def _large_city(scale: int, one_spot: bool, time_limit: float | None) -> list[object]:
    """Runs in a process of its own, so that the peak memory is this city's."""
    compile_kernels()
    traffic = Traffic(model="CL302F2", fleet=1000, rate=150, duration=900, notice=600, radius_km=6, scale=scale)
    settings = Settings(hold=600)
    region = Region("city", settings, StraightLine(settings.speed_kmh, settings.circuity), time_limit=time_limit)
    windows, spot, began = [], None, time.perf_counter()
    for event in map(parse_event, generate_lines(traffic)):
        if one_spot and event.type == "ride_request":
            spot = spot or event.origin
            event = event.model_copy(update={"origin": spot})
        windows += region.apply(event).windows
    total, seconds = time.perf_counter() - began, [window.solve_seconds for window in windows]
    return [
        f"{windows[-1].drivers:,}",
        f"{max(window.waiting_riders for window in windows):,}",
        time_limit or "none",
        *(f"{value:.2f}" for value in (median(seconds), np.percentile(seconds, 99), total)),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    ]


@main.command()
def scale() -> None:
    """A generated city, one of ten times its area, and the large one with every pickup at one spot."""
    runs = {"one district": (1, False, None), "ten districts": (10, False, None)}
    runs |= {"ten, one spot": (10, True, None), "ten, one spot, capped": (10, True, 0.5)}
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        header = ["city", "drivers", "most waiting", "cap, s", "median window, s", "p99, s", "total, s", "peak MB"]
        print_table(header, ([name, *pool.submit(_large_city, *run).result()] for name, run in runs.items()))


if __name__ == "__main__":
    main()
