"""Seeded event logs of any length, made in time order and in bounded memory."""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count, cycle
from operator import itemgetter
from pathlib import Path
from random import Random

import msgspec

from stream_dera.files.output import atomic_output
from stream_dera.generator.operators import Fields, duties, equipment, with_wishes
from stream_dera.generator.traffic import DAY_S, MODELS, Group, Traffic

__all__ = ["MODELS", "Traffic", "generate", "generate_lines", "write_log"]

Timed = tuple[float, Fields]
Spot = complex
"""Kilometres east and north of the first district's centre."""

TAIPEI = (25.04, 121.55)
KM_PER_DEGREE = 111.195
"""Rounded, and kept so: a seed must go on giving the same log."""
FLEET_SEATS = 4
SECOND_THOUGHTS_S = 180
"""A cancellation or a decline comes within this time of its request."""
RECENT_DRIVERS = 200


def generate(traffic: Traffic) -> Iterator[Fields]:
    """Events as they stand in a log, before they are written as JSON."""
    names = ["city"] if traffic.cities == 1 else [f"city-{number + 1}" for number in range(traffic.cities)]
    for _, event in heapq.merge(*(_City(name, traffic).events() for name in names), key=itemgetter(0)):
        yield event


def generate_lines(traffic: Traffic) -> Iterator[bytes]:
    """One JSON object for each event, without a line end."""
    return map(msgspec.json.encode, generate(traffic))


def write_log(traffic: Traffic, path: Path) -> int:
    """Returns the number of events."""
    events = 0
    with atomic_output(path) as file:
        for line in generate_lines(traffic):
            file.write(line + b"\n")
            events += 1
    return events


def _point(spot: Spot) -> dict[str, float]:
    lat = TAIPEI[0] + spot.imag / KM_PER_DEGREE
    lon = TAIPEI[1] + spot.real / (KM_PER_DEGREE * math.cos(math.radians(lat)))
    return {"lat": round(lat, 6), "lon": round(lon, 6)}


class _City:
    """Times are seconds from the start. Each kind of event has its own random numbers, so that adding a fleet or
    cancellations leaves the riders' trips as they were."""

    def __init__(self, name: str, traffic: Traffic) -> None:
        self.name, self.traffic, self.model = name, traffic, MODELS[traffic.model]
        self.start = traffic.start.timestamp()
        # A square of this side has the area of one district, so the density is the same at every scale.
        side, columns = traffic.radius_km * math.sqrt(math.pi), math.isqrt(traffic.scale - 1) + 1
        self.centres = [side * complex(*divmod(district, columns)) for district in range(traffic.scale)]
        random = self._random("fleet")
        starts = cycle([self._trip(random)[0] for _ in range((traffic.depots or traffic.fleet) * traffic.scale)])
        self.vehicles = {f"v{number + 1}": next(starts) for number in range(traffic.fleet * traffic.scale)}
        self._wishes = self._random("wishes")
        self.recent_drivers = deque(self.vehicles.items(), RECENT_DRIVERS)

    def events(self) -> Iterator[Timed]:
        return heapq.merge(self._fleet(), self._commuters(), self._riders(), self._locations(), key=itemgetter(0))

    def _fleet(self) -> Iterator[Timed]:
        for number, (name, spot) in enumerate(self.vehicles.items()):
            vehicle = {"driver_id": name, "origin": _point(spot), "seats": FLEET_SEATS} | equipment(
                self.traffic, number
            )
            if self.traffic.depots:
                vehicle["depot"] = _point(spot)
            for duty in duties(self.traffic, number, self._stamp):
                offer_name = f"{name}-{duty['shift_id']}" if "shift_id" in duty else name
                yield self._event("driver_offer", offer_name, 0, vehicle | duty)

    def _commuters(self) -> Iterator[Timed]:
        random = self._random("commuters")
        for number, time in enumerate(self._arrivals(self.traffic.commuters, random), 1):
            name = f"d{number}"
            origin, journey = self._journey(time, self.model.drivers, random, "earliest_departure")
            self.recent_drivers.append((name, origin))
            yield self._event("driver_offer", name, time, {"driver_id": name, **journey})

    def _riders(self) -> Iterator[Timed]:
        random, second_thoughts = self._random("riders"), self._random("second thoughts")
        later: list[tuple[float, int, Fields]] = []
        order = count()
        for number, time in enumerate(self._arrivals(self.traffic.requests, random), 1):
            while later and later[0][0] <= time:
                yield heapq.heappop(later)[::2]
            name = f"r{number}"
            origin, journey = self._journey(time, self.model.riders, random, "earliest_pickup")
            yield self._event("ride_request", name, time, {"rider_id": name, **journey})
            for due, event in self._second_thoughts(name, origin, time, second_thoughts):
                heapq.heappush(later, (due, next(order), event))
        for due, _, event in sorted(later):
            yield due, event

    def _second_thoughts(self, rider: str, origin: Spot, time: float, random: Random) -> Iterator[Timed]:
        if random.random() < self.traffic.cancel_share:
            due = time + random.random() * SECOND_THOUGHTS_S
            yield self._event("ride_cancel", f"{rider}-cancel", due, {"rider_id": rider})
        if random.random() < self.traffic.decline_share and self.recent_drivers:
            driver, _ = min(self.recent_drivers, key=lambda entry: abs(entry[1] - origin))
            due = time + random.random() * SECOND_THOUGHTS_S
            yield self._event("decline", f"{rider}-decline", due, {"driver_id": driver, "rider_id": rider})

    def _locations(self) -> Iterator[Timed]:
        every, random, spots = self.traffic.location_every, self._random("locations"), dict(self.vehicles)
        if every is None:
            return
        step_km = self.traffic.speed_kmh / self.traffic.circuity * every / 3600
        for report in count():
            for turn, (name, spot) in enumerate(spots.items(), 1):
                time = (report + turn / len(spots)) * every
                if time > self.traffic.seconds:
                    return
                moved = spot + step_km * random.random() * _direction(random)
                if abs(moved - self.vehicles[name]) < self.traffic.radius_km / 3:
                    spots[name] = moved
                fields = {"driver_id": name, "location": _point(spots[name])}
                yield self._event("driver_location", f"{name}-at-{report + 1}", time, fields)

    def _arrivals(self, people: int, random: Random) -> Iterator[float]:
        """A Poisson stream of an exact size: each time is the first of those that are still to come."""
        time = 0.0
        for left in range(people * self.traffic.scale, 0, -1):
            time += (self.traffic.seconds - time) * (1 - random.random() ** (1 / left))
            yield time

    def _journey(self, time: float, group: Group, random: Random, ready_key: str) -> tuple[Spot, Fields]:
        traffic = self.traffic
        origin, destination = self._trip(random)
        seats = max(1, round(random.gauss(group.mean_seats, group.seats_deviation)))
        fields: Fields = {"origin": _point(origin), "destination": _point(destination), "seats": seats}
        chance, km = random.random(), abs(destination - origin) * traffic.circuity
        ready = traffic.opens + chance * traffic.seconds if traffic.booked else time + chance * traffic.notice
        if traffic.notice or traffic.booked:
            fields[ready_key] = self._stamp(ready)
        if traffic.fleet and group is self.model.riders:
            fields["latest_pickup"] = self._stamp(ready + traffic.slack / 2)
        else:
            fields["tolerance_km"] = round(1.5 * km + 7, 3)
        direct_s = km / traffic.speed_kmh * 3600
        # A day is as good as no deadline.
        fields["latest_arrival"] = self._stamp(ready + (direct_s + traffic.slack if traffic.has_deadlines else DAY_S))
        if group is self.model.riders:
            fields = with_wishes(traffic, fields, time, ready, direct_s, self._wishes, self._stamp)
        return origin, fields

    def _trip(self, random: Random) -> tuple[Spot, Spot]:
        centre = self.centres[int(random.random() * len(self.centres))]
        leaves, reaches = divmod(random.choices(range(9), self.model.transitions)[0], 3)
        return centre + self._in_ring(leaves, random), centre + self._in_ring(reaches, random)

    def _in_ring(self, ring: int, random: Random) -> Spot:
        """Evenly over the ring's area."""
        return self.traffic.radius_km / 3 * math.sqrt(random.uniform(ring**2, (ring + 1) ** 2)) * _direction(random)

    def _event(self, kind: str, name: str, time: float, fields: Fields) -> Timed:
        stamp = self._stamp(time)
        return time, {"type": kind, "id": f"{self.name}-{name}", "time": stamp, "region": self.name, **fields}

    def _stamp(self, time: float) -> str:
        return datetime.fromtimestamp(self.start + time, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"

    def _random(self, purpose: str) -> Random:
        return Random(f"{self.traffic.seed} {self.traffic.model} {self.name} {purpose}")


def _direction(random: Random) -> complex:
    angle = random.random() * math.tau
    return complex(math.cos(angle), math.sin(angle))
