"""`stream-dera solve`."""

from pathlib import Path

import click

from stream_dera.cli.common.console import progress_bar
from stream_dera.cli.common.results import output_flags, show, warn
from stream_dera.cli.common.settings_flags import FILE, positive, settings_options
from stream_dera.cli.import_ import fleet_option, table_options
from stream_dera.model.settings import WINDOW_FIELDS, Settings
from stream_dera.replay.compare import Variant
from stream_dera.replay.paths import OutputPaths
from stream_dera.trips.options import TableOptions


@click.command("solve")
@click.argument("log", type=FILE)
@output_flags()
@click.option(
    "--time-limit",
    type=float,
    callback=positive,
    metavar="S",
    help="Search for this long, not by --effort. The result then depends on the machine's speed.",
)
@settings_options(Settings, without=WINDOW_FIELDS)
@fleet_option
@table_options
def command(
    log: Path,
    paths: OutputPaths,
    time_limit: float | None,
    settings: Settings,
    fleet: int,
    table: TableOptions,
) -> None:
    """Match all of LOG as one batch that is known in advance: the paper's problem.

    A driver has one plan, so it takes at most --max-riders riders in all.
    """
    from stream_dera.cli.common.offline_runs import prepared
    from stream_dera.replay.run import solve
    from stream_dera.replay.variant_run import noted

    variant = Variant(settings, fleet)
    with prepared(log, table, paths, settings.seed) as study, progress_bar(f"Solving {log.name}"):
        run = solve(study.entries(variant), settings, study.files, time_limit=time_limit, on_notice=warn)
        study.add(noted(run, variant, study.speeds(variant)))
        study.files.write_run(study.report())
    show(study.runs, paths, study.files)
