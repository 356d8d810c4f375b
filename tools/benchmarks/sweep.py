"""Replays of several logs against the values of one setting."""

from collections.abc import Callable
from typing import Any

from stream_dera import Summary
from tools.benchmarks.cases import Case
from tools.benchmarks.markdown import print_table


def print_sweep(
    logs: list[Case], setting: str, values: str, figure: str, shown: Callable[[Summary], str], **fixed: Any
) -> None:
    """A row for each of the comma-separated values: for each log, the riders served and one more figure."""

    def row(value: str) -> list[str]:
        runs = [case.replay(**{setting: float(value)}, **fixed) for case in logs]
        return [value, *(cell for run in runs for cell in (f"{run.served:,}", shown(run)))]

    header = (f"{case.name}: {name}" for case in logs for name in ("served", figure))
    print_table([f"--{setting}", *header], map(row, values.split(",")))
