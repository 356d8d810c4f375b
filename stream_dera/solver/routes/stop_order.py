"""The best stop order for one driver and a set of riders (Eq. 1 to 4), by branch and bound.

Rider `i` of the workspace's party has the stops `2 i` (pickup) and `2 i + 1` (dropoff). Sets of stops are bit masks.
"""

import math

from numba.cpython.unsafe.numbers import trailing_zeros

from stream_dera.solver.instance import INFEASIBLE, MOST_STOPS, QOS_UNIT, Instance, Row
from stream_dera.solver.problem import GRACE_S
from stream_dera.solver.routes.legs import leg
from stream_dera.solver.runtime.compiling import inlined, inner

START = MOST_STOPS
PENALTY_KM = QOS_UNIT / 1000
MOST_STEPS = 8000
"""More than the whole tree of four riders has. With more riders, the best order found in this many steps stands."""


@inlined
def _sort_party(instance: Instance, space: Row) -> None:
    """So that the result depends on the set alone, which caching relies on."""
    party = space.party
    for last in range(1, space.party_size):
        at = last
        while at > 0 and instance.riders[party[at - 1]].key > instance.riders[party[at]].key:
            party[at - 1], party[at] = party[at], party[at - 1]
            at -= 1


@inlined
def _load_stops(instance: Instance, space: Row, driver: Row) -> None:
    """Each stop's limits, tightened by the driving that must still follow it."""
    dwell = instance.rules.stop_seconds
    space.open[0] = space.load[0] = 0
    for member in range(space.party_size):
        rider = instance.riders[space.party[member]]
        pickup, dropoff = 2 * member, 2 * member + 1
        home_km, home_s = leg(instance, rider.point + 1, driver.point + 1) if driver.is_commuter else (0.0, 0.0)
        if home_s == math.inf:
            space.latest[dropoff] = -math.inf
        else:
            space.latest[dropoff] = min(rider.latest_arrival, driver.latest_arrival - home_s - dwell) + GRACE_S
        space.earliest[pickup], space.earliest[dropoff] = rider.earliest_pickup, -math.inf
        space.boarding[pickup], space.boarding[dropoff] = rider.seats, -rider.seats
        space.home_km[pickup] = space.home_km[dropoff] = home_km
        space.tolerance_km[pickup] = space.tolerance_km[dropoff] = rider.tolerance_km
        space.ride_km[dropoff] = 0.0
        space.max_ride_s[pickup] = rider.max_ride_s
        first = dropoff if rider.on_board else pickup
        space.km[START, first], space.seconds[START, first] = leg(instance, driver.point, rider.point + (first & 1))
        space.open[0] |= 1 << first
        if rider.on_board:
            space.load[0] += rider.seats
        else:
            ride_km, ride_s = leg(instance, rider.point, rider.point + 1)
            space.km[pickup, dropoff] = space.ride_km[pickup] = ride_km
            space.seconds[pickup, dropoff] = ride_s
            space.latest[pickup] = min(rider.latest_pickup + GRACE_S, space.latest[dropoff] - ride_s - dwell)


@inlined
def _load_legs(instance: Instance, space: Row) -> None:
    """Between the stops of different riders."""
    for a in range(2, 2 * space.party_size):
        here = instance.riders[space.party[a >> 1]].point + (a & 1)
        for b in range(a & ~1):
            there = instance.riders[space.party[b >> 1]].point + (b & 1)
            km, seconds = leg(instance, here, there)
            space.km[a, b], space.seconds[a, b] = km, seconds
            if instance.rules.on_roads:
                km, seconds = leg(instance, there, here)
            space.km[b, a], space.seconds[b, a] = km, seconds


@inlined
def _least_left(space: Row, driver: Row, stop: int, open_stops: int, leaves: float, km: float) -> tuple[float, float]:
    """Lower bounds on the cost still to pay, penalties included, and on the route's length. Exact at the last stop."""
    cost, length = 0.0, 0.0 if open_stops else km + space.home_km[stop]
    while open_stops:
        other = trailing_zeros(open_stops)
        open_stops &= open_stops - 1
        if leaves + space.seconds[stop, other] > space.latest[other]:
            return math.inf, math.inf
        rider_km = km + space.km[stop, other] + space.ride_km[other]
        cost += rider_km + PENALTY_KM * (rider_km > space.tolerance_km[other])
        length = max(length, rider_km + space.home_km[other])
    return cost + length + PENALTY_KM * (length > driver.tolerance_km), length


@inlined
def _nearest(space: Row, here: int, stops: int) -> int:
    nearest = trailing_zeros(stops)
    while stops:
        other = trailing_zeros(stops)
        stops &= stops - 1
        if space.km[here, other] < space.km[here, nearest]:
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
            space.eta[at] = max(leaves + space.seconds[order[at - 1], stop], space.not_before[at])
            slack = min(slack, space.latest[stop] - space.eta[at])
            leaves = space.eta[at] + dwell
            if stop & 1 and space.max_ride_s[stop - 1] < math.inf:
                for pickup in range(1, at):
                    boards = space.eta[at] - space.max_ride_s[stop - 1]
                    if order[pickup] == stop - 1 and boards > space.eta[pickup] + GRACE_S:
                        space.not_before[pickup], settled = boards, False
        if slack < 0:
            break
        if settled:
            return slack + float(max(0.0, space.eta[1] - space.seconds[START, order[1]] - space.leaves[0]))
    return -1.0


@inlined
def _fitness(seats: int, cost: float) -> int:
    return seats * QOS_UNIT - int(cost * 1000 + 0.5) if cost < math.inf else INFEASIBLE


@inlined
def _own_trip(instance: Instance, space: Row, driver: Row) -> int:
    km, seconds = leg(instance, driver.point, driver.point + 1) if driver.is_commuter else (0.0, 0.0)
    space.holds_until = -math.inf
    if space.leaves[0] + seconds > driver.latest_arrival + GRACE_S:
        return INFEASIBLE
    space.holds_until = driver.latest_arrival - seconds
    return _fitness(0, km + PENALTY_KM * (km > driver.tolerance_km))


@inner
def best_order(instance: Instance, space: Row, driver: Row) -> int:
    """The fitness of `space.party` with this driver, or INFEASIBLE.

    Leaves the order in `space.order[1 : space.stops + 1]`, and in `space.holds_until` the last departure time
    for which the answer is certain to be the same.
    """
    rules = instance.rules
    space.leaves[0] = max(driver.ready, rules.now)
    space.stops = 0
    if space.party_size == 0:
        return _own_trip(instance, space, driver)
    _sort_party(instance, space)
    _load_stops(instance, space, driver)
    _load_legs(instance, space)
    space.path[0], space.untried[0], space.gone_km[0], space.paid[0] = START, space.open[0], 0.0, 0.0
    space.holds_until = best = best_cost = math.inf
    depth = steps = 0
    while depth >= 0:
        if not space.untried[depth]:
            depth -= 1
            continue
        steps += 1
        if steps > MOST_STEPS:
            space.holds_until = -math.inf
            break
        here = space.path[depth]
        stop = _nearest(space, here, space.untried[depth])
        space.untried[depth] ^= 1 << stop
        eta = max(space.leaves[depth] + space.seconds[here, stop], space.earliest[stop])
        load = space.load[depth] + space.boarding[stop]
        if not eta <= space.latest[stop] or (load > driver.seats and not stop & 1):
            continue
        km, paid = space.gone_km[depth] + space.km[here, stop], space.paid[depth]
        open_stops = space.open[depth] ^ (1 << stop)
        if stop & 1:
            paid += km + PENALTY_KM * (km > space.tolerance_km[stop])
        else:
            open_stops |= 2 << stop
        left, length = _least_left(space, driver, stop, open_stops, eta + rules.stop_seconds, km)
        bound = length if rules.shortest_route else paid + left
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
            best, best_cost, space.stops = bound, paid + left, depth + 1
            space.holds_until = space.leaves[0] + slack - GRACE_S
            for at in range(depth + 2):
                space.order[at] = space.path[at]
    seats = 0
    for member in range(space.party_size):
        seats += space.boarding[2 * member]
    return _fitness(seats, best_cost)
