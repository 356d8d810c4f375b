"""The steps that the commands which run a log have in common."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from pathlib import Path

import click
import msgspec

from stream_dera.cli.common.config import config_of
from stream_dera.cli.common.console import ensure_compiled, progress_bar, say
from stream_dera.cli.common.results import warn
from stream_dera.cli.import_ import read_table
from stream_dera.files.event_log import Entries, Entry, OnProgress
from stream_dera.files.text import is_pipe, open_bytes
from stream_dera.replay.compare import Variant
from stream_dera.replay.outputs import Outputs, check_something_was_read, open_outputs
from stream_dera.replay.paths import OutputPaths
from stream_dera.replay.run import Listener
from stream_dera.replay.side_by_side import SecondProcess
from stream_dera.replay.source import LogSource, Source, TableSource
from stream_dera.replay.table_speeds import Durations, TableSpeeds
from stream_dera.replay.variant_run import run_variant
from stream_dera.solver.runtime.threads import usable_cores
from stream_dera.summary.figures import Report, Run, Sizing
from stream_dera.trips import is_piped_table, is_table
from stream_dera.trips.cells.time_zones import zone_named
from stream_dera.trips.options import TableOptions


class Study:
    """An open input, its open outputs, and the runs made of it so far."""

    def __init__(self, log: Path, source: Source, paths: OutputPaths, files: Outputs, timezone: str | None) -> None:
        self.files, self.runs = files, list[Run]()
        self._log, self._source, self._paths, self._durations = log, source, paths, Durations(source)
        self._zone = zone_named(timezone) if timezone else None
        self.helpers = ExitStack()

    def entries(self, variant: Variant, on_progress: OnProgress = lambda _: None) -> Entries:
        for entry in self._source.entries(variant.fleet, variant.settings.seed, on_progress):
            if self._zone is None and isinstance(entry, Entry) and entry.raw:
                self._zone = _stated_zone(entry.raw)
            yield entry

    def speeds(self, variant: Variant) -> TableSpeeds:
        return self._durations.against(variant.settings, fit=variant.conditions is not None)

    def run(self, variant: Variant, title: str, *listeners: Listener, pace: Callable[[Entries], Entries] = iter) -> Run:
        """Every run has the same dead letters and warnings, so only the first tells them."""
        variant = self._with_map_if_shown(variant)
        with progress_bar(title) as on_progress:
            given = self.entries(variant, on_progress), variant, self.speeds(variant)
            if self.runs:
                return self.add(run_variant(*given))
            return self.add(run_variant(*given, self.files, *listeners, on_notice=warn, pace=pace))

    def run_side_by_side(self, variants: Sequence[Variant], title: str) -> list[Run]:
        """One or two."""
        if len(variants) == 1 or (cores := usable_cores()) == 1:
            return [self.run(variant, title) for variant in variants]
        first, second = (
            variant._replace(settings=variant.settings.with_values({"threads": variant.settings.threads or cores // 2}))
            for variant in variants
        )
        result = self._second_process.start(self.entries(second), self._with_map_if_shown(second), self.speeds(second))
        run = self.run(first, title)
        with progress_bar(title):
            return [run, self.add(result())]

    def add(self, run: Run) -> Run:
        if not self.runs:
            check_something_was_read(self._log, run, self._paths, self.files.first_dead_letter)
        self.runs.append(run)
        return run

    def report(self, sizing: Sizing | None = None) -> Report:
        return Report(click.format_filename(self._log.name), self.runs, self._zone or UTC, sizing)

    def _with_map_if_shown(self, variant: Variant) -> Variant:
        return variant._replace(has_map=self._paths.report is not None)

    @cached_property
    def _second_process(self) -> SecondProcess:
        return self.helpers.enter_context(SecondProcess())


@contextmanager
def opened(log: Path, table: TableOptions, paths: OutputPaths, seed: int, *, sort: bool = False) -> Iterator[Study]:
    with ExitStack() as stack:
        inputs = [log, *table.files, config_of(click.get_current_context()).path]
        files = stack.enter_context(open_outputs(paths, inputs))
        holds_table, pipe = is_piped_table(open_bytes(log, stack)) if is_pipe(log) else (is_table(log), None)
        if holds_table:
            source: Source = TableSource(stack.enter_context(read_table(log, table, seed, pipe)))
        else:
            source = LogSource(log, table, pipe, sort=sort, tell=say)
        study = Study(log, source, paths, files, table.timezone)
        with study.helpers:
            yield study


@contextmanager
def prepared(log: Path, table: TableOptions, paths: OutputPaths, seed: int, *, sort: bool = False) -> Iterator[Study]:
    """Whatever is wrong with a file is found before the kernels are compiled."""
    with opened(log, table, paths, seed, sort=sort) as study:
        ensure_compiled()
        yield study


def _stated_zone(raw: bytes) -> tzinfo:
    """The offset with which an event's time is written."""
    with suppress(ValueError, LookupError, TypeError, msgspec.DecodeError):
        return datetime.fromisoformat(msgspec.json.decode(raw)["time"]).tzinfo or UTC
    return UTC
