"""Which part of a region a search for a few riders needs, so that its cost does not grow with the region."""

import math
from typing import NamedTuple

import numpy as np

from stream_dera.solver.instance import Row
from stream_dera.solver.problem import STILL_S, Ints, Table
from stream_dera.solver.routes.leads import NEAR_MISS_S
from stream_dera.solver.routes.preparation import least_seconds_per_km
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.travel.interface import Travel
from stream_dera.travel.learned.correction import Paces
from stream_dera.travel.straight import EARTH_KM

MOST_IN_SCOPE = 24
"""With more riders than this, working out who is in their reach costs more than it saves."""
NEAREST_CARS, NEAREST_IDLE_CARS = 32, 6
"""A rider who is due soon meets about so many. A full car counts as twice as far away."""
SOON_S = 600.0
_RINGS = 64
_IN_PLAY, _REPLANNED, _HAS_MATCH = 1, 2, 4


Pickup = tuple[float, float, float, float, float]
"""A unit vector, the last time and the first."""


class Reach(NamedTuple):
    now: float
    seconds_per_radian: float
    """No car is quicker."""
    on_roads: bool


@inlined
def _slot_of(drivers: Table, serial: int) -> int:
    low, high = 0, len(drivers)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if drivers[middle].serial < serial else (low, middle)
    return low if low < len(drivers) and drivers[low].serial == serial and drivers[low].is_open else NOBODY


@kernel
def _find_stirred(
    drivers: Table, riders: Table, replanned: Ints, window: tuple[float, float], marks: Table, chosen: Ints, scope: Ints
) -> int:
    """Marks the drivers whose routes are due or may be spoilt, and lists the riders that need a new list.

    Those are new, have lost their driver, or have their last chance. `window` is now and the next close.
    `chosen` gets each rider's driver.
    """
    for slot in replanned:
        marks[slot] = _REPLANNED
    count, (now, next_close) = 0, window
    for row in range(len(riders)):
        rider, chosen[row] = riders[row], NOBODY
        if not rider.is_open:
            continue
        slot = chosen[row] = _slot_of(drivers, rider.choices[0]) if rider.choices[0] else NOBODY
        if not rider.listed or (slot == NOBODY and (rider.choices[0] or rider.no_due < next_close)):
            scope[count], count = row, count + 1
        if slot != NOBODY and not rider.is_booked:
            marks[slot] |= _HAS_MATCH
        if slot != NOBODY and (marks[slot] & _REPLANNED or rider.due < next_close):
            marks[slot] |= _IN_PLAY
            may_move = (rider.is_promised and marks[slot] & _REPLANNED) or rider.is_late or drivers[slot].heard_by < now
            for at in range(len(rider.list) if may_move else 0):
                other = _slot_of(drivers, rider.list[at]) if rider.list[at] else NOBODY
                if other != NOBODY:
                    marks[other] |= _IN_PLAY
    return count


@inlined
def _locate(driver: Row, reach: Reach, has_match: bool, spot: Table) -> None:
    """Where it is, how far it may be from there, and whether it is idle (0), full (2) or neither (1)."""
    gone_s, is_known = max(reach.now - driver.departure, 0.0), not (reach.on_roads or math.isnan(driver.toward[0]))
    share = min(gone_s / max(driver.leg_seconds, STILL_S), 1.0)
    for axis in range(3):
        spot[axis] = driver.start[axis] + (share * (driver.toward[axis] - driver.start[axis]) if is_known else 0.0)
    spot[3] = 0.0 if is_known else min(gone_s, driver.leg_seconds) / reach.seconds_per_radian
    spot[3] = spot[3] if driver.is_open else -math.inf
    spot[4] = 2 if driver.present_riders >= driver.most_riders else driver.present_riders > 0 or has_match


@inlined
def _mark_near(spots: Table, pickup: Table, reach: Reach, marks: Table, counts: Table) -> None:
    radians = (max(pickup[3] - reach.now, 0.0) + NEAR_MISS_S) / reach.seconds_per_radian
    is_soon, rings_per_radian = pickup[4] <= reach.now + SOON_S, _RINGS / 2 / min(radians, 0.01)
    for ring in range(_RINGS + 1):
        counts[ring, 0] = counts[ring, 1] = 0
    for slot in range(len(spots)):
        spot = spots[slot]
        square = (spot[0] - pickup[0]) ** 2 + (spot[1] - pickup[1]) ** 2 + (spot[2] - pickup[2]) ** 2
        spot[5] = math.inf
        if square <= max(radians + spot[3], 0.0) ** 2 and spot[3] >= 0:
            spot[5] = min(max(math.sqrt(square) - spot[3], 0.0) * max(spot[4], 1.0) * rings_per_radian, _RINGS)
            counts[int(spot[5]), 0] += 1
            counts[int(spot[5]), 1] += not spot[4]
    rings = idle_rings = seen = idle = 0
    for ring in range(_RINGS + 1):
        rings, idle_rings = rings + (seen < NEAREST_CARS or not is_soon), idle_rings + (idle < NEAREST_IDLE_CARS)
        seen, idle = seen + counts[ring, 0], idle + counts[ring, 1]
    for slot in range(len(spots)):
        marks[slot] |= spots[slot, 5] < (rings if spots[slot, 4] else max(rings, idle_rings))


@kernel
def _find_in_play(
    drivers: Table, pickups: Table, reach: Reach, marks: Table, chosen: Ints, scope: Ints, found: Ints, scratch: Table
) -> tuple[int, int]:
    """Leaves the slots of the drivers in `found`, and in `chosen` those of their riders and of the riders in scope.

    Returns both counts.
    """
    if 0 < len(pickups) <= MOST_IN_SCOPE:
        for slot in range(len(drivers)):
            _locate(drivers[slot], reach, marks[slot] & _HAS_MATCH > 0, scratch[slot])
        for at in range(len(pickups)):
            _mark_near(scratch[: len(drivers)], pickups[at], reach, marks, scratch[len(drivers) :])
    count = 0
    for slot in range(len(drivers)):
        marks[slot] |= len(pickups) > MOST_IN_SCOPE
        found[count] = slot
        count += marks[slot] & _IN_PLAY and drivers[slot].is_open
    riders = at = 0
    for row in range(len(chosen)):
        is_in_scope = at < len(scope) and scope[at] == row
        at += is_in_scope
        if is_in_scope or (chosen[row] != NOBODY and marks[chosen[row]] & _IN_PLAY):
            chosen[riders], riders = row, riders + 1
    return count, riders


class Scope:
    """Slots in the tables of all drivers and riders."""

    def __init__(self, drivers: Table, riders: Table, replanned: Ints, now: float, next_close: float) -> None:
        self._drivers, self._marks, self._now = drivers, np.zeros(len(drivers), np.int8), now
        self._chosen, scope = np.empty(len(riders), np.int32), np.empty(len(riders), np.int32)
        count = _find_stirred(drivers, riders, replanned, (now, next_close), self._marks, self._chosen, scope)
        self.riders = scope[:count]
        """Those that need a new list."""

    def in_play(self, pickups: list[Pickup], travel: Travel, paces: Paces | None) -> tuple[Ints, Ints]:
        """The drivers, and their riders with `self.riders`. More than MOST_IN_SCOPE pickups stand for any number."""
        drivers, chosen = self._drivers, self._chosen
        reach = Reach(self._now, least_seconds_per_km(travel, paces) * EARTH_KM * travel.circuity, travel.on_roads)
        found, scratch = np.empty(len(drivers) + 1, np.int32), np.empty((len(drivers) + _RINGS + 1, 6))
        table = np.array(pickups, np.float64).reshape(-1, 5)
        in_play, riders = _find_in_play(drivers, table, reach, self._marks, chosen, self.riders, found, scratch)
        return found[:in_play], chosen[:riders]
