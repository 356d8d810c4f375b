"""What the engine costs apart from the search: intake, a window's bookkeeping, snapshots, and memory over a week."""

import json
import math
import random
import resource
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import click

from stream_dera.engine.region import Region
from stream_dera.model.events import parse_event
from stream_dera.model.settings import Settings
from stream_dera.solver.precompile import compile_kernels
from stream_dera.solver.search import Search
from stream_dera.travel.straight import StraightLine

START = 1_767_600_000
SETTINGS = Settings(effort=0.1, hold=600)
TRAVEL = StraightLine(SETTINGS.speed_kmh, SETTINGS.circuity)


class City:
    """A square with ten drivers to the square kilometre."""

    def __init__(self, drivers: int) -> None:
        self._dice, self._side, self._count = random.Random(0), math.sqrt(drivers / 10) / 111, 0
        self.places = [self._anywhere() for _ in range(drivers)]

    def offers(self, at: float, shift: int = 0) -> list[bytes]:
        return [
            self._line("driver_offer", at, driver_id=f"d{shift}-{number}", origin=place, seats=3)
            for number, place in enumerate(self.places)
        ]

    def locations(self, at: float) -> list[bytes]:
        return [
            self._line("driver_location", at, driver_id=f"d0-{number}", location=place)
            for number, place in enumerate(self.places)
        ]

    def request(self, at: float, notice: float = 0) -> bytes:
        origin = self._anywhere()
        destination = {key: degrees + self._dice.uniform(-0.02, 0.02) for key, degrees in origin.items()}
        trip = {"origin": origin, "destination": destination, "earliest_pickup": START + at + notice}
        return self._line("ride_request", at, rider_id=f"r{self._count}", **trip)

    def _anywhere(self) -> dict[str, float]:
        return {"lat": self._dice.uniform(0, self._side), "lon": self._dice.uniform(0, self._side)}

    def _line(self, kind: str, at: float, **fields: object) -> bytes:
        self._count += 1
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(START + at))
        return json.dumps({"type": kind, "id": f"e{self._count}", "time": stamp} | fields).encode()


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


@contextmanager
def search_times() -> Iterator[list[float]]:
    times, run = [], Search.run

    def timed_run(*args: Any, **options: Any) -> Any:
        began = time.perf_counter()
        solution = run(*args, **options)
        times.append(time.perf_counter() - began)
        return solution

    with patch.object(Search, "run", timed_run):
        yield times


def feed(region: Region, lines: list[bytes]) -> None:
    for line in lines:
        region.apply(parse_event(line))


def close(region: Region, at: float) -> tuple[float, int]:
    """Milliseconds outside the search, and the riders left waiting."""
    with search_times() as searches:
        window = region.advance(START + at).windows[-1]
    return 1000 * (window.solve_seconds - sum(searches)), window.waiting_riders


def large_region(drivers: int, riders: int) -> None:
    """Riders book ahead and are held for 20 windows, so that about `riders` wait at any time."""
    city, region, closes = City(drivers), Region("default", SETTINGS, TRAVEL), []
    feed(region, city.offers(0))
    for window in range(40):
        feed(region, [city.request(30 * window, notice=900) for _ in range(riders // 19)])
        closes.append(close(region, 30 * window + 30))
    click.echo(f"window, {closes[-1][1]:,} waiting: {statistics.median(ms for ms, _ in closes[-5:]):.0f} ms")

    lines = city.locations(1201) + city.locations(1202) + city.locations(1203)
    click.echo(f"locations parsed and applied: {len(lines) / timed(lambda: feed(region, lines)):,.0f} a second")
    click.echo(f"window after every driver has reported: {close(region, 1230)[0]:.0f} ms")

    parts = region.snapshot()
    click.echo(f"snapshot: {1000 * timed(region.snapshot):.0f} ms, {sum(map(len, parts.values())) / 1e6:.1f} MB")
    click.echo(f"restore: {1000 * timed(lambda: Region.restore('default', SETTINGS, TRAVEL, parts)):.0f} ms")


def week(days: int) -> None:
    """New drivers every twelve hours, and a request a minute."""
    city, region = City(40), Region("default", SETTINGS, TRAVEL)
    for minute in range(days * 1440):
        if minute % 720 == 0:
            feed(region, city.offers(60 * minute, minute))
        feed(region, [city.request(60 * minute)])
        if minute % 1440 == 1439:
            peak, stored = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, sum(map(len, region.snapshot().values()))
            click.echo(f"day {minute // 1440 + 1}: peak memory {peak / 1024:.0f} MB, state {stored / 1e3:.0f} kB")


@click.command(help=__doc__)
@click.option("--drivers", default=10_000)
@click.option("--riders", default=5_000)
@click.option("--days", default=7)
def main(drivers: int, riders: int, days: int) -> None:
    compile_kernels()
    week(days)
    large_region(drivers, riders)
