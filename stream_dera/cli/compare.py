"""`stream-dera compare`."""

from pathlib import Path

import click

from stream_dera.cli.common.config import did_you_mean, normal_key
from stream_dera.cli.common.results import output_flags, show
from stream_dera.cli.common.settings_flags import FILE, settings_options
from stream_dera.cli.common.simulation_flags import simulate_options
from stream_dera.cli.import_ import fleet_option, sort_option, table_options
from stream_dera.model.settings import Settings
from stream_dera.replay.compare import VARIABLE, Variant, variants
from stream_dera.replay.paths import OutputPaths
from stream_dera.simulation.conditions import Conditions
from stream_dera.trips.options import TableOptions


def _choices(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[str]]:
    choices: dict[str, list[str]] = {}
    for text in texts:
        name, _equals, listed = text.partition("=")
        key, values = normal_key(name), [value.strip() for value in listed.split(",") if value.strip()]
        if not values:
            raise click.BadParameter(f"{text!r} is not SETTING=A,B, such as hold=0,120")
        if key not in VARIABLE:
            raise click.BadParameter(f"{name!r} cannot be varied{did_you_mean(key, VARIABLE)}")
        choices[key] = list(dict.fromkeys([*choices.get(key, []), *values]))
    return choices


@click.command("compare")
@click.argument("log", type=FILE)
@click.option(
    "--vary",
    metavar="SETTING=A,B",
    multiple=True,
    default=["solver=dera,first-come"],
    show_default=True,
    callback=_choices,
    help="Values to try, as hold=0,120 or fleet=200,400 or cold=false,true. Repeat it to try every combination.",
)
@output_flags("summary", "report", "dead_letters")
@simulate_options
@sort_option
@settings_options(Settings)
@fleet_option
@table_options
def command(
    log: Path,
    vary: dict[str, list[str]],
    paths: OutputPaths,
    conditions: Conditions | None,
    sort: bool,
    settings: Settings,
    fleet: int,
    table: TableOptions,
) -> None:
    """Replay LOG under several settings, and show the results side by side.

    LOG is an event log or a trip table. The other flags hold in every run.
    """
    chosen = variants(Variant(settings, fleet, conditions), vary)

    from stream_dera.cli.common.offline_runs import prepared

    with prepared(log, table, paths, chosen[0].settings.seed, sort=sort) as study:
        for number, variant in enumerate(chosen, 1):
            study.run(variant, f"{number} of {len(chosen)}: {variant.label}")
        study.files.write_comparison(study.report())
    show(study.runs, paths, study.files)
