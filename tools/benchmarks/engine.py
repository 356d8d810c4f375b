"""What the engine costs: intake, a window in which every driver reported, snapshots, and memory over a week."""

import json
import math
import random
import resource
import statistics
import time
from collections.abc import Callable
from functools import partial

import click

from stream_dera.cli.common.console import ensure_compiled
from stream_dera.engine.region import Region
from stream_dera.model.parsing import parse_event
from stream_dera.model.records import Stop
from stream_dera.model.settings import Settings
from stream_dera.travel.straight import StraightLine

START = 1_767_600_000
SETTINGS = Settings()
TRAVEL = StraightLine(SETTINGS.speed_kmh, SETTINGS.circuity)
DEGREES_A_WINDOW = SETTINGS.window * SETTINGS.speed_kmh / SETTINGS.circuity / 3600 / 111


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

    def locations(self, at: float, plans: dict[str, list[Stop]]) -> list[bytes]:
        """Each driver has followed its plan for a window, at a speed of its own."""
        lines = []
        for number, place in enumerate(self.places):
            if stops := plans.get(name := f"d0-{number}"):
                north, east = stops[0].lat - place["lat"], stops[0].lon - place["lon"]
                share = min(DEGREES_A_WINDOW * self._dice.uniform(0.7, 1.1) / max(math.hypot(north, east), 1e-12), 1)
                place.update(lat=place["lat"] + share * north, lon=place["lon"] + share * east)
                del stops[: share == 1]
            lines.append(self._line("driver_location", at, driver_id=name, location=place))
        return lines

    def request(self, at: float) -> bytes:
        origin = self._anywhere()
        destination = {key: degrees + self._dice.uniform(-0.02, 0.02) for key, degrees in origin.items()}
        trip = {"origin": origin, "destination": destination}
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


def feed(region: Region, lines: list[bytes]) -> None:
    for line in lines:
        region.apply(parse_event(line))


def large_region(drivers: int, riders: int) -> None:
    city, region, plans, intakes, closes = City(drivers), Region("default", SETTINGS, TRAVEL), {}, [], []
    feed(region, city.offers(0))
    for window in range(16):
        feed(region, [city.request(30 * window + 1) for _ in range(riders)])
        intakes.append(timed(partial(feed, region, city.locations(30 * window + 29, plans))))
        step = region.advance(START + 30 * window + 30)
        closes.append(step.windows[-1].solve_seconds)
        plans |= {record.driver_id: list(record.stops) for record in step.records if record.type == "plan"}
    click.echo(f"locations parsed and applied: {drivers / statistics.median(intakes[8:]):,.0f} a second")
    click.echo(f"window after every driver has reported: {1000 * statistics.median(closes[8:]):.0f} ms")

    whole_s, before = timed(region.snapshot), region.snapshot()
    click.echo(f"whole snapshot: {1000 * whole_s:.0f} ms, {sum(map(len, before.values())) / 1e6:.1f} MB")
    feed(region, city.locations(30 * 16 + 29, plans))
    region.advance(START + 30 * 17)
    change_s, parts = timed(region.snapshot), region.snapshot()
    written = sum(len(part) for name, part in parts.items() if part != before.get(name))
    click.echo(f"snapshot after the next such window: {1000 * change_s:.0f} ms, {written / 1e6:.2f} MB")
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
@click.option("--riders", default=300, help="Requests in each window.")
@click.option("--days", default=7)
def main(drivers: int, riders: int, days: int) -> None:
    ensure_compiled()
    week(days)
    large_region(drivers, riders)
