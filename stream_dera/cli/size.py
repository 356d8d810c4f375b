"""`stream-dera size`."""

from pathlib import Path

import click

from stream_dera.cli.common.console import say
from stream_dera.cli.common.results import output_flags, show
from stream_dera.cli.common.settings_flags import FILE, settings_options
from stream_dera.cli.common.simulation_flags import simulate_options
from stream_dera.cli.import_ import sort_option, table_options
from stream_dera.model.errors import InputError
from stream_dera.model.settings import Settings
from stream_dera.replay.compare import Variant
from stream_dera.replay.paths import OutputPaths
from stream_dera.simulation.conditions import Conditions
from stream_dera.summary.figures import GOAL, Sizing, Summary
from stream_dera.trips.options import TableOptions


def _share(_: click.Context, __: click.Parameter, text: str) -> float:
    try:
        share = float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        share = 0
    if not 0 < share <= 1:
        raise click.BadParameter(f"{text!r} is not a share such as 0.95 or 95%")
    return share


@click.command("size")
@click.argument("log", type=FILE)
@click.option(
    "--served",
    metavar="SHARE",
    default=str(GOAL),
    show_default=True,
    callback=_share,
    help="The share of all requests that the fleet has to serve.",
)
@output_flags("summary", "report", "dead_letters")
@simulate_options
@sort_option
@settings_options(Settings)
@table_options
def command(
    log: Path,
    served: float,
    paths: OutputPaths,
    conditions: Conditions | None,
    sort: bool,
    settings: Settings,
    table: TableOptions,
) -> None:
    """Find the smallest --fleet that serves a share of LOG's riders, or say what stands in the way.

    LOG is an event log or a trip table. Without --simulate, travel is taken as exact, and real cars serve fewer.
    """
    if table.vehicles:
        raise click.UsageError("--vehicles gives the fleet, and `size` looks for one: use `replay` or `simulate`")

    from stream_dera.cli.common.offline_runs import prepared
    from stream_dera.replay.sizing import first_guess, smallest_fleet
    from stream_dera.report.fleet_findings import of_sizing

    def run(fleets: list[int]) -> list[Summary]:
        chosen = [Variant(settings, fleet, conditions, f"fleet={fleet}") for fleet in fleets]
        title = f"Run {len(study.runs) + 1}: {' and '.join(f'{fleet:,}' for fleet in fleets)} vehicles"
        return [run.summary for run in study.run_side_by_side(chosen, title)]

    with prepared(log, table, paths, settings.seed, sort=sort) as study:
        if not (guess := first_guess(study.entries(Variant(settings)), settings)):
            study.run(Variant(settings), f"Reading {log.name}")  # names the first dead letter, if that is all
            raise InputError(f"{log} holds no ride request that can be used, so there is no fleet to size")
        sizing = Sizing(served, smallest_fleet(served, guess, run))
        study.runs.sort(key=lambda run: run.settings["fleet"])
        study.files.write_comparison(study.report(sizing))
    show(study.runs, paths, study.files)
    finding = of_sizing(study.runs, sizing)
    say(f"{finding.answer}. {finding.reason}")
    for obstacle in finding.obstacles:
        say(f"{obstacle.riders:,} not served: {obstacle.cause}. {obstacle.remedy}")
