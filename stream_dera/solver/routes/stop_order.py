"""The best stop order for one driver and a set of waiting riders (Eq. 1 to 4), by branch and bound.

The search interleaves chains of stops: the driver's confirmed ones, and each rider's pickup and dropoff. Sets of stops
are bit masks.
"""

import math

from numba.cpython.unsafe.numbers import trailing_zeros

from stream_dera.solver.instance import INFEASIBLE, QOS_UNIT, SPARE_FITNESS, Instance, Row
from stream_dera.solver.problem import GRACE_S, NOBODY
from stream_dera.solver.routes.stretch import END, START, leg_between, load_stretch
from stream_dera.solver.runtime.compiling import inlined, inner

PENALTY_KM = QOS_UNIT / 1000
EXACT_STOPS = 8
"""Up to this many stops the order is the best there is. Further riders are put in one at a time, each at its best."""


@inlined
def _sort_party(space: Row) -> None:
    """So that the result depends on the set alone, which caching relies on."""
    party = space.party
    for last in range(1, space.party_size):
        at = last
        while at > 0 and party[at - 1] > party[at]:
            party[at - 1], party[at] = party[at], party[at - 1]
            at -= 1


@inlined
def _end_chain(instance: Instance, space: Row, stop: int) -> None:
    km, seconds = leg_between(instance, space, stop, END) if space.has_end else (0.0, 0.0)
    leaves_by = space.end_by - seconds if seconds < math.inf else -math.inf
    space.unlocks[stop], space.due[stop] = 0, min(space.latest[stop], leaves_by - instance.rules.stop_seconds)
    space.dropoffs[stop], space.paid_after[stop], space.km_after[stop] = 1, 0.0, km
    space.free_km[stop] = space.tolerance_km[stop]


@inlined
def _link(instance: Instance, space: Row, stop: int, following: int) -> None:
    """Put a stop at the head of a chain. Its limits are tightened by the driving that must still follow it."""
    km, seconds = leg_between(instance, space, stop, following)
    leaves_by = space.due[following] - seconds if seconds < math.inf else -math.inf
    space.unlocks[stop] = 1 << following
    space.due[stop] = min(space.latest[stop], leaves_by - instance.rules.stop_seconds)
    space.dropoffs[stop] = space.dropoffs[following] + (space.boarding[stop] < 0)
    space.paid_after[stop] = space.paid_after[following] + km * space.dropoffs[following]
    space.km_after[stop] = space.km_after[following] + km
    space.free_km[stop] = min(space.tolerance_km[stop], space.free_km[following] - km)


@inlined
def _least_left(
    instance: Instance, space: Row, stop: int, open_stops: int, leaves: float, km: float
) -> tuple[float, float]:
    """Lower bounds on what riders still pay, penalties included, and on the route's length. Exact at the last stop."""
    paid, length = 0.0, 0.0 if open_stops else km + space.km_after[stop]
    while open_stops:
        other = trailing_zeros(open_stops)
        open_stops &= open_stops - 1
        leg_km, seconds = leg_between(instance, space, stop, other)
        if not leaves + seconds <= space.due[other]:
            return math.inf, math.inf
        there_km = km + leg_km
        paid += there_km * space.dropoffs[other] + space.paid_after[other]
        paid += PENALTY_KM * (there_km > space.free_km[other])
        length = max(length, there_km + space.km_after[other])
    return paid + PENALTY_KM * (length > space.longest_km), length


@inlined
def _nearest(space: Row, here: int, stops: int) -> int:
    nearest = trailing_zeros(stops)
    while stops:
        other = trailing_zeros(stops)
        stops &= stops - 1
        if space.legs[here, other, 0] < space.legs[here, nearest, 0]:
            nearest = other
    return int(nearest)


@inner
def timetable(space: Row, order: Row, stops: int, dwell: float) -> float:
    """Fill `space.eta` for `order[1 : stops + 1]`, and return how much later the driver could leave; negative if late.

    Waiting on board is ride time, so a ride that is too long puts its pickup off, and the times are worked out again.
    """
    for at in range(1, stops + 1):
        space.not_before[at] = space.earliest[order[at]]
    for _ in range(stops + 1):
        leaves, slack, settled = space.leaves[0], math.inf, True
        for at in range(1, stops + 1):
            stop = order[at]
            space.eta[at] = max(leaves + space.legs[order[at - 1], stop, 1], space.not_before[at])
            slack = min(slack, space.due[stop] - space.eta[at])
            leaves = space.eta[at] + dwell
            if space.pickup[stop] != NOBODY:
                boards = space.eta[at] - space.max_ride_s[stop]
                for pickup in range(1, at):
                    if order[pickup] == space.pickup[stop] and boards > space.eta[pickup] + GRACE_S:
                        space.not_before[pickup], settled = boards, False
        if slack < 0:
            break
        if settled:
            return slack + float(max(0.0, space.eta[1] - space.legs[START, order[1], 1] - space.leaves[0]))
    return -1.0


@inlined
def _interleave(instance: Instance, space: Row, driver: Row, heads: int) -> bool:
    """Find the best order of the chains that begin with these stops. False if there is none."""
    rules = instance.rules
    if _least_left(instance, space, START, heads, space.leaves[0], 0.0)[0] == math.inf:
        return False
    space.path[0], space.open[0], space.untried[0], space.gone_km[0], space.paid[0] = START, heads, heads, 0.0, 0.0
    best, depth = math.inf, 0
    while depth >= 0:
        if not space.untried[depth]:
            depth -= 1
            continue
        here = space.path[depth]
        stop = _nearest(space, here, space.untried[depth])
        space.untried[depth] ^= 1 << stop
        eta = max(space.leaves[depth] + space.legs[here, stop, 1], space.earliest[stop])
        load = space.load[depth] + space.boarding[stop]
        if eta > space.due[stop] or (load > driver.seats and space.boarding[stop] > 0):
            continue
        km, paid = space.gone_km[depth] + space.legs[here, stop, 0], space.paid[depth]
        if space.boarding[stop] < 0:
            paid += km + PENALTY_KM * (km > space.tolerance_km[stop])
        open_stops = space.open[depth] ^ (1 << stop) | space.unlocks[stop]
        left, length = _least_left(instance, space, stop, open_stops, eta + rules.stop_seconds, km)
        bound = length if rules.shortest_route else paid + left + rules.driving_weight * length
        if not (open_stops or space.has_end):
            bound += space.onward_km[stop]
        if not bound < best:
            continue
        space.path[depth + 1] = stop
        if open_stops:
            depth += 1
            space.open[depth] = space.untried[depth] = open_stops
            space.leaves[depth], space.load[depth] = eta + rules.stop_seconds, load
            space.gone_km[depth], space.paid[depth] = km, paid
            continue
        slack = timetable(space, space.path, depth + 1, rules.stop_seconds)
        if slack >= 0:
            best, space.stops, space.paid_km, space.length_km = bound, depth + 1, paid + left, length
            space.holds_until = space.leaves[0] + slack - GRACE_S
            for at in range(depth + 2):
                space.order[at] = space.path[at]
    return best < math.inf


@inlined
def _fitness(instance: Instance, space: Row, driver: Row) -> int:
    """Of the order found, against the stretch as it was. Leaves the paper's QoS and cost in the workspace."""
    penalties = int(space.paid_km / PENALTY_KM)
    driven_km = space.length_km - space.base_km
    space.qos, space.cost_km = -penalties, space.paid_km - penalties * PENALTY_KM - space.base_paid + driven_km
    km = space.cost_km + (instance.rules.driving_weight - 1) * driven_km
    for member in range(space.party_size):
        rider = instance.riders[space.party[member]]
        space.qos += rider.seats
        km -= rider.credit_km * (driver.price > 0)
    if not space.has_end:
        km += space.onward_km[space.order[space.stops]] - space.base_onward
    fitness = space.qos * QOS_UNIT - int(min(driver.weight * km * 1000 + 0.5, -INFEASIBLE / 2))
    if space.qos <= 0 and driver.price > 0:
        fitness = min(fitness, -1)
    elif space.qos > 0 and driver.is_spare:
        fitness = max(fitness, space.qos * SPARE_FITNESS - int(min(max(km, 0.0), 4000.0)))
    return int(fitness)


@inner
def best_order(instance: Instance, space: Row, driver: Row) -> int:
    """The fitness of `space.party`, which is not empty, with this driver; or INFEASIBLE.

    Leaves the order in `space.order[1 : space.stops + 1]`, and in `space.holds_until` the last departure time
    for which the answer is certain to be the same.
    """
    _sort_party(space)
    space.holds_until = math.inf
    if not load_stretch(instance, space, driver):
        return INFEASIBLE
    space.stops = space.to_stop - space.from_stop
    for at in range(space.stops):
        space.order[at + 1] = 2 * space.party_size + at
    placed, at_once = 0, max((EXACT_STOPS - space.stops) // 2, 1)
    is_exact = space.party_size <= at_once
    while placed < space.party_size:
        heads = 0
        if space.stops:
            _end_chain(instance, space, space.order[space.stops])
            for at in range(space.stops - 1, 0, -1):
                _link(instance, space, space.order[at], space.order[at + 1])
            heads = 1 << space.order[1]
        for member in range(placed, min(placed + at_once, space.party_size)):
            _end_chain(instance, space, 2 * member + 1)
            _link(instance, space, 2 * member, 2 * member + 1)
            heads |= 1 << 2 * member
        found = _interleave(instance, space, driver, heads)
        if not is_exact:
            space.holds_until = -math.inf
        if not found:
            return INFEASIBLE
        placed, at_once = placed + at_once, 1
    return _fitness(instance, space, driver)
