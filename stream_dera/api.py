"""What `replay` and `solve` do, for Python programs. Events and records are dictionaries in their JSON form."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from stream_dera.engine.results import Step
from stream_dera.files.event_log import Entries, Entry, log_entries, parse_entry
from stream_dera.model.errors import InputError, StreamDeraError
from stream_dera.model.records import DeadLetter, dump_record
from stream_dera.model.settings import Settings
from stream_dera.replay.outputs import open_outputs
from stream_dera.replay.paths import OutputPaths
from stream_dera.replay.run import Replay, replay, solve
from stream_dera.summary.figures import Run, Summary
from stream_dera.trips import is_table

FileName = str | os.PathLike[str]
Log = FileName | Iterable[Mapping[str, Any]]


@dataclass(frozen=True)
class Result:
    summary: Summary
    records: list[dict[str, Any]] = field(repr=False)
    """In the order in which they were decided. Empty if they went to a file."""
    dead_letters: list[dict[str, Any]] = field(repr=False)


class Matcher:
    """`replay` an event at a time, so that a simulator or a service can react to the records. Not thread-safe."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._outbox = _Collector(keep_records=True)
        self._outbox.dead_letters = self._outbox.records  # one list, in the order in which they came
        self._replay = Replay(settings or Settings(), self._outbox)
        self._events = 0
        self._unusable_because: str | None = None

    def send(self, event: Mapping[str, Any]) -> list[dict[str, Any]]:
        """The records decided up to this event. An event that cannot be used comes back as a dead letter."""
        self._events += 1
        return self._records_of(self._replay.take, _entry(event, self._events))

    def finish(self) -> list[dict[str, Any]]:
        """Run the clock on until every request is answered. The matcher then takes no more events."""
        records = self._records_of(self._replay.finish)
        self._unusable_because = "it has finished"
        return records

    @property
    def summary(self) -> Summary:
        """The figures so far. A ride counts when it has ended."""
        return self._replay.result().summary

    def _records_of(self, step: Callable[..., None], *arguments: object) -> list[dict[str, Any]]:
        if self._unusable_because:
            raise StreamDeraError(f"this Matcher takes no more events: {self._unusable_because}")
        self._unusable_because = "an earlier call failed half-way"
        step(*arguments)
        self._unusable_because = None
        records = self._outbox.records.copy()
        self._outbox.records.clear()
        return records


def replay_log(log: Log, settings: Settings | None = None, *, output: FileName | None = None) -> Result:
    """Run a log through the matcher, window by window.

    `log` is a file's name or the events themselves. With `output`, the records go to that file and are not kept in
    memory. An event that cannot be used becomes a dead letter; anything else that goes wrong is a `StreamDeraError`.
    """
    return _result_of(replay, log, settings, output)


def solve_log(
    log: Log, settings: Settings | None = None, *, output: FileName | None = None, time_limit: float | None = None
) -> Result:
    """Match a whole log as one batch, for `time_limit` seconds if given. Otherwise like `replay_log`."""
    if time_limit is not None and not 0 < time_limit < float("inf"):
        raise InputError(f"time_limit: should be a positive number of seconds, got {time_limit}")
    return _result_of(partial(solve, time_limit=time_limit), log, settings, output)


class _Collector:
    def __init__(self, *, keep_records: bool) -> None:
        self._keep_records = keep_records
        self.records: list[dict[str, Any]] = []
        self.dead_letters: list[dict[str, Any]] = []

    def on_step(self, region: str, step: Step) -> None:
        if self._keep_records:
            self.records += [msgspec.json.decode(dump_record(record)) for record in step.records]

    def on_dead_letter(self, letter: DeadLetter) -> None:
        self.dead_letters.append(msgspec.json.decode(dump_record(letter)))


def _result_of(drive: Callable[..., Run], log: Log, settings: Settings | None, output: FileName | None) -> Result:
    collector = _Collector(keep_records=output is None)
    inputs = [Path(log)] if isinstance(log, str | os.PathLike) else []
    with open_outputs(OutputPaths(None if output is None else Path(output)), inputs) as files:
        run = drive(_entries(log), settings or Settings(), files, collector)
    return Result(run.summary, collector.records, collector.dead_letters)


def _entries(log: Log) -> Entries:
    if not isinstance(log, str | os.PathLike):
        return (_entry(event, number) for number, event in enumerate(log, 1))
    if is_table(Path(log)):
        raise InputError(f"{log} is a trip table: `stream-dera import` turns it into an event log")
    return log_entries(Path(log))


def _entry(event: Mapping[str, Any], number: int) -> Entry | DeadLetter:
    """By way of JSON, so that it is judged exactly as a line of a log is."""
    place = f"event {number}"
    try:
        raw = msgspec.json.encode(event, enc_hook=_plain)
    except (TypeError, ValueError, RecursionError) as error:
        return DeadLetter(ascii(event).encode(), place, f"message: not JSON ({error})")
    return parse_entry(raw, place)


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, datetime):  # a subclass, such as a data frame's timestamp
        return value.isoformat()
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
