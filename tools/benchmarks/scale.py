"""Generated cities of growing area, a large one with every pickup at one spot, and a fleet of minibuses."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median
from typing import NamedTuple

import click
import numpy as np
from msgspec.structs import replace

from stream_dera import Settings
from stream_dera.cli.common.console import ensure_compiled
from stream_dera.engine.region import Region
from stream_dera.generator.events import generate_lines
from stream_dera.generator.traffic import Traffic
from stream_dera.model.parsing import parse_event
from stream_dera.travel.straight import StraightLine
from tools.benchmarks.markdown import print_table


class City(NamedTuple):
    districts: int
    one_spot: bool = False
    time_limit: float | None = None
    rate: float = 150
    """Requests a minute in each district."""
    seats: int | None = None
    """For every vehicle, with as many times the requests as that has four seats."""


CITIES = {
    "one district": City(1),
    "ten districts": City(10),
    "ten, one spot": City(10, one_spot=True),
    "ten, one spot, capped at 0.5 s": City(10, one_spot=True, time_limit=0.5),
    "fifty districts": City(50, rate=121),
    "one district, 16 seats": City(1, seats=16),
}


def _measure(city: City) -> list[object]:
    """Runs in a process of its own, so that the peak memory is this city's."""
    ensure_compiled()
    rate = city.rate * (city.seats or 4) / 4
    traffic = Traffic(
        model="CL302F2", fleet=1000, rate=rate, duration=900, notice=600, radius_km=6, scale=city.districts
    )
    settings = Settings(hold=600)
    travel = StraightLine(settings.speed_kmh, settings.circuity)
    region = Region("city", settings, travel, time_limit=city.time_limit)
    windows, spot, most_riders = [], None, 0
    for event in map(parse_event, generate_lines(traffic)):
        if city.one_spot and event.type == "ride_request":
            spot = spot or event.origin
            event = replace(event, origin=spot)
        elif city.seats and event.type == "driver_offer":
            event = replace(event, seats=city.seats)
        step = region.apply(event)
        windows += step.windows
        plans = (record for record in step.records if record.type == "plan")
        most_riders = max([most_riders, *(len({stop.rider_id for stop in plan.stops}) for plan in plans)])
    seconds, megabytes = [w.solve_seconds for w in windows], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    parts, began = region.snapshot(), time.perf_counter()
    Region.restore("city", settings, travel, parts)
    restore_seconds = time.perf_counter() - began
    return [
        f"{windows[-1].drivers:,}",
        f"{max(window.waiting_riders for window in windows):,}",
        most_riders,
        *(f"{value:.2f} s" for value in (median(seconds), np.percentile(seconds, 99), restore_seconds)),
        f"{megabytes:,} MB",
    ]


@click.command(help=__doc__)
@click.option("--only", default="", help="Only cities with this in their name.")
def main(only: str) -> None:
    header = ["city", "drivers", "most waiting", "most in a plan", "median window", "p99", "restore", "peak memory"]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        chosen = {name: city for name, city in CITIES.items() if only in name}
        print_table(header, ([name, *pool.submit(_measure, city).result()] for name, city in chosen.items()))
