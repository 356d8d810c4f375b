"""The best stop order for a short route, by branch and bound.

The search interleaves chains of stops: the driver's confirmed ones, and each rider's pickup and dropoff. Sets of stops
are bit masks.
"""

import math

from stream_dera.solver.instance import EXACT_STOPS, PICKUP, Instance, Row
from stream_dera.solver.problem import GRACE_S, Table
from stream_dera.solver.routes.legs import is_plain, straight_km
from stream_dera.solver.routes.timing import fits, pause
from stream_dera.solver.routes.tours import PENALTY_KM, badness, begin, broken_rules, pays, quick_leg_to
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner
from stream_dera.solver.runtime.numba_internals import trailing_zeros

START, END = EXACT_STOPS, EXACT_STOPS + 1
KM, SECONDS, GAP = range(3)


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
def _keep_leg(instance: Instance, space: Row, here: int, there: int, km: float, seconds: float) -> None:
    stays = pause(instance.stops, space.stop[here], space.stop[there], km, instance.rules.stop_seconds)
    space.legs[here, there, KM], space.legs[here, there, SECONDS] = km, seconds
    space.legs[here, there, GAP] = stays + seconds
    space.known[here] |= 1 << there


@inlined
def _keep_plain_legs(instance: Instance, space: Row, count: int) -> None:
    """Between the chains. In one go they cost less than finding out which are needed."""
    for here in range(2 * space.party_size):
        for there in range((here | 1) + 1, count):
            km = straight_km(instance, space.point[here], space.point[there])
            _keep_leg(instance, space, here, there, km, km * instance.rules.seconds_per_km)
            _keep_leg(instance, space, there, here, km, km * instance.rules.seconds_per_km)


@inlined
def _between(instance: Instance, space: Row, driver: Row, here: int, there: int) -> tuple[float, float]:
    """Kilometres, and the least time from ETA to ETA. Worked out when first asked for."""
    if not space.known[here] >> there & 1:
        km, seconds = quick_leg_to(instance, driver, space.point[here], space.stop[there])
        _keep_leg(instance, space, here, there, km, seconds)
    return space.legs[here, there, KM], space.legs[here, there, GAP]


@inlined
def _least_between(instance: Instance, space: Row, driver: Row, here: int, there: int) -> tuple[float, float]:
    """A road leg that was not fetched cannot be driven, but says nothing of a way through other stops."""
    km, gap_s = _between(instance, space, driver, here, there)
    return (km, gap_s) if gap_s < math.inf else (0.0, 0.0)


@inlined
def _link(instance: Instance, space: Row, driver: Row, own: int, row: int, following: int) -> None:
    """Put a stop at the head of a chain. Its limits are tightened by the driving that must still follow it."""
    stop = instance.stops[row]
    space.stop[own], space.point[own], space.known[own] = row, row, 0
    km, gap_s = _least_between(instance, space, driver, own, following)
    space.unlocks[own] = 0 if following == END else 1 << following
    space.due[own] = min(stop.latest, space.due[following] - gap_s)
    space.pays[own] = pays(instance, driver, stop)
    space.paying[own] = space.paying[following] + space.pays[own]
    space.paid_after[own] = space.paid_after[following] + km * space.paying[following]
    space.km_after[own] = space.km_after[following] + km
    free_km = stop.free_km if driver.is_commuter or not stop.is_booked else math.inf
    space.free_km[own] = min(free_km, space.free_km[following] - km)


@inlined
def _link_chains(instance: Instance, space: Row, driver: Row) -> int:
    """Returns their heads."""
    space.stop[START], space.point[START], space.known[START], space.stop[END] = NOBODY, driver.point, 0, NOBODY
    space.due[END], space.free_km[END] = driver.latest_arrival + GRACE_S, math.inf
    space.paying[END] = space.paid_after[END] = space.km_after[END] = 0.0
    heads, first = 0, 2 * space.party_size
    for own in range(first + driver.stops - 1, -1, -1):
        if own >= first:
            row, is_head, is_last = driver.first_stop + own - first, own == first, own == first + driver.stops - 1
        else:
            row, is_head, is_last = 2 * space.party[own >> 1] + (own & 1), not own & 1, bool(own & 1)
        _link(instance, space, driver, own, row, END if is_last else own + 1)
        heads |= is_head << own
    return heads


@inlined
def _least_left(
    instance: Instance, space: Row, driver: Row, here: int, open_stops: int, eta: float, km: float
) -> tuple[float, float]:
    """Lower bounds on what riders still pay, penalties included, and on the route's length."""
    paid, length = 0.0, 0.0 if open_stops else km + space.km_after[here]
    while open_stops:
        other = trailing_zeros(open_stops)
        open_stops &= open_stops - 1
        leg_km, gap_s = _least_between(instance, space, driver, here, other)
        if not eta + gap_s <= space.due[other]:
            return math.inf, math.inf
        there_km = km + leg_km
        paid += there_km * space.paying[other] + space.paid_after[other]
        paid += PENALTY_KM * (there_km > space.free_km[other])
        length = max(length, there_km + space.km_after[other])
    return paid + PENALTY_KM * (driver.odometer_km + length > driver.tolerance_km), length


@inlined
def _least_badness(instance: Instance, driver: Row, paid: float, length: float) -> float:
    return length if instance.rules.shortest_route else float(paid + driver.driving_weight * length)


@inlined
def _nearest(space: Row, here: int, stops: int) -> int:
    nearest, least_km = trailing_zeros(stops), math.inf
    while stops:
        other = trailing_zeros(stops)
        stops &= stops - 1
        km = space.legs[here, other, KM]
        nearest, least_km = nearest + (other - nearest) * (km < least_km), min(km, least_km)
    return int(nearest)


@inlined
def _lay_out(space: Row, order: Row, tour: Table, count: int) -> None:
    for at in range(1, count + 2):
        here, there, step = order[at - 1], order[at] if at <= count else END, tour[at]
        step.stop = step.point = space.stop[there]
        step.km, step.seconds = space.legs[here, there, KM], space.legs[here, there, SECONDS]


@inner
def best_order(instance: Instance, space: Row, driver: Row, tour: Table, cutoff: float) -> bool:
    """Leaves the best tour of `space.party` and the driver's stops, timed. False if none is less bad than `cutoff`."""
    _sort_party(space)
    heads, count = _link_chains(instance, space, driver), 2 * space.party_size + driver.stops
    begin(instance, driver, tour)
    left, length = _least_left(instance, space, driver, START, heads, tour[0].eta, 0.0)
    bound = _least_badness(instance, driver, left, length)
    if not bound < cutoff:
        space.passed_over = bound
        return False
    if is_plain(instance.rules):
        _keep_plain_legs(instance, space, count)
    space.path[0], space.open[0], space.untried[0], space.gone_km[0], space.paid[0] = START, heads, heads, 0.0, 0.0
    space.eta[0], space.free[0] = tour[0].eta, driver.free
    best, passed_over, depth, is_laid_out = cutoff, math.inf, 0, False
    while depth >= 0:
        if not space.untried[depth]:
            depth -= 1
            continue
        here = space.path[depth]
        own = _nearest(space, here, space.untried[depth])
        space.untried[depth] ^= 1 << own
        stop = instance.stops[space.stop[own]]
        eta, free = max(space.eta[depth] + space.legs[here, own, GAP], stop.earliest), space.free[depth] - stop.load
        if eta > space.due[own] or eta == math.inf or (stop.kind == PICKUP and not fits(free)):
            continue
        km = space.gone_km[depth] + space.legs[here, own, KM]
        paid = space.paid[depth] + km * space.pays[own]
        paid += PENALTY_KM * (km > stop.free_km and (driver.is_commuter or not stop.is_booked))
        open_stops = space.open[depth] ^ (1 << own) | space.unlocks[own]
        left, length = _least_left(instance, space, driver, own, open_stops, eta, km)
        bound = _least_badness(instance, driver, paid + left, length)
        if not (open_stops or driver.has_end or instance.rules.shortest_route):
            bound += stop.onward_km
        if not bound < best:
            passed_over = min(passed_over, bound)
            continue
        space.path[depth + 1] = own
        if open_stops:
            depth += 1
            space.open[depth] = space.untried[depth] = open_stops
            space.eta[depth], space.free[depth], space.gone_km[depth], space.paid[depth] = eta, free, km, paid
            continue
        _lay_out(space, space.path, tour, count)
        cost = math.inf if broken_rules(instance, driver, tour, count, True) else badness(instance, driver, tour, count)
        is_laid_out, passed_over = cost < best, min(passed_over, cost)
        if is_laid_out:
            best = cost
            for at in range(count + 1):
                space.order[at] = space.path[at]
    space.passed_over = passed_over
    if best < cutoff and not is_laid_out:
        _lay_out(space, space.order, tour, count)
        broken_rules(instance, driver, tour, count, True)
    return best < cutoff
