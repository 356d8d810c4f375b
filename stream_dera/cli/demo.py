"""`stream-dera demo`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import click

from stream_dera.cli.common.console import say
from stream_dera.cli.common.results import output_flags
from stream_dera.cli.common.settings_flags import FILE
from stream_dera.generator.traffic import Traffic
from stream_dera.model.settings import Settings
from stream_dera.replay.compare import variants
from stream_dera.replay.paths import OutputPaths
from stream_dera.trips.options import TableOptions

RUSH_HOUR = Traffic(model="CL302F2", fleet=150, rate=50, duration=3600, radius_km=5, slack=600)
CHOICES = {"reposition": ["true"]}, {"look_ahead": ["false"]}, {"solver": ["first-come"]}


@click.command("demo")
@click.option(
    "--report",
    type=FILE,
    metavar="FILE.html",
    default="stream-dera-demo.html",
    show_default=True,
    help="Write a page with charts and a map.",
)
@output_flags("summary")
def command(report: Path, paths: OutputPaths) -> None:
    """Match an hour of a generated city's traffic, looking ahead and moving cars, with neither, and first come."""
    from stream_dera.cli.common.offline_runs import compare
    from stream_dera.generator.events import write_log

    say(f"A generated rush hour ({RUSH_HOUR.model}): {RUSH_HOUR.requests:,} requests for {RUSH_HOUR.fleet} vehicles.")
    with TemporaryDirectory(prefix="stream-dera-") as folder:
        log = Path(folder, "rush-hour.jsonl")
        write_log(RUSH_HOUR, log)
        chosen = [variant for choice in CHOICES for variant in variants(Settings(), 0, choice)]
        compare(log, TableOptions(), chosen, paths._replace(report=report))
