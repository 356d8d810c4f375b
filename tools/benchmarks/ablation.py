"""Mean QoS and time on the logs with these words in their names, with one part of the search taken out at a time."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import click

from stream_dera import Summary
from stream_dera.solver import search
from stream_dera.solver.dera import evolution
from stream_dera.solver.routes import evaluation
from tools.benchmarks.cases import DATA, LOGS, SEEDS, Case, cases, mean_of, spread_of, streams
from tools.benchmarks.markdown import print_table


def _without_breeding() -> AbstractContextManager[Any]:
    return patch.object(evolution, "reproduce", lambda *_: None)


@contextmanager
def annealing_alone() -> Iterator[None]:
    """The walks need an individual each for what they find."""
    with _without_breeding(), patch.dict(search.POPULATION_SIZES, dera=1 + evolution.WALKS):
        yield


def _carrying_the_best_alone() -> AbstractContextManager[Any]:
    restore = search.restore_matches

    def restore_best(instance: Any, space: Any, population: Any, serials: Any, indices: Any, everybody: bool) -> int:
        return 0 if indices[0] else restore(instance, space, population, serials, indices, everybody)

    return patch.object(search, "restore_matches", restore_best)


# Each takes one part out. Without refactoring, the whole budget of evaluations is spent on breeding.
PARTS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "nothing": nullcontext,
    "DE operators": _without_breeding,
    "DE operators and half the population": annealing_alone,
    "carried individuals, but for the best": _carrying_the_best_alone,
    "local search": lambda: patch.object(evolution, "refactor", _breed_instead),
    "rider prices": lambda: _with_phases(price_step=0.0),
    "annealing (only gains accepted)": lambda: _with_phases(hot=1e-9, cold=1e-9),
    "short candidate lists (256)": lambda: patch.multiple(
        evolution, ONE_SHOT_LISTS=search.BASELINE_LISTS, WINDOW_LISTS=search.BASELINE_LISTS
    ),
    "evaluation cache (1,024 entries)": lambda: patch.object(evaluation, "MOST_ENTRIES", evaluation.FEWEST_ENTRIES),
    "second thread": lambda: patch.object(evolution, "run_all", lambda tasks, _: [task() for task in tasks]),
}


def _with_phases(**changes: float) -> AbstractContextManager[Any]:
    names = "ONE_SHOT", "WINDOW", "WINDOW_SHORT_AHEAD", "DAY"
    return patch.multiple(
        evolution, **{name: [phase._replace(**changes) for phase in getattr(evolution, name)] for name in names}
    )


def _breed_instead(instance: Any, population: Any, walks: Any, _focus: Any, heat: Any, _parallel: bool) -> None:
    space, scratch = walks[0].space, evolution.breeding_scratch(instance, population)
    enough = space["work"] + heat.work * len(walks)
    while space["work"] < enough:
        space["work"] += population.routes.size  # a converged population asks for no evaluation
        evolution.reproduce(instance, space, population, scratch)


def _cell(runs: list[Summary]) -> str:
    return f"{spread_of([run.qos for run in runs])} in {mean_of(runs, 'solve_seconds'):.1f} s"


@click.command(help=__doc__)
@DATA
@SEEDS
@LOGS
def main(data: Path, seeds: int, logs: tuple[str, ...]) -> None:
    batches = [case for word in logs for group in ("paper", "batch") for case in cases(data, group, word)]
    replays = streams(data, logs)

    def solved(case: Case) -> str:
        return _cell([case.solve(seed=seed, effort=0.2) for seed in range(seeds)])

    def replayed(case: Case, **changes: Any) -> str:
        return _cell([case.replay(seed=seed, **changes) for seed in range(seeds)])

    def rows() -> Iterator[list[str]]:
        for part, without in PARTS.items():
            with without():
                cells = [*map(solved, batches), *map(replayed, replays)]
            yield [part, *cells]
        cold = (replayed(case, cold=True, effort=_same_work(case)) for case in replays)
        yield ["warm start, same work", *[""] * len(batches), *cold]

    print_table(["taken out", *(case.name for case in batches + replays)], rows())


def _same_work(case: Case) -> float:
    """The effort at which a cold replay is given about as many evaluations as a warm one."""
    work = []
    for cold in (False, True):
        with patch.object(evolution, "refactor") as refactor:
            case.replay(cold=cold)
        work.append(sum(call.args[4].work for call in refactor.call_args_list))
    return work[0] / work[1]
