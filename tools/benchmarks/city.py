"""Promises kept by a fleet on real streets, at speeds that the matcher is not told.

CORNERS is a CSV file of latitude and longitude. STREETS has two corners' row numbers and then the street's seconds in
each hour of the day. Both have a header. LOG has the fleet's offers and the requests. Each RUN is a set of settings,
such as on_time=0.9,reposition=true.
"""

from pathlib import Path

import click
import numpy as np

from stream_dera import Matcher, Settings
from tools.audit import load
from tools.benchmarks.markdown import print_table
from tools.street_city import City, Streets

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.argument("corners", type=FILE)
@click.argument("streets", type=FILE)
@click.argument("log", type=FILE)
@click.argument("runs", metavar="[RUN]...", nargs=-1)
def main(corners: Path, streets: Path, log: Path, runs: tuple[str, ...]) -> None:
    graph, events = Streets(*(np.loadtxt(path, delimiter=",", skiprows=1) for path in (corners, streets))), load(log)

    def row(run: str) -> list[object]:
        chosen = dict(pair.split("=", 1) for pair in run.split(",") if pair)
        matcher = Matcher(Settings(**{"stops": "reported", "stop_seconds": 30} | chosen))
        got = City(graph, events).run(lambda step: [record for event in step for record in matcher.send(event)])
        if got.impossible_stops:
            raise click.ClickException(f"{got.impossible_stops} stops could not be made")
        promises = f"{got.promised:,}", f"{got.kept:,}", f"{got.broken_share:.1%}", f"{got.stranded:,}"
        return [
            run or "defaults",
            *promises,
            f"{got.eta_error_p90_s:.0f} s",
            f"{got.plans_a_ride:.1f}",
            f"{got.km:,.0f}",
        ]

    header = ["settings", "promised", "kept", "broken", "stranded", "ETA error, p90", "plans a ride", "km"]
    print_table(header, map(row, runs or [""]))
