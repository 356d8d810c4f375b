"""Riders served and the CPU time of closing the windows, against --window."""

from pathlib import Path

import click

from tools.benchmarks.cases import DATA, LOGS, streams
from tools.benchmarks.sweep import print_sweep


@click.command(help=__doc__)
@DATA
@LOGS
@click.option("--windows", default="2,5,15,30,60")
def main(data: Path, logs: tuple[str, ...], windows: str) -> None:
    print_sweep(streams(data, logs), "window", windows, "CPU", lambda run: f"{run.solve_seconds:.1f} s", threads=1)
