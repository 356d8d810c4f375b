"""Riders served and mean time to answer, against --hold."""

from pathlib import Path

import click

from tools.benchmarks.cases import DATA, LOGS, streams
from tools.benchmarks.sweep import print_sweep


@click.command(help=__doc__)
@DATA
@LOGS
@click.option("--holds", default="0,60,120,300,900,7200")
def main(data: Path, logs: tuple[str, ...], holds: str) -> None:
    print_sweep(streams(data, logs), "hold", holds, "answer", lambda run: f"{run.mean_answer_s:,.0f} s")
