"""A generated day of bookings for vans with shifts, breaks, depots and wheelchair places, answered at once."""

import resource
import time

import click
import numpy as np

from stream_dera import Settings
from stream_dera.cli.common.console import ensure_compiled
from stream_dera.engine.region import Region
from stream_dera.generator.events import generate_lines
from stream_dera.generator.traffic import Traffic
from stream_dera.model.parsing import parse_event
from stream_dera.travel.straight import StraightLine
from tools.benchmarks.markdown import print_table


@click.command(help=__doc__)
@click.option("--bookings", default=2500)
@click.option("--vans", default=120)
def main(bookings: int, vans: int) -> None:
    ensure_compiled()
    traffic = Traffic(
        booked=True,
        riders=bookings,
        duration=43_200,
        fleet=vans,
        shift=28_800,
        break_seconds=1800,
        depots=3,
        wheelchair_share=0.2,
        appointment_share=0.4,
        boarding_seconds=60,
    )
    settings = Settings(answer_within=2, minimize="vehicle-km")
    region = Region("day", settings, StraightLine(settings.speed_kmh, settings.circuity))
    events, began = map(parse_event, generate_lines(traffic)), time.process_time()
    answering_s, accepted, km = [], 0, 0.0
    for event in [*events, None]:
        step = region.apply(event) if event else region.finish()
        accepted += sum(answer.is_yes for answer in step.answers)
        km += sum(window.km_driven for window in step.windows)
        closes = {window.time: window.solve_seconds for window in step.windows}
        answering_s += [closes[r.time] for r in step.records if r.type in ("accepted", "unassigned")]
    row = [
        f"{bookings:,}",
        f"{accepted:,}",
        f"{km:,.0f}",
        *(f"{seconds:.2f} s" for seconds in np.percentile(answering_s, (50, 95, 100))),
        f"{time.process_time() - began:.0f} s",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024:,} MB",
    ]
    print_table(["bookings", "accepted", "vehicle-km", "median close", "p95", "longest", "CPU", "peak memory"], [row])
