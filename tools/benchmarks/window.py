"""Riders served and the CPU time of closing the windows, against --window."""

from pathlib import Path

import click

from tools.benchmarks.cases import DATA, LOGS, streams
from tools.benchmarks.markdown import print_table


@click.command(help=__doc__)
@DATA
@LOGS
@click.option("--windows", default="2,5,15,30,60")
def main(data: Path, logs: tuple[str, ...], windows: str) -> None:
    chosen = streams(data, logs)

    def row(seconds: str) -> list[str]:
        runs = [case.replay(window=float(seconds), threads=1) for case in chosen]
        return [seconds, *(cell for run in runs for cell in (f"{run.served:,}", f"{run.solve_seconds:.1f} s"))]

    header = (f"{case.name}: {figure}" for case in chosen for figure in ("served", "CPU"))
    print_table(["--window", *header], map(row, windows.split(",")))
