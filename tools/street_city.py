"""A fleet on a street graph, whose drivers do what the matcher says at speeds that it is not told.

Drivers take the quickest streets of the hour, each a little faster or slower than usual, and report a noisy position
every few seconds and each stop. It shares no code with the matcher.
"""

import heapq
import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

Object = dict[str, Any]
Exchange = Callable[[list[Object]], Iterable[Object]]
"""Takes the events of one step, the last of which is a tick, and returns the records that they led to."""

KM_PER_DEGREE = 111.195
STEP_S = 15
GPS_KM = 0.01
MOOD_SPREAD, MOOD_MEMORY = 0.25, 0.8
"""A driver's time on a street is the usual one times e to its mood, which drifts from street to street."""
STOP_S = 10, 50
FASTEST_KMH = 80
WAIT_S, DELAY_S, LENIENCE_S = 300, 600, 60
LONGEST_RUN_OUT_S = 7200


class Streets:
    def __init__(self, corners: np.ndarray, streets: np.ndarray) -> None:
        """Corners are latitude and longitude. A street is two corners, then its seconds in each hour of the day."""
        self.corners, self._east = corners, math.cos(math.radians(corners[0, 0]))
        self._starts, self._ends = streets[:, :2].astype(int).T
        self._km = self._apart(corners[self._starts], corners[self._ends])
        self._seconds = np.maximum(streets[:, 2:].T, self._km * 3600 / FASTEST_KMH)
        self._street = {
            ends: at for at, ends in enumerate(zip(self._starts.tolist(), self._ends.tolist(), strict=True))
        }
        self.nearest = cache(lambda lat, lon: int(self._apart(corners, np.array([[lat, lon]])).argmin()))
        self._reversed = lru_cache(2)(self._reverse)
        self._tree = lru_cache(8192)(self._paths_to)

    def seconds(self, origin: int, goal: int, hour: int) -> float:
        return float(self._tree(goal, hour)[0][origin])

    def first_street(self, origin: int, goal: int, hour: int) -> tuple[int, float, float]:
        """Its far corner, kilometres and usual seconds."""
        corner = int(self._tree(goal, hour)[1][origin])
        street = self._street[origin, corner]
        return corner, float(self._km[street]), float(self._seconds[hour, street])

    def _apart(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return KM_PER_DEGREE * np.hypot(a[:, 0] - b[:, 0], (a[:, 1] - b[:, 1]) * self._east)

    def _reverse(self, hour: int) -> csr_array:
        return csr_array((self._seconds[hour], (self._ends, self._starts)), (len(self.corners),) * 2)

    def _paths_to(self, goal: int, hour: int) -> tuple[np.ndarray, np.ndarray]:
        seconds, following = dijkstra(self._reversed(hour), indices=goal, return_predecessors=True)
        return seconds.astype(np.float32), following


@dataclass
class Driver:
    name: str
    seats: int
    corner: int
    """Where it is, or where its street ends."""
    street: tuple[int, float, float] = (0, 0.0, 0.0)
    """Where that street began, and when the driver entered and leaves it."""
    mood: float = 0.0
    is_parked: bool = True
    orders: list[Object] = field(default_factory=list)
    riders: set[str] = field(default_factory=set)


@dataclass
class Rider:
    pickup_by: float
    arrival_by: float
    told: float | None = None
    boarded: float | None = None
    arrived: float | None = None

    @property
    def was_on_time(self) -> bool:
        if self.boarded is None or self.arrived is None:
            return False
        return max(self.boarded - self.pickup_by, self.arrived - self.arrival_by) <= LENIENCE_S


class Figures(NamedTuple):
    riders: int
    promised: int
    kept: int
    stranded: int
    eta_error_p90_s: float
    plans_a_ride: float
    km: float
    impossible_stops: int
    """A pickup of somebody already picked up or into a full car, or a dropoff of somebody not on board."""

    @property
    def broken_share(self) -> float:
        return 1 - self.kept / self.promised


class City:
    def __init__(self, streets: Streets, log: list[Object], seed: int = 0) -> None:
        """The log has fleet offers and requests of one region, with RFC 3339 times in the city's own offset."""
        self._streets, self._dice, self._region = streets, random.Random(seed), log[0].get("region", "default")
        self._zone = datetime.fromisoformat(log[0]["time"]).tzinfo
        self._drivers: dict[str, Driver] = {}
        self._riders: dict[str, Rider] = {}
        self._counts: Counter[str] = Counter()
        self._numbers, self._outgoing = itertools.count(), []
        self._agenda: list[tuple[float, int, Callable[[Any, float], None], Any]] = []
        for event in log:
            self._at(_seconds(event["time"]), self._join, event)
        self._ends = _seconds(log[-1]["time"]) + 2 * WAIT_S

    def run(self, exchange: Exchange) -> Figures:
        now = self._agenda[0][0] // STEP_S * STEP_S
        while now < self._ends or (self._agenda and now < self._ends + LONGEST_RUN_OUT_S):
            now += STEP_S
            while self._agenda and self._agenda[0][0] < now - 0.01:
                time, _, act, subject = heapq.heappop(self._agenda)
                act(subject, time)
            for driver in self._drivers.values():
                self._send("driver_location", now - 0.01, driver_id=driver.name, location=self._position(driver, now))
            self._send("tick", now)
            events, self._outgoing = self._outgoing, []
            for record in exchange(events):
                self._hear(record, now)
        return self._figures()

    def _at(self, time: float, act: Callable[[Any, float], None], subject: object) -> None:
        heapq.heappush(self._agenda, (time, next(self._numbers), act, subject))

    def _send(self, kind: str, time: float, **fields: object) -> None:
        header = {"type": kind, "id": f"city-{next(self._numbers)}", "time": round(time, 3), "region": self._region}
        self._outgoing.append(header | fields)

    def _corner(self, point: Object) -> int:
        return self._streets.nearest(point["lat"], point["lon"])

    def _hour(self, time: float) -> int:
        return datetime.fromtimestamp(time, self._zone).hour

    def _join(self, event: Object, time: float) -> None:
        origin = self._corner(event["origin"])
        if event["type"] == "driver_offer":
            self._drivers[event["driver_id"]] = Driver(event["driver_id"], event["seats"], origin)
            self._outgoing.append(event)
        elif event["type"] == "ride_request":
            direct_s = self._streets.seconds(origin, self._corner(event["destination"]), self._hour(time))
            rider = self._riders[event["rider_id"]] = Rider(time + WAIT_S, time + direct_s + DELAY_S)
            self._outgoing.append(event | {"latest_pickup": rider.pickup_by, "latest_arrival": rider.arrival_by})

    def _hear(self, record: Object, now: float) -> None:
        self._counts[record["type"]] += 1
        if record["type"] == "assigned" and self._riders[record["rider_id"]].told is None:
            self._riders[record["rider_id"]].told = _seconds(record["pickup_eta"])
        elif record["type"] in ("plan", "reposition"):
            driver = self._drivers[record["driver_id"]]
            driver.orders = list(record.get("stops", [record]))
            if driver.is_parked:
                driver.is_parked = False
                self._at(now, self._go_on, driver)

    def _go_on(self, driver: Driver, time: float) -> None:
        """At a corner: make the stops that are here, or take the next street."""
        has_stopped = False
        while driver.orders and self._corner(driver.orders[0]) == driver.corner:
            order = driver.orders.pop(0)
            has_stopped |= "action" in order and self._make_stop(driver, order, time)
        if has_stopped:
            self._at(time + self._dice.uniform(*STOP_S), self._go_on, driver)
        elif driver.orders:
            corner, km, seconds = self._streets.first_street(
                driver.corner, self._corner(driver.orders[0]), self._hour(time)
            )
            driver.mood = MOOD_MEMORY * driver.mood + self._dice.gauss(0, MOOD_SPREAD * (1 - MOOD_MEMORY**2) ** 0.5)
            leaves = time + seconds * math.exp(driver.mood - MOOD_SPREAD**2 / 2)
            driver.street, driver.corner = (driver.corner, time, leaves), corner
            self._counts["metres"] += round(1000 * km)
            self._at(leaves, self._go_on, driver)
        else:
            driver.is_parked = True

    def _make_stop(self, driver: Driver, stop: Object, time: float) -> bool:
        name, rider = stop["rider_id"], self._riders[stop["rider_id"]]
        if stop["action"] == "dropoff" and name in driver.riders:
            driver.riders.remove(name)
            rider.arrived = time
        elif stop["action"] == "pickup" and rider.boarded is None and len(driver.riders) < driver.seats:
            driver.riders.add(name)
            rider.boarded = time
        else:
            self._counts["impossible"] += 1
            return False
        self._send(stop["action"], time, rider_id=name, driver_id=driver.name)
        return True

    def _position(self, driver: Driver, time: float) -> Object:
        (began_at, entered, leaves), corners = driver.street, self._streets.corners
        lat, lon = corners[driver.corner].tolist()
        if time < leaves:
            share, (from_lat, from_lon) = (time - entered) / (leaves - entered), corners[began_at].tolist()
            lat, lon = from_lat + share * (lat - from_lat), from_lon + share * (lon - from_lon)
        noise = GPS_KM / KM_PER_DEGREE
        return {"lat": self._dice.gauss(lat, noise), "lon": self._dice.gauss(lon, noise)}

    def _figures(self) -> Figures:
        promised = [rider for rider in self._riders.values() if rider.told is not None]
        errors = [abs(rider.boarded - rider.told) for rider in promised if rider.boarded and rider.told]
        return Figures(
            riders=len(self._riders),
            promised=len(promised),
            kept=sum(rider.was_on_time for rider in promised),
            stranded=len(promised) - len(errors),
            eta_error_p90_s=float(np.percentile(errors, 90)),
            plans_a_ride=self._counts["plan"] / len(errors),
            km=self._counts["metres"] / 1000,
            impossible_stops=self._counts["impossible"],
        )


def _seconds(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()
