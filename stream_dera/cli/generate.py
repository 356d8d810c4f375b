"""`stream-dera generate`."""

from pathlib import Path

import click

from stream_dera.cli.common.config import config_of
from stream_dera.cli.common.console import say
from stream_dera.cli.common.settings_flags import FILE, settings_options
from stream_dera.files.output import check_outputs, is_stdout
from stream_dera.generator.traffic import Traffic


@click.command("generate")
@click.option("--output", "-o", type=FILE, metavar="LOG", default="-", help="The event log. Default: standard output.")
@settings_options(Traffic, "traffic")
def command(output: Path, traffic: Traffic) -> None:
    """Make up an event log from one of the paper's twelve traffic models.

    It is one batch, for `solve`, unless --rate or --duration makes it a stream, for `replay` and `feed`.
    Counts and rates are for one district of one city.
    """
    from stream_dera.generator.events import write_log

    check_outputs([config_of(click.get_current_context()).path], [output])
    events = write_log(traffic, output)
    if not is_stdout(output):
        say(f"Wrote {events:,} events to {output}")
