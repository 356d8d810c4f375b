"""What the population gives on booked days, beside annealing alone: the mean of the seeds, and half their range."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from statistics import fmean
from typing import Any

import click

from tools.benchmarks.ablation import annealing_alone
from tools.benchmarks.cases import DATA, ONLY, Case, cases, mean_of, spread_of
from tools.benchmarks.markdown import print_table

SEARCHES: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "the default": nullcontext,
    "annealing alone": annealing_alone,
}


@click.command(help=__doc__)
@DATA
@ONLY
@click.option("--seeds", default=5, type=click.IntRange(1))
@click.option("--seconds", default=1.0, help="For each instance under darp, on one thread.")
def main(data: Path, only: str, seeds: int, seconds: float) -> None:
    batches, days = cases(data, "darp", only), cases(data, "paratransit", only)

    def gap(seed: int) -> float:
        kms = (case.solve(seconds, seed=seed, threads=1).vehicle_km / case.facts["optimum_km"] for case in batches)
        return 100 * (fmean(kms) - 1)

    def replayed(case: Case) -> str:
        runs = [case.replay(answer_within=2, seed=seed, threads=1) for seed in range(seeds)]
        kms = spread_of([run.vehicle_km for run in runs])
        return f"{mean_of(runs, 'served'):.0f} riders, {kms} km, {mean_of(runs, 'solve_seconds'):.1f} s"

    def rows() -> Iterator[list[str]]:
        for name, changed in SEARCHES.items():
            with changed():
                gaps = [gap(seed) for seed in range(seeds)] if batches else [0.0]
                cells = [replayed(case) for case in days]
            yield [name, f"{fmean(gaps):.2f} ± {(max(gaps) - min(gaps)) / 2:.2f}%", *cells]

    print_table(["search", "over the optimum", *(case.name for case in days)], rows())
