"""The steps that `replay`, `solve`, `compare` and `demo` have in common."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from stream_dera.cli.common.config import config_of
from stream_dera.cli.common.console import ensure_compiled, progress_bar
from stream_dera.cli.common.results import show
from stream_dera.cli.import_ import read_table
from stream_dera.replay.compare import Variant
from stream_dera.replay.outputs import Outputs, open_outputs
from stream_dera.replay.paths import OutputPaths
from stream_dera.replay.run import replay
from stream_dera.replay.source import LogSource, Source, TableSource
from stream_dera.trips import is_table
from stream_dera.trips.options import TableOptions


@contextmanager
def prepared(log: Path, table: TableOptions, paths: OutputPaths) -> Iterator[tuple[Source, Outputs]]:
    """Whatever is wrong with a file is found before the kernels are compiled."""
    with ExitStack() as stack:
        files = stack.enter_context(open_outputs(paths, [log, config_of(click.get_current_context()).path]))
        source = TableSource(stack.enter_context(read_table(log, table))) if is_table(log) else LogSource(log, table)
        ensure_compiled()
        yield source, files


def compare(log: Path, table: TableOptions, variants: list[Variant], paths: OutputPaths) -> None:
    runs = []
    with prepared(log, table, paths) as (source, files):
        for number, (label, settings, fleet) in enumerate(variants, 1):
            listeners = [files] if number == 1 else []
            with progress_bar(f"{number} of {len(variants)}: {label}") as on_progress:
                run = replay(source.entries(fleet, settings.seed, on_progress), settings, *listeners, label=label)
            runs.append(run.with_fleet(fleet))
        files.write_comparison(click.format_filename(log.name), runs)
    show(runs, paths, files)
