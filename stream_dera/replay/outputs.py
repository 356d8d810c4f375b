"""The files that a run writes."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from stream_dera.engine.results import Step
from stream_dera.files.output import atomic_output, check_outputs, has_content
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.errors import InputError
from stream_dera.model.records import dump_record, dump_records
from stream_dera.model.wording import counted
from stream_dera.replay.paths import OutputPaths
from stream_dera.summary.figures import SUMMARY_VERSION, Report, Run, Truth

DEAD_LETTERS_SHOWN = 3


class Outputs:
    """Listens to a run. What has no file is not written."""

    def __init__(self, *files: BinaryIO | None) -> None:
        self._records, self._dead_letters, self._summary, self._report = files
        self.first_dead_letters: list[DeadLetter] = []

    @property
    def first_dead_letter(self) -> DeadLetter | None:
        return next(iter(self.first_dead_letters), None)

    def on_step(self, region: str, step: Step) -> None:
        if self._records and step.records:
            self._records.write(dump_records(step.records))

    def on_dead_letter(self, letter: DeadLetter) -> None:
        if len(self.first_dead_letters) < DEAD_LETTERS_SHOWN:
            self.first_dead_letters.append(letter)
        if self._dead_letters:
            self._dead_letters.write(dump_record(letter) + b"\n")

    def write_run(self, report: Report) -> None:
        self._write(_summary_of(report.runs[0]), report)

    def write_comparison(self, report: Report) -> None:
        runs = [{"label": run.label, **_summary_of(run)} for run in report.runs]
        self._write((asdict(report.sizing) if report.sizing else {}) | {"runs": runs}, report)

    def write_truth(self, truth: Truth) -> None:
        self._write({"travel": "simulated", "truth": asdict(truth)}, None)

    def _write(self, summary: dict[str, Any], report: Report | None) -> None:
        if self._summary:
            self._summary.write(json.dumps({"version": SUMMARY_VERSION, **summary}, indent=2).encode() + b"\n")
        if self._report and report:
            from stream_dera.report.page import render

            self._report.write(render(report))


def check_something_was_read(name: object, run: Run, paths: OutputPaths, first: DeadLetter | None) -> None:
    """Call it while the outputs are open, so that none is written. An empty log is a run of nothing."""
    if run.summary.events:
        return
    if first:
        count = counted(run.summary.dead_letters, "dead letter")
        raise InputError(f"{first.place}: {first.cause}; nothing is written, since {name} has no event but {count}")
    for path in filter(has_content, paths):
        raise InputError(f"{name} holds no event, so nothing is written over {path}")


@contextmanager
def open_outputs(paths: OutputPaths, inputs: Iterable[Path | None] = ()) -> Iterator[Outputs]:
    """All are opened before the work starts, and none takes its name before all are written."""
    check_outputs(inputs, paths)
    with ExitStack() as stack:
        files = [stack.enter_context(atomic_output(path)) if path else None for path in paths]
        yield Outputs(*files)
        for file in filter(None, files):
            file.flush()


def _summary_of(run: Run) -> dict[str, Any]:
    return {**asdict(run.summary), "dead_letter_causes": run.dead_letter_causes, "settings": run.settings}
