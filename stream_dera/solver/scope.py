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

MOST_IN_SCOPE = 48
"""With more riders than this, working out who is in their reach costs more than it saves."""
NEAREST_CARS = 40
"""A rider who is due soon meets about so many. A full car counts as twice as far away."""
SOON_S = 600.0
_RINGS = 64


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
def find_stirred(
    drivers: Table, riders: Table, replanned: Ints, window: tuple[float, float], marks: Table, chosen: Ints, scope: Ints
) -> int:
    """Marks the drivers whose routes are due or may be spoilt, and lists the riders that need a new list.

    Those are new, have lost their driver, or have their last chance. `window` is now and the next close.
    `chosen` gets each rider's driver.
    """
    for slot in replanned:
        marks[slot] = 2
    count, (now, next_close) = 0, window
    for row in range(len(riders)):
        rider, chosen[row] = riders[row], NOBODY
        if not rider.is_open:
            continue
        slot = chosen[row] = _slot_of(drivers, rider.choices[0]) if rider.choices[0] else NOBODY
        if not rider.listed or (slot == NOBODY and (rider.choices[0] or rider.no_due < next_close)):
            scope[count], count = row, count + 1
        if slot != NOBODY and (marks[slot] & 2 or rider.due < next_close):
            marks[slot] |= 1
            may_move = (rider.is_promised and marks[slot] & 2) or rider.is_late or drivers[slot].heard_by < now
            for at in range(len(rider.list) if may_move else 0):
                other = _slot_of(drivers, rider.list[at]) if rider.list[at] else NOBODY
                if other != NOBODY:
                    marks[other] |= 1
    return count


@inlined
def _locate(driver: Row, reach: Reach, spot: Table) -> None:
    """Where it is, and how far it may be from there."""
    gone_s, is_known = max(reach.now - driver.departure, 0.0), not (reach.on_roads or math.isnan(driver.toward[0]))
    share = min(gone_s / max(driver.leg_seconds, STILL_S), 1.0)
    for axis in range(3):
        spot[axis] = driver.start[axis] + (share * (driver.toward[axis] - driver.start[axis]) if is_known else 0.0)
    spot[3] = 0.0 if is_known else min(gone_s, driver.leg_seconds) / reach.seconds_per_radian
    spot[4] = 2.0 if driver.present_riders >= driver.most_riders else 1.0


@inlined
def _mark_near(drivers: Table, spots: Table, pickup: Table, reach: Reach, marks: Table, counts: Table) -> None:
    radians = (max(pickup[3] - reach.now, 0.0) + NEAR_MISS_S) / reach.seconds_per_radian
    for ring in range(_RINGS + 1):
        counts[ring] = 0
    for slot in range(len(drivers)):
        spot = spots[slot]
        away = math.sqrt((spot[0] - pickup[0]) ** 2 + (spot[1] - pickup[1]) ** 2 + (spot[2] - pickup[2]) ** 2) - spot[3]
        spot[5] = max(away, 0.0) * spot[4] * (_RINGS / 2) / min(radians, 0.01) if away <= radians else math.inf
        if spot[5] < math.inf:
            counts[int(min(spot[5], _RINGS))] += 1
    rings = seen = 0
    while rings <= _RINGS and (seen < NEAREST_CARS or pickup[4] > reach.now + SOON_S):
        seen, rings = seen + counts[rings], rings + 1
    for slot in range(len(drivers)):
        marks[slot] |= spots[slot, 5] < (rings if rings <= _RINGS else math.inf)


@kernel
def find_in_play(
    drivers: Table, pickups: Table, reach: Reach, marks: Table, chosen: Ints, scope: Ints, found: Ints, scratch: Table
) -> tuple[int, int]:
    """Leaves the slots of the drivers in `found`, and in `chosen` those of their riders and of the riders in scope.

    `pickups` has the unit vector and the last and first time of each rider in scope. Returns both counts.
    """
    if 0 < len(pickups) <= MOST_IN_SCOPE:
        for slot in range(len(drivers)):
            _locate(drivers[slot], reach, scratch[slot])
            scratch[slot, 3] = scratch[slot, 3] if drivers[slot].is_open else -math.inf
        for at in range(len(pickups)):
            _mark_near(drivers, scratch, pickups[at], reach, marks, scratch[len(drivers) :, 0])
    count = 0
    for slot in range(len(drivers)):
        marks[slot] |= len(pickups) > MOST_IN_SCOPE
        found[count] = slot
        count += marks[slot] & 1 and drivers[slot].is_open
    riders = at = 0
    for row in range(len(chosen)):
        is_in_scope = at < len(scope) and scope[at] == row
        at += is_in_scope
        if is_in_scope or (chosen[row] != NOBODY and marks[chosen[row]] & 1):
            chosen[riders], riders = row, riders + 1
    return count, riders


def reach_of(now: float, travel: Travel, paces: Paces | None) -> Reach:
    return Reach(now, least_seconds_per_km(travel, paces) * EARTH_KM * travel.circuity, travel.on_roads)


def scratch_for(drivers: Table) -> Table:
    return np.empty((len(drivers) + _RINGS + 1, 6))


def no_marks(drivers: Table) -> Table:
    return np.zeros(len(drivers), np.int8)
