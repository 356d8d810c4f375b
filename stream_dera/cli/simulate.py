"""`stream-dera simulate`."""

from pathlib import Path

import click

from stream_dera.cli.common.results import output_flags
from stream_dera.cli.common.settings_flags import FILE, settings_options
from stream_dera.cli.common.simulation_flags import live_options
from stream_dera.cli.common.single_run import Watching, run_once, watching_options
from stream_dera.cli.import_ import fleet_option, sort_option, table_options
from stream_dera.model.settings import Settings
from stream_dera.replay.compare import Variant
from stream_dera.replay.paths import OutputPaths
from stream_dera.service.settings import Group
from stream_dera.simulation.conditions import Conditions
from stream_dera.trips.options import TableOptions


@click.command("simulate")
@click.argument("log", type=FILE)
@output_flags()
@settings_options(Conditions, "conditions")
@watching_options
@sort_option
@settings_options(Settings)
@fleet_option
@table_options
@live_options
def command(
    log: Path,
    paths: OutputPaths,
    conditions: Conditions,
    watching: Watching,
    sort: bool,
    settings: Settings,
    fleet: int,
    table: TableOptions,
    kafka: Group | None,
) -> None:
    """Replay LOG with cars that really drive, at times that the matcher is not told, and report as phones do.

    If LOG is a trip table with durations, the speeds are fitted to it. Otherwise they follow --speed-kmh or --osrm.
    --stops is `reported` unless it is given. The same input, flags and seed give the same records.
    """
    variant = Variant(settings, fleet, conditions)
    if kafka:
        from stream_dera.cli.common.live_run import run_live

        run_live(log, table, variant, paths, kafka, watching.pace or 1, sort=sort)
    else:
        run_once(log, table, variant, paths, watching, sort=sort)
