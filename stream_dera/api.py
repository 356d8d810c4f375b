"""`replay`, `simulate` and `solve` for Python programs. Events and records are dictionaries in their JSON form."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol

import msgspec

from stream_dera.engine.results import Step
from stream_dera.files.event_log import Entries, EntryParser, log_entries
from stream_dera.files.output import has_content
from stream_dera.files.python_events import entry_of, rows_of
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.errors import InputError, StreamDeraError
from stream_dera.model.input_watch import Notice
from stream_dera.model.records import dump_record
from stream_dera.model.settings import Settings
from stream_dera.model.times import LocalZone
from stream_dera.replay.compare import LARGEST_FLEET, Variant
from stream_dera.replay.fleet import with_fleet
from stream_dera.replay.outputs import check_something_was_read, open_outputs
from stream_dera.replay.paths import OutputPaths
from stream_dera.replay.run import Listener, OnNotice, Replay, replay, solve
from stream_dera.replay.source import TableSource
from stream_dera.replay.table_speeds import Durations, TableSpeeds
from stream_dera.replay.variant_run import run_variant
from stream_dera.simulation.conditions import Conditions
from stream_dera.summary.figures import Run, Summary
from stream_dera.trips import is_table
from stream_dera.trips.cells.time_zones import zone_named
from stream_dera.trips.options import TableOptions

logger = logging.getLogger("stream_dera")


class DataFrame(Protocol):
    """Of pandas, Polars or Arrow."""

    @property
    def columns(self) -> Any: ...


FileName = str | os.PathLike[str]
Log = FileName | Iterable[Mapping[str, Any]] | DataFrame
AnySettings = Settings | Mapping[str, Any] | None


@dataclass(frozen=True)
class Result:
    summary: Summary
    records: list[dict[str, Any]] = field(repr=False)
    """In the order in which they were decided. Empty if they went to a file."""
    dead_letters: list[dict[str, Any]] = field(repr=False)
    warnings: list[str] = field(default_factory=list)
    """What looked wrong in the events that were taken. The logger `stream_dera` is told the same."""


class Matcher:
    """`replay` an event at a time, so that a simulator or a service can react to the records. Not thread-safe."""

    def __init__(self, settings: AnySettings = None, *, timezone: str | None = None) -> None:
        self._outbox = _Collector(keep_records=True)
        self._outbox.dead_letters = self._outbox.records  # one list, in the order in which they came
        self._replay = Replay(_checked(settings), self._outbox, on_notice=self._outbox.on_notice, has_map=False)
        self._parser = _parser(timezone)
        self._events = 0
        self._unusable_because: str | None = None

    def send(self, event: Mapping[str, Any]) -> list[dict[str, Any]]:
        """The records decided up to this event. An event that cannot be used comes back as a dead letter."""
        self._events += 1
        return self._records_of(self._replay.take, entry_of(event, f"event {self._events}", self._parser))

    def finish(self) -> list[dict[str, Any]]:
        """Run the clock on until every request is answered. The matcher then takes no more events."""
        records = self._records_of(self._replay.finish)
        self._unusable_because = "it has finished"
        return records

    @property
    def summary(self) -> Summary:
        """The figures so far. A ride counts when it has ended."""
        return self._replay.result().summary

    @property
    def warnings(self) -> list[str]:
        """What has looked wrong in the events so far. The logger `stream_dera` is told the same."""
        return self._outbox.warnings.copy()

    def _records_of(self, step: Callable[..., None], *arguments: object) -> list[dict[str, Any]]:
        if self._unusable_because:
            raise StreamDeraError(f"this Matcher takes no more events: {self._unusable_because}")
        self._unusable_because = "an earlier call failed half-way"
        step(*arguments)
        self._unusable_because = None
        records = self._outbox.records.copy()
        self._outbox.records.clear()
        return records


def replay_log(
    log: Log, settings: AnySettings = None, *, output: FileName | None = None, timezone: str | None = None
) -> Result:
    """Run a log through the matcher, window by window.

    `log` is a file's name, the events themselves, or a data frame of them. With `output`, the records go to that file
    and are not kept in memory. `timezone` is that of times that state none. An event that cannot be used becomes a
    dead letter; anything else that goes wrong is a `StreamDeraError`.
    """
    return _result_of(_over(replay, log, settings, timezone), log, output)


def solve_log(
    log: Log,
    settings: AnySettings = None,
    *,
    output: FileName | None = None,
    time_limit: float | None = None,
    timezone: str | None = None,
) -> Result:
    """Match a whole log as one batch, for `time_limit` seconds if given. Otherwise like `replay_log`."""
    if time_limit is not None and not 0 < time_limit < float("inf"):
        raise InputError(f"time_limit: should be a positive number of seconds, got {time_limit}")
    return _result_of(_over(partial(solve, time_limit=time_limit), log, settings, timezone), log, output)


def simulate_log(
    log: Log,
    settings: AnySettings = None,
    conditions: Conditions | Mapping[str, Any] | None = None,
    *,
    fleet: int = 0,
    output: FileName | None = None,
    timezone: str | None = None,
) -> Result:
    """Like `replay_log`, with cars that really drive. `summary.truth` says what really happened.

    `log` may also name a trip table, whose durations then give the speeds. `fleet` vehicles replace the log's own.
    """
    if not (isinstance(fleet, Integral) and 0 <= fleet <= LARGEST_FLEET):
        raise InputError(f"fleet: should be a whole number up to {LARGEST_FLEET:,}, got {fleet!r}")
    world = Conditions.model_validate(dict(conditions) if isinstance(conditions, Mapping) else conditions or {})
    variant, options = Variant(_checked(settings), int(fleet), world), TableOptions(timezone=timezone)
    seed, parser = variant.settings.seed, _parser(timezone)

    def simulate(*listeners: Listener, on_notice: OnNotice) -> Run:
        with ExitStack() as stack:
            speeds = TableSpeeds()
            if isinstance(log, str | os.PathLike) and is_table(Path(log)):
                from stream_dera.trips.reader import open_table

                source = TableSource(stack.enter_context(open_table(Path(log), options, seed=seed)))
                entries, speeds = (
                    source.entries(variant.fleet, seed),
                    Durations(source).against(variant.settings, fit=True),
                )
            elif variant.fleet:
                held = list(_entries(log, parser))
                entries = with_fleet(lambda: held, variant.fleet, options.fleet_seats, seed)
            else:
                entries = _entries(log, parser)
            return run_variant(entries, variant, speeds, *listeners, on_notice=on_notice)

    return _result_of(simulate, log, output)


class _Collector:
    def __init__(self, *, keep_records: bool) -> None:
        self._keep_records = keep_records
        self.records: list[dict[str, Any]] = []
        self.dead_letters: list[dict[str, Any]] = []
        self.warnings: list[str] = []

    def on_step(self, region: str, step: Step) -> None:
        if self._keep_records:
            self.records += [msgspec.json.decode(dump_record(record)) for record in step.records]

    def on_dead_letter(self, letter: DeadLetter) -> None:
        self.dead_letters.append(msgspec.json.decode(dump_record(letter)))

    def on_notice(self, notice: Notice) -> None:
        self.warnings.append(notice.text + "; sort the events by time" * (notice.kind == "out_of_order"))
        logger.warning("%s", self.warnings[-1])


def _over(drive: Callable[..., Run], log: Log, settings: AnySettings, timezone: str | None) -> Callable[..., Run]:
    return partial(drive, _entries(log, _parser(timezone)), _checked(settings))


def _result_of(drive: Callable[..., Run], log: Log, output: FileName | None) -> Result:
    collector = _Collector(keep_records=output is None)
    inputs = [Path(log)] if isinstance(log, str | os.PathLike) else []
    paths = OutputPaths(None if output is None else Path(output))
    with open_outputs(paths, inputs) as files:
        run = drive(files, collector, on_notice=collector.on_notice)
        if has_content(paths.records):
            check_something_was_read(inputs[0] if inputs else "the log", run, paths, files.first_dead_letter)
    return Result(run.summary, collector.records, collector.dead_letters, collector.warnings)


def _checked(settings: AnySettings) -> Settings:
    return Settings.model_validate(dict(settings) if isinstance(settings, Mapping) else settings or {})


def _parser(timezone: str | None) -> EntryParser:
    return EntryParser(LocalZone(zone_named(timezone, "timezone")) if timezone else None, "timezone=")


def _entries(log: Log, parser: EntryParser) -> Entries:
    if not isinstance(log, str | os.PathLike):
        return (entry_of(event, f"event {number}", parser) for number, event in enumerate(rows_of(log), 1))
    if is_table(Path(log)):
        raise InputError(f"{log} is a trip table: `stream-dera import` turns it into an event log")
    return log_entries(Path(log), parser=parser)
