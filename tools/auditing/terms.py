"""The rules of travel, the verdict, and what the fields of events mean."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import datetime
from statistics import fmean
from typing import Any

Object = dict[str, Any]

EARTH_RADIUS_KM = 6371.0088
ROUNDING_S = 0.5
ROUNDING_KM = 0.004
ONE_PLACE_KM = 0.01
"""Stops this near each other share their time."""


@dataclass(frozen=True)
class Rules:
    speed_kmh: float
    circuity: float
    stop_seconds: float = 0.0
    max_riders: int | None = 4
    """None where only the seats set a limit."""
    batch: bool = False
    """The records come from `solve`, which knows every event in advance."""
    answer_within: float | None = None

    def km(self, origin: Object, destination: Object) -> float:
        chord = math.dist(_on_sphere(origin), _on_sphere(destination))
        return 2 * math.asin(min(chord / 2, 1)) * EARTH_RADIUS_KM * self.circuity

    def seconds(self, km: float) -> float:
        return km / self.speed_kmh * 3600


@dataclass
class Verdict:
    """`qos` and `cost_km` are the paper's Eq. 3 and 4 over all drivers, which is meaningful for a batch."""

    faults: list[str] = field(default_factory=list)
    riders: int = 0
    served: int = 0
    seats: int = 0
    vehicle_km: float = 0.0
    empty_km: float = 0.0
    qos: int = 0
    cost_km: float = 0.0
    waits_s: list[float] = field(default_factory=list, repr=False)
    """From each carried rider's earliest time to its real pickup."""

    def figures(self) -> Object:
        figures = asdict(self) | {"faults": len(self.faults), "mean_wait_s": fmean(self.waits_s or [0])}
        return {name: round(value, 2) for name, value in figures.items() if name != "waits_s"}


def _on_sphere(point: Object) -> tuple[float, float, float]:
    lat, lon = math.radians(point["lat"]), math.radians(point["lon"])
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


def time_of(thing: Object, key: str, missing: float = math.inf) -> float:
    value = thing.get(key)
    if isinstance(value, str):
        return datetime.fromisoformat(value).timestamp()
    return missing if value is None else value / 1000 if value > 1e11 else value


def ready_at(event: Object, key: str) -> float:
    return max(time_of(event, "time"), time_of(event, key, -math.inf))


def grouped(things: Iterable[Object], key: str, *kinds: str) -> defaultdict[str, list[Object]]:
    groups = defaultdict(list)
    for thing in things:
        if not kinds or thing["type"] in kinds:
            groups[thing.get(key, "default")].append(thing)
    return groups


def home_of(offer: Object) -> Object | None:
    return offer.get("destination") or offer.get("depot")
