"""A region's demand by place and time, from the requests seen: lately, and at this hour of earlier days."""

import math

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from stream_dera.engine.rides.ride import Place, Ride
from stream_dera.travel.interface import Floats
from stream_dera.travel.straight import crow_km

CELL_DEGREES = 0.004
MOST_CELLS = 4096
RECENT_S, SLOW_S, LOST_S = 900.0, 5400.0, 600.0
"""After this long, a count has faded to about a third. The slow count only says which cells are worth keeping."""
DAYS_REMEMBERED = 5
MOST_DAYS_SHARE = 0.7
LONGEST_WAIT_S = 900.0
RIDES_REMEMBERED = 500
FEW_REQUESTS = 10

CELL = np.dtype(
    [
        ("place", "<f8", (2,)),
        *((name, "<f4") for name in ("recent", "slow", "lost", "this_hour")),
        ("hours", "<f4", (24,)),
    ]
)
"""`place` is the origin of the cell's latest request, and so a place where a car can wait."""


class DemandState(Struct):
    requests: list[Place] = field(default_factory=list)
    """Since the last update, as are those that found no car."""
    lost: list[Place] = field(default_factory=list)
    began: float = math.inf
    updated: float = math.inf
    lull: float = 1.0
    """Below 1 if the requests since the update before were far fewer than expected."""
    days: list[int] = field(default_factory=lambda: [0] * 24)
    """How often each hour has been seen whole."""
    rides: int = 0
    wait_s: float = 0.0
    """Means over recent requests: the wait allowed, and the direct trip."""
    crow_km: float = 0.0
    direct_km: float = 0.0
    direct_s: float = 0.0


class Demand:
    def __init__(self, state: DemandState, cells: bytes) -> None:
        self.state, self.cells = state, np.frombuffer(cells, CELL).copy()
        self._index()

    @property
    def crow_km_per_s(self) -> float:
        return self.state.crow_km / self.state.direct_s if self.state.crow_km and self.state.direct_s else 0.005

    @property
    def km_per_s(self) -> float:
        return self.state.direct_km / self.state.direct_s if self.state.direct_km and self.state.direct_s else 0.007

    @property
    def reach_km(self) -> float:
        """As the crow flies: how far away a car may be and still come in time."""
        return max(self.state.wait_s * self.crow_km_per_s, 0.3)

    def add_request(self, ride: Ride) -> None:
        """A booking is no sign of what will be asked for now. It counts as itself while it has no car."""
        state = self.state
        if not ride.is_booking:
            state.requests.append(ride.origin)
        state.rides = min(state.rides + 1, RIDES_REMEMBERED)
        state.wait_s += (min(max(ride.last_pickup(0.0) - ride.ready, 0.0), LONGEST_WAIT_S) - state.wait_s) / state.rides
        state.crow_km += (crow_km(ride.origin, ride.destination) - state.crow_km) / state.rides
        state.direct_km += (ride.direct_km - state.direct_km) / state.rides
        state.direct_s += (ride.direct_seconds - state.direct_s) / state.rides

    def update(self, now: float, window_s: float) -> None:
        state = self.state
        if state.began == math.inf:
            state.began = state.updated = now - window_s
        requested, lost = self._rows(state.requests), self._rows(state.lost)
        cells, elapsed = self.cells, now - state.updated
        if now // 3600 > state.updated // 3600:
            self._end_hour()
        expected = float(self._rate("recent", RECENT_S).sum()) * min(elapsed, RECENT_S)
        state.lull = min((2 * len(requested) + FEW_REQUESTS) / (expected + FEW_REQUESTS), 1.0)
        counts, losses = (np.bincount(rows, minlength=len(cells)) for rows in (requested, lost))
        for name, memory_s, added in (("recent", RECENT_S, counts), ("slow", SLOW_S, counts), ("lost", LOST_S, losses)):
            cells[name] = cells[name] * math.exp(-elapsed / memory_s) + added
        cells["this_hour"] += counts
        if len(requested):
            cells["place"][requested] = state.requests
        state.requests, state.lost, state.updated = [], [], now
        if len(cells) > MOST_CELLS:
            busiest = np.argsort(-(cells["slow"] + cells["hours"].sum(axis=1)), kind="stable")[: MOST_CELLS * 3 // 4]
            self.cells = cells[np.sort(busiest)]
            self._index()

    def rates(self, ahead_s: float) -> Floats:
        """Requests a second in each cell, expected that far ahead."""
        rates, now = self._rate("recent", RECENT_S), self.state.updated
        (usual, days), (usual_lately, days_lately) = self._usual(now + ahead_s), self._usual(now - RECENT_S)
        if days:
            # Today may be busier or quieter than those days, which a few requests cannot show.
            few = FEW_REQUESTS / RECENT_S
            today = (rates.sum() + few) / (usual_lately.sum() + few) if days_lately else 1.0
            share = min(days / (days + 1), MOST_DAYS_SHARE)
            rates = (1 - share) * rates + share * usual * today
        return np.asarray(rates)

    def loss_rates(self) -> Floats:
        return self._rate("lost", LOST_S)

    def _rate(self, name: str, memory_s: float) -> Floats:
        seen_s = -memory_s * math.expm1((self.state.began - self.state.updated) / memory_s)
        return np.asarray(self.cells[name].astype(np.float64) / max(seen_s, 120.0))

    def _usual(self, time: float) -> tuple[Floats, float]:
        """The rates of earlier days at this time, and how many days stand behind them."""
        past, hour = math.modf(time / 3600 - 0.5)
        hours, days = [int(hour) % 24, (int(hour) + 1) % 24], self.state.days
        shares = [share * bool(days[hour]) for hour, share in zip(hours, (1 - past, past), strict=True)]
        counts = sum(
            self.cells["hours"][:, hour].astype(np.float64) * share for hour, share in zip(hours, shares, strict=True)
        )
        return np.asarray(counts / (3600 * max(sum(shares), 1e-9))), shares[0] * days[hours[0]] + shares[1] * days[
            hours[1]
        ]

    def _end_hour(self) -> None:
        state, cells, hour = self.state, self.cells, int(self.state.updated // 3600)
        if state.began <= hour * 3600 + 300:
            days = state.days[hour % 24] = min(state.days[hour % 24] + 1, DAYS_REMEMBERED)
            cells["hours"][:, hour % 24] += (cells["this_hour"] - cells["hours"][:, hour % 24]) / days
        cells["this_hour"] = 0

    def _rows(self, places: list[Place]) -> NDArray[np.int64]:
        rows: list[int] = []
        new: list[Place] = []
        for place in places:
            row = self._row_of.setdefault(_key(*place), len(self._row_of))
            rows.append(row)
            if row == len(self.cells) + len(new):
                new.append(place)
        if new:
            cells = np.zeros(len(self.cells) + len(new), CELL)
            cells[: len(self.cells)], cells["place"][len(self.cells) :] = self.cells, new
            self.cells = cells
        return np.array(rows, np.int64)

    def _index(self) -> None:
        self._row_of = {_key(*place): row for row, place in enumerate(self.cells["place"].tolist())}


def _key(lat: float, lon: float) -> tuple[float, float]:
    return lat // CELL_DEGREES, lon // CELL_DEGREES
