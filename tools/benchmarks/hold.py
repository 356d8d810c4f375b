"""Riders served and mean time to answer, against --hold."""

from pathlib import Path

import click

from tools.benchmarks.cases import DATA, LOGS, streams
from tools.benchmarks.markdown import print_table


@click.command(help=__doc__)
@DATA
@LOGS
@click.option("--holds", default="0,60,120,300,900,7200")
def main(data: Path, logs: tuple[str, ...], holds: str) -> None:
    chosen = streams(data, logs)

    def row(seconds: str) -> list[str]:
        runs = [case.replay(hold=float(seconds)) for case in chosen]
        return [seconds, *(cell for run in runs for cell in (f"{run.served:,}", f"{run.mean_answer_s:,.0f} s"))]

    header = (f"{case.name}: {figure}" for case in chosen for figure in ("served", "answer"))
    print_table(["--hold", *header], map(row, holds.split(",")))
