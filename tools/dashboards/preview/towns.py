"""Small towns, each with one thing wrong, run through the real engine on a made-up clock."""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass, field
from random import Random
from typing import Any

from stream_dera.engine.region import Region
from stream_dera.engine.results import Step
from stream_dera.model.events import Event
from stream_dera.model.parsing import make_event
from stream_dera.model.records import Plan, Record, Stop
from stream_dera.model.settings import Settings
from stream_dera.travel.straight import KM_PER_DEGREE, StraightLine

START = 1_767_600_000  # 2026-01-05T08:00:00Z
RADIUS_KM, SPEED_KMH = 1.5, 30
WAIT_SECONDS, RIDE_SECONDS = 480, 900
RIDERS_A_MINUTE, REPORT_SECONDS = 6, 20


@dataclass(frozen=True)
class Town:
    minutes: int = 45
    cars: int = 60
    patience: int | None = None
    """Every other rider cancels after so many seconds without an answer."""
    speed: float = 1.0
    """Of the cars, against the setting."""
    slows_at_minute: int = 0
    backlog_minutes: int = 0
    """Requests came for so long before the matcher started."""
    settings: dict[str, Any] = field(default_factory=dict)


TOWNS = {
    "healthy": Town(),
    "answers-at-once": Town(settings={"answer_within": 2}),
    "no-drivers": Town(cars=0),
    "too-few-cars": Town(cars=5),
    "cars-never-move": Town(speed=0),
    "jam": Town(cars=40, speed=0.25, slows_at_minute=10),
    "backlog": Town(minutes=8, backlog_minutes=40),
    "riders-give-up": Town(patience=20),
}


@dataclass
class Day:
    """Times are seconds since the epoch."""

    end: int
    events: list[Event] = field(default_factory=list)
    steps: list[tuple[int, Step]] = field(default_factory=list)

    @property
    def records(self) -> list[Record]:
        return [record for _, step in self.steps for record in step.records]


@dataclass
class _Car:
    place: complex
    """Kilometres east and north of where the equator meets the prime meridian."""
    stops: list[Stop] = field(default_factory=list)


def run(town: Town) -> Day:
    return _Run(town).to_the_end()


class _Run:
    def __init__(self, town: Town) -> None:
        self._town, self._random, self._day = town, Random(1), Day(START + 60 * town.minutes)
        settings = Settings(speed_kmh=SPEED_KMH, circuity=1, stops="reported", threads=1, effort=0.1, **town.settings)
        self._region = Region("default", settings, StraightLine(SPEED_KMH, 1), wall_clock=True)
        self._cars = {f"v{number}": _Car(self._somewhere()) for number in range(town.cars)}
        self._answered: set[str] = set()
        self._loses_patience: dict[int, list[str]] = defaultdict(list)
        self._now = START

    def to_the_end(self) -> Day:
        first = START - 60 * self._town.backlog_minutes
        for name, car in self._cars.items():
            self._send("driver_offer", first, driver_id=name, origin=_point(car.place), seats=4)
        for second in range(first, START):
            self._ask(second)
        for second in range(START, self._day.end + 1):
            self._now = second
            self._take(self._region.advance(self._now))
            self._ask(self._now)
            for rider in set(self._loses_patience.pop(self._now, ())) - self._answered:
                self._send("ride_cancel", self._now, rider_id=rider)
            for number, (name, car) in enumerate(self._cars.items()):
                self._drive(name, car)
                if (self._now + number) % REPORT_SECONDS == 0:
                    self._send("driver_location", self._now, driver_id=name, location=_point(car.place))
        return self._day

    def _ask(self, second: int) -> None:
        for number in range(second * RIDERS_A_MINUTE // 60, (second + 1) * RIDERS_A_MINUTE // 60):
            places = {"origin": _point(self._somewhere()), "destination": _point(self._somewhere())}
            limits = {"latest_pickup": second + WAIT_SECONDS, "latest_arrival": second + RIDE_SECONDS}
            self._send("ride_request", second, rider_id=f"r{number}", **places, **limits)
            if self._town.patience and number % 2:
                self._loses_patience[second + self._town.patience].append(f"r{number}")

    def _drive(self, name: str, car: _Car) -> None:
        if not car.stops:
            return
        is_slow = self._now >= START + 60 * self._town.slows_at_minute
        km, stop = SPEED_KMH / 3600 * (self._town.speed if is_slow else 1), car.stops[0]
        way = complex(stop.lon, stop.lat) * KM_PER_DEGREE - car.place
        if abs(way) > km:
            car.place += way / abs(way) * km
        else:
            car.place += way
            del car.stops[0]
            self._send(stop.action, self._now, rider_id=stop.rider_id, driver_id=name)

    def _send(self, kind: str, time: int, **fields: Any) -> None:
        self._day.events.append(make_event({"type": kind, "id": f"e{len(self._day.events)}", "time": time, **fields}))
        self._take(self._region.apply(self._day.events[-1]))

    def _take(self, step: Step) -> None:
        self._day.steps.append((self._now, step))
        for record in step.records:
            if isinstance(record, Plan):
                self._cars[record.driver_id].stops = list(record.stops)
            elif record.type in ("accepted", "assigned", "unassigned"):
                self._answered.add(record.rider_id)

    def _somewhere(self) -> complex:
        return cmath.rect(RADIUS_KM * math.sqrt(self._random.random()), math.tau * self._random.random())


def _point(place: complex) -> dict[str, float]:
    return {"lat": place.imag / KM_PER_DEGREE, "lon": place.real / KM_PER_DEGREE}
