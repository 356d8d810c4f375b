"""`stream-dera replay`."""

from pathlib import Path

import click

from stream_dera.cli.common.results import output_flags
from stream_dera.cli.common.settings_flags import FILE, settings_options
from stream_dera.cli.common.single_run import Watching, run_once, watching_options
from stream_dera.cli.import_ import fleet_option, sort_option, table_options
from stream_dera.model.settings import Settings
from stream_dera.replay.compare import Variant
from stream_dera.replay.paths import OutputPaths
from stream_dera.trips.options import TableOptions


@click.command("replay")
@click.argument("log", type=FILE)
@output_flags()
@watching_options
@sort_option
@settings_options(Settings)
@fleet_option
@table_options
def command(
    log: Path, paths: OutputPaths, watching: Watching, sort: bool, settings: Settings, fleet: int, table: TableOptions
) -> None:
    """Run LOG through the engine that `serve` runs, and print what came of it.

    LOG is an event log (.jsonl, .json, .gz) or a trip table (CSV, TSV, Parquet, xlsx); - is standard input.
    The same input, flags and seed give the same records, byte for byte.
    """
    run_once(log, table, Variant(settings, fleet), paths, watching, sort=sort)
