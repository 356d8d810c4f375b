"""The steps that `replay`, `solve`, `compare` and `demo` have in common."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from stream_dera.cli.common.config import config_of
from stream_dera.cli.common.console import ensure_compiled, progress_bar
from stream_dera.cli.common.results import show, warn
from stream_dera.cli.import_ import read_table
from stream_dera.files.text import is_pipe, open_bytes
from stream_dera.replay.compare import Variant
from stream_dera.replay.outputs import Outputs, check_something_was_read, open_outputs
from stream_dera.replay.paths import OutputPaths
from stream_dera.replay.run import replay
from stream_dera.replay.source import LogSource, Source, TableSource
from stream_dera.summary.figures import Run
from stream_dera.trips import is_piped_table, is_table
from stream_dera.trips.options import TableOptions


@contextmanager
def prepared(
    log: Path, table: TableOptions, paths: OutputPaths, seed: int, *, sort: bool = False
) -> Iterator[tuple[Source, Outputs]]:
    """Whatever is wrong with a file is found before the kernels are compiled."""
    with ExitStack() as stack:
        inputs = [log, table.places, config_of(click.get_current_context()).path]
        files = stack.enter_context(open_outputs(paths, inputs))
        holds_table, pipe = is_piped_table(open_bytes(log, stack)) if is_pipe(log) else (is_table(log), None)
        if holds_table:
            source: Source = TableSource(stack.enter_context(read_table(log, table, seed, pipe)))
        else:
            source = LogSource(log, table, pipe, sort=sort)
        ensure_compiled()
        yield source, files


def write_run(log: Path, run: Run, paths: OutputPaths, files: Outputs) -> None:
    check_something_was_read(log, run, paths, files.first_dead_letter)
    files.write_run(click.format_filename(log.name), run)


def compare(log: Path, table: TableOptions, variants: list[Variant], paths: OutputPaths, *, sort: bool = False) -> None:
    runs: list[Run] = []
    with prepared(log, table, paths, variants[0].settings.seed, sort=sort) as (source, files):
        for number, (label, settings, fleet) in enumerate(variants, 1):
            with progress_bar(f"{number} of {len(variants)}: {label}") as on_progress:
                entries = source.entries(fleet, settings.seed, on_progress)
                if runs:
                    run = replay(entries, settings, label=label)
                else:  # every run has the same dead letters and warnings
                    run = replay(entries, settings, files, label=label, on_notice=warn)
                    check_something_was_read(log, run, paths, files.first_dead_letter)
            runs.append(run.with_fleet(fleet))
        files.write_comparison(click.format_filename(log.name), runs)
    show(runs, paths, files)
