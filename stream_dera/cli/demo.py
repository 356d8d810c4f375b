"""`stream-dera demo`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import click

from stream_dera.cli.common.console import say
from stream_dera.cli.common.results import output_flags
from stream_dera.cli.common.settings_flags import FILE
from stream_dera.cli.common.simulation_flags import live_options
from stream_dera.cli.common.single_run import Watching, run_once
from stream_dera.generator.traffic import Traffic
from stream_dera.model.settings import Settings
from stream_dera.replay.compare import Variant
from stream_dera.replay.paths import OutputPaths
from stream_dera.service.settings import Group
from stream_dera.simulation.conditions import Conditions
from stream_dera.trips.options import TableOptions

RUSH_HOUR = Traffic(model="CL302F2", fleet=40, rate=12, duration=900, radius_km=2, slack=720)
ANSWERS_AT_ONCE = Variant(Settings(answer_within=5, stop_seconds=20, reposition=True), 0, Conditions(slowness=1.2))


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
@live_options
def command(report: Path, paths: OutputPaths, kafka: Group | None) -> None:
    """Simulate a generated city whose riders are answered at once, and whose cars really drive."""
    from stream_dera.generator.events import write_log

    say(f"A generated rush hour ({RUSH_HOUR.model}): {RUSH_HOUR.requests:,} requests for {RUSH_HOUR.fleet} vehicles.")
    with TemporaryDirectory(prefix="stream-dera-") as folder:
        log = Path(folder, "rush-hour.jsonl")
        write_log(RUSH_HOUR, log)
        if kafka:
            from stream_dera.cli.common.live_run import run_live

            run_live(log, TableOptions(), ANSWERS_AT_ONCE, paths, kafka, pace=1)
        else:
            run_once(log, TableOptions(), ANSWERS_AT_ONCE, paths._replace(report=report), Watching(), sort=False)
