"""Which part of a region a search for a few riders needs, so that its cost does not grow with the region."""

import math
from typing import NamedTuple

import numpy as np

from stream_dera.solver.problem import STILL_S, Ints, Table
from stream_dera.solver.routes.preparation import least_seconds_per_km
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.travel.interface import Travel
from stream_dera.travel.learned.correction import Paces
from stream_dera.travel.straight import EARTH_KM

MOST_IN_SCOPE = 48
"""With more riders than this, working out who is in their reach costs more than it saves."""
SPARE_REACH_S = 120.0
"""Cars that a rider only just misses tell why it is refused."""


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
def _is_in_reach(x: float, y: float, z: float, leaves: float, pickups: Table, reach: Reach) -> bool:
    for at in range(len(pickups)):
        radians = max(pickups[at, 3] + SPARE_REACH_S - leaves, 0.0) / reach.seconds_per_radian
        if (x - pickups[at, 0]) ** 2 + (y - pickups[at, 1]) ** 2 + (z - pickups[at, 2]) ** 2 <= radians**2:
            return True
    return False


@kernel
def find_in_play(
    drivers: Table, pickups: Table, reach: Reach, marks: Table, chosen: Ints, scope: Ints, found: Ints
) -> tuple[int, int]:
    """Leaves the slots of the drivers in `found`, and in `chosen` those of their riders and of the riders in scope.

    `pickups` has the unit vector and the last time of each rider in scope. Returns how many of each there are.
    """
    count = 0
    for slot in range(len(drivers)):
        driver = drivers[slot]
        if driver.is_open and len(pickups) and not marks[slot] & 1:
            x, y, z, leaves = driver.start[0], driver.start[1], driver.start[2], min(driver.departure, reach.now)
            if leaves < reach.now and not reach.on_roads and not math.isnan(driver.toward[0]):
                share, leaves = min((reach.now - leaves) / max(driver.leg_seconds, STILL_S), 1.0), reach.now
                x, y = x + share * (driver.toward[0] - x), y + share * (driver.toward[1] - y)
                z += share * (driver.toward[2] - z)
            marks[slot] |= len(pickups) > MOST_IN_SCOPE or _is_in_reach(x, y, z, leaves, pickups, reach)
        found[count] = slot
        count += marks[slot] & 1 and driver.is_open
    riders = at = 0
    for row in range(len(chosen)):
        is_in_scope = at < len(scope) and scope[at] == row
        at += is_in_scope
        if is_in_scope or (chosen[row] != NOBODY and marks[chosen[row]] & 1):
            chosen[riders], riders = row, riders + 1
    return count, riders


def reach_of(now: float, travel: Travel, paces: Paces | None) -> Reach:
    return Reach(now, least_seconds_per_km(travel, paces) * EARTH_KM * travel.circuity, travel.on_roads)


def no_marks(drivers: Table) -> Table:
    return np.zeros(len(drivers), np.int8)
