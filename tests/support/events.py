"""Events for tests. Places are kilometres east and north of one spot on the equator; times are seconds after T0.

Under `SETTINGS` a kilometre takes exactly one minute.
"""

import itertools
import math

from stream_dera.model.events import Event, Point
from stream_dera.model.parsing import make_event
from stream_dera.model.settings import Settings

T0 = 1_767_600_000.0  # 2026-01-05T08:00:00Z
KM_PER_DEGREE = 6371.0088 * math.pi / 180
SETTINGS = Settings(speed_kmh=60, circuity=1, threads=1)

_TIMES = ("answer_by", "earliest_departure", "earliest_pickup", "earliest_arrival", "latest_pickup", "latest_arrival")
_PLACES = ("origin", "destination", "location", "depot")
_ids = itertools.count(1)

Place = float | tuple[float, float] | Point


def point(place: Place) -> Point:
    if isinstance(place, Point):
        return place
    east, north = place if isinstance(place, tuple) else (place, 0)
    return Point(lat=north / KM_PER_DEGREE, lon=10 + east / KM_PER_DEGREE)


def event(kind: str, at: float, **fields) -> Event:
    fields = {key: value for key, value in fields.items() if value is not None}
    fields |= {key: T0 + fields[key] for key in _TIMES if key in fields}
    fields |= {key: point(fields[key]) for key in _PLACES if key in fields}
    return make_event({"type": kind, "id": f"e{next(_ids)}", "time": T0 + at} | fields)


def offer(driver_id: str, origin: Place = 0, destination: Place | None = None, *, at: float = 0, seats=3, **fields):
    return event("driver_offer", at, driver_id=driver_id, origin=origin, destination=destination, seats=seats, **fields)


def request(rider_id: str, origin: Place = 1, destination: Place = 5, *, at: float = 0, **fields):
    return event("ride_request", at, rider_id=rider_id, origin=origin, destination=destination, **fields)


def quote(origin: Place = 1, destination: Place = 5, *, at: float = 0, **fields):
    return event("quote_request", at, origin=origin, destination=destination, **fields)


def change(rider_id: str, *, at: float, **fields):
    return event("ride_change", at, rider_id=rider_id, **fields)


def rest(earliest: float, latest: float, duration_s: float):
    """One of an offer's `breaks`."""
    return {"earliest_start": T0 + earliest, "latest_start": T0 + latest, "duration_s": duration_s}


def cancel(rider_id: str, *, at: float, **fields):
    return event("ride_cancel", at, rider_id=rider_id, **fields)


def offline(driver_id: str, *, at: float, **fields):
    return event("driver_offline", at, driver_id=driver_id, **fields)


def location(driver_id: str, place: Place, *, at: float, **fields):
    return event("driver_location", at, driver_id=driver_id, location=place, **fields)


def pickup(rider_id: str, *, at: float, **fields):
    return event("pickup", at, rider_id=rider_id, **fields)


def dropoff(rider_id: str, *, at: float, **fields):
    return event("dropoff", at, rider_id=rider_id, **fields)


def decline(driver_id: str, rider_id: str, *, at: float, **fields):
    return event("decline", at, driver_id=driver_id, rider_id=rider_id, **fields)


def no_show(rider_id: str, *, at: float, **fields):
    return event("no_show", at, rider_id=rider_id, **fields)


def assign(rider_id: str, driver_id: str, *, at: float, **fields):
    return event("assign", at, rider_id=rider_id, driver_id=driver_id, **fields)


def tick(at: float, **fields):
    return event("tick", at, **fields)


def reports(driver_id: str, times, place):
    """Positions. `place` may be a function of the time."""
    return [location(driver_id, place(at) if callable(place) else place, at=at) for at in times]


def tapped_rides(count: int):
    """Far from everybody else, each with both its stops reported in time."""
    return [
        event
        for n, name in enumerate(f"o{n}" for n in range(count))
        for event in (offer(name, (50, n)), request(name, (50, n), (51, n)), pickup(name, at=31), dropoff(name, at=91))
    ]


def in_order(*events):
    return sorted(events, key=lambda event: event.time)
