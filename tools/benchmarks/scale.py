"""A generated city, one of ten times its area, and the large one with every pickup at one spot."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

import click
import numpy as np

from stream_dera import Settings
from stream_dera.engine.region import Region
from stream_dera.generator.events import generate_lines
from stream_dera.generator.traffic import Traffic
from stream_dera.model.events import parse_event
from stream_dera.solver.precompile import compile_kernels
from stream_dera.travel.straight import StraightLine
from tools.benchmarks.markdown import print_table


def _large_city(scale: int, one_spot: bool, time_limit: float | None) -> list[object]:
    """Runs in a process of its own, so that the peak memory is this city's."""
    compile_kernels()
    traffic = Traffic(model="CL302F2", fleet=1000, rate=150, duration=900, notice=600, radius_km=6, scale=scale)
    settings = Settings(hold=600)
    region = Region("city", settings, StraightLine(settings.speed_kmh, settings.circuity), time_limit=time_limit)
    windows, spot, began = [], None, time.perf_counter()
    for event in map(parse_event, generate_lines(traffic)):
        if one_spot and event.type == "ride_request":
            spot = spot or event.origin
            event = event.model_copy(update={"origin": spot})
        windows += region.apply(event).windows
    total, seconds = time.perf_counter() - began, [window.solve_seconds for window in windows]
    return [
        f"{windows[-1].drivers:,}",
        f"{max(window.waiting_riders for window in windows):,}",
        time_limit or "none",
        *(f"{value:.2f}" for value in (median(seconds), np.percentile(seconds, 99), total)),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    ]


@click.command(help=__doc__)
def main() -> None:
    runs = {"one district": (1, False, None), "ten districts": (10, False, None)}
    runs |= {"ten, one spot": (10, True, None), "ten, one spot, capped": (10, True, 0.5)}
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        header = ["city", "drivers", "most waiting", "cap, s", "median window, s", "p99, s", "total, s", "peak MB"]
        print_table(header, ([name, *pool.submit(_large_city, *run).result()] for name, run in runs.items()))
