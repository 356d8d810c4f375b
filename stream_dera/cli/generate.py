"""`stream-dera generate`."""

from pathlib import Path

import click

from stream_dera.cli.options import FILE, settings_options
from stream_dera.replay.output import STANDARD_STREAM
from stream_dera.replay.traffic import Traffic


@click.command("generate")
@click.option("--output", "-o", type=FILE, metavar="LOG", default="-", help="Default: standard output.")
@settings_options(Traffic, "traffic")
def command(output: Path, traffic: Traffic) -> None:
    """Make up an event log from one of the paper's twelve traffic models.

    It is one batch, for `solve`, unless --rate or --duration makes it a stream, for `replay` and `feed`.
    Counts and rates are for one district of one city.
    """
    from stream_dera.replay.generate import write_log

    events = write_log(traffic, output)
    if output != STANDARD_STREAM:
        click.echo(f"Wrote {events:,} events to {click.format_filename(output)}", err=True)
