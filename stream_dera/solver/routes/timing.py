"""The evaluator: the only code that times and loads a list of stops, and says which rules it breaks.

Searches rule orders out early by bounds of their own, which may be loose. The last word is always this module's.
"""

import math
from enum import IntFlag

import numpy as np

from stream_dera.solver import loads
from stream_dera.solver.instance import BREAK, DROPOFF, PICKUP, Row
from stream_dera.solver.problem import GRACE_S, LENIENCE_S, SAME_PLACE_KM, Table
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner
from stream_dera.travel.learned.margins import latest_estimate


class Rule(IntFlag):
    SEATS = 1
    CAPACITY = 2
    SHARING = 4
    DEADLINE = 8
    MARGIN = 16
    RIDE_TIME = 32
    BREAK = 64
    SHIFT = 128


SEATS, CAPACITY, SHARING, DEADLINE, MARGIN, RIDE_TIME, BREAK_RULE, SHIFT = map(int, Rule)
OVERFULL = SEATS | CAPACITY | SHARING
_SPARE, _SEAT, _COMPANY = np.uint64(loads.SPARE_BITS), np.uint64(loads.SEAT_BIT), np.uint64(loads.COMPANY_BIT)
_OTHER = _SPARE ^ _SEAT ^ _COMPANY
_latest_estimate = inlined(latest_estimate)


@inlined
def with_margin(margin: float, begins: float, deadline: float) -> float:
    """The latest estimate that leaves the margin in hand, for errors that build up from `begins`."""
    if not (margin and begins < deadline < math.inf):
        return deadline
    return float(min(deadline, begins + _latest_estimate(margin, deadline + LENIENCE_S - begins)))


@inlined
def set_limits(stop: Row, margin: float, now: float) -> None:
    stop.hard_limit = min(stop.deadline, stop.limit) + GRACE_S
    stop.latest = min(with_margin(margin, max(stop.ready, now), stop.deadline), stop.limit) + GRACE_S


@inlined
def last_pickup_at(rider: Row, seconds_per_km: float) -> float:
    """The last moment from which a direct ride at this pace is in time."""
    return float(min(rider.latest_pickup, rider.latest_arrival - rider.direct_km * seconds_per_km))


@inlined
def pair_stops(stops: Table, first: int, end: int) -> None:
    for at in range(first, end):
        stops[at].pickup = NOBODY
        if stops[at].kind == DROPOFF:
            for earlier in range(at - 1, first - 1, -1):
                if stops[earlier].ride == stops[at].ride:
                    stops[at].pickup = earlier
                    break


@inlined
def fits(free: np.uint64) -> bool:
    return bool(free & _SPARE == _SPARE)


def stay_seconds(kind: int, own_s: float, is_shared: bool, stop_seconds: float) -> float:
    """Riders' stops at one place share `stop_seconds`: only the last of them takes it."""
    return own_s if is_shared or kind > DROPOFF else own_s + stop_seconds


_stay_seconds = inlined(stay_seconds)


@inlined
def pause(stops: Table, here: int, there: int, km: float, stop_seconds: float) -> float:
    """From the ETA of one stop until the car can drive on."""
    if here == NOBODY:
        return 0.0
    is_shared = km < SAME_PLACE_KM and there != NOBODY and stops[there].kind <= DROPOFF
    return _stay_seconds(stops[here].kind, stops[here].stay_s, is_shared, stop_seconds)


@inlined
def _load(stops: Table, plan: Row, tour: Table, count: int, stop_seconds: float, strict: bool) -> int:
    """The rules that no waiting can mend."""
    broken, free = 0, plan.free
    tour[0].free, tour[0].busy_s, tour[0].gone_km = free, 0.0, 0.0
    for at in range(1, count + 2):
        before, step = tour[at - 1], tour[at]
        step.gap_s = pause(stops, before.stop, step.stop, step.km, stop_seconds) + step.seconds
        step.busy_s, step.gone_km = before.busy_s + step.gap_s, before.gone_km + step.km
        step.broken, step.pickup_at, step.not_before = 0 if step.km < math.inf else DEADLINE, 0, -math.inf
        if at <= count:
            stop = stops[step.stop]
            free, step.not_before = free - stop.load, stop.earliest
            if stop.kind == PICKUP and not fits(free):
                step.broken |= SEATS * (not free & _SEAT) | CAPACITY * (free & _OTHER != _OTHER)
                step.broken |= SHARING * (not free & _COMPANY)
            elif stop.kind == BREAK and free != plan.capacity:
                step.broken |= BREAK_RULE
            elif stop.pickup != NOBODY and (stop.max_ride_s < math.inf or stop.is_booked):
                step.pickup_at = at - 1
                while tour[step.pickup_at].stop != stop.pickup:
                    step.pickup_at -= 1
                step.broken |= RIDE_TIME * (step.busy_s - tour[step.pickup_at].busy_s > stop.max_ride_s + GRACE_S)
        step.free, broken = free, broken | step.broken
        if broken and strict:
            break
    return broken


@inner
def timetable(stops: Table, plan: Row, tour: Table, count: int, stop_seconds: float, strict: bool) -> int:
    """Time `tour[1 : count + 2]` from `tour[0].eta`, each stop as early as it can be. Returns the rules broken.

    Waiting on board is ride time, so a ride that would be too long puts its pickup off. A `strict` call gives up at the
    first broken rule. Any other times the whole tour, and marks each step with the rules that it breaks.
    """
    broken = _load(stops, plan, tour, count, stop_seconds, strict)
    if broken and strict:
        return broken
    at = 1
    while at <= count:
        step, stop = tour[at], stops[tour[at].stop]
        step.eta = max(tour[at - 1].eta + step.gap_s, step.not_before)
        if strict and step.eta > stop.latest:
            return DEADLINE
        at += 1
        if step.pickup_at and step.eta < math.inf:
            pickup = tour[step.pickup_at]
            boards = step.eta - max(stop.max_ride_s, step.busy_s - pickup.busy_s)
            if boards > pickup.eta + GRACE_S:
                pickup.not_before, at = boards, step.pickup_at
    end = tour[count + 1]
    end.eta = tour[count].eta + end.gap_s
    end.broken |= SHIFT * (end.eta > plan.latest_arrival + GRACE_S)
    for at in range(1, 1 if strict else count + 1):
        step, stop = tour[at], stops[tour[at].stop]
        if step.eta > stop.latest:
            step.broken |= BREAK_RULE if stop.kind == BREAK else DEADLINE if step.eta > stop.hard_limit else MARGIN
        broken |= step.broken
    return int(broken | end.broken)


@inlined
def last_departure(stops: Table, plan: Row, tour: Table, count: int) -> float:
    """Until then, at least, a timed tour that breaks no rule could begin and still break none."""
    slack = plan.latest_arrival + GRACE_S - tour[count + 1].eta
    for at in range(1, count + 1):
        slack = min(slack, stops[tour[at].stop].latest - tour[at].eta)
    return float(tour[1].eta - tour[1].gap_s + slack - GRACE_S)


@inlined
def note_dues(stops: Table, plan: Row, tour: Table, count: int) -> None:
    """For each step of a timed tour, the last ETA that leaves time for those after it."""
    tour[count + 1].due = plan.latest_arrival + GRACE_S
    for at in range(count, 0, -1):
        tour[at].due = min(stops[tour[at].stop].latest, tour[at + 1].due - tour[at + 1].gap_s)
