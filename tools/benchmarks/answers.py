"""Answers at once beside held matches, and what the warm start gives them. On one thread; taxis reposition."""

import time
from pathlib import Path
from typing import Any

import click

from stream_dera import replay_log
from tools.benchmarks.cases import DATA, LOGS, Case, streams
from tools.benchmarks.markdown import print_table

WAYS: dict[str, dict[str, Any]] = {
    "`--hold`": {},
    "`--answer-within 2`": {"answer_within": 2},
    "`--answer-within 2 --cold`": {"answer_within": 2, "cold": True},
}


def _row(case: Case, way: str) -> list[str]:
    changes, began = WAYS[way], time.process_time()
    result = replay_log(case.events, case.settings(reposition=not case.is_day, threads=1, **changes))
    seconds, run = time.process_time() - began, result.summary
    if not changes.get("cold"):  # it forgets the proof of its promises, and breaks some
        case.audited(result.records, batch=False, answer_within=changes.get("answer_within"))
    figures = f"{run.served:,}", f"{run.promises_broken:,}", f"{run.vehicle_km:,.0f}"
    return [case.name, way, *figures, f"{run.p95_yes_or_no_s:.1f} s", f"{seconds:.0f} s"]


@click.command(help=__doc__)
@DATA
@LOGS
def main(data: Path, logs: tuple[str, ...]) -> None:
    header = ["log", "flags", "served", "broken", "vehicle-km", "answer, p95", "CPU"]
    print_table(header, (_row(case, way) for case in streams(data, logs) for way in WAYS))
