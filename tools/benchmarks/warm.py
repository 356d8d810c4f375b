"""A warm replay at default effort, beside cold ones at rising effort."""

from collections.abc import Iterator
from pathlib import Path

import click

from tools.benchmarks.cases import DATA, ONLY, SEEDS, Case, mean_of, spread_of, streams
from tools.benchmarks.markdown import print_table


@click.command(help=__doc__)
@DATA
@SEEDS
@ONLY
@click.option("--efforts", default="0,0.02,0.1,0.5", help="Of the cold runs.")
@click.option("--window", default=30.0)
def main(data: Path, seeds: int, only: str, efforts: str, window: float) -> None:
    for case in streams(data, [only]):
        starts = [("warm", 1.0), *(("cold", float(effort)) for effort in efforts.split(","))]

        def rows(case: Case = case, starts: list[tuple[str, float]] = starts) -> Iterator[list[object]]:
            warm_seconds = None
            for start, effort in starts:
                runs = [
                    case.replay(seed=seed, cold=start == "cold", effort=effort, window=window) for seed in range(seeds)
                ]
                seconds, served = mean_of(runs, "solve_seconds"), [run.served for run in runs]
                warm_seconds = warm_seconds or seconds
                yield [
                    f"{start}, effort {effort:g}",
                    spread_of(served),
                    f"{seconds:.1f}",
                    f"{seconds / warm_seconds:.1f}",
                ]

        print_table([case.name, "served", "seconds", "times the warm run"], rows())
