"""Loads the workspace with the stops to be ordered: the party's, and the stretch of the driver's plan that they meet.

Rider `i` of the party has the stops `2 i` (pickup) and `2 i + 1` (dropoff), and the confirmed stops follow. A fleet
vehicle's earlier work only says where and when the stretch starts, and its later work where and when it must end.
So a booking hours away takes no place among the riders, and adds nothing to their cost.
"""

import math

from stream_dera.solver.instance import MOST_STOPS, Instance, Row
from stream_dera.solver.problem import GRACE_S, NOBODY, SAME_PLACE_KM
from stream_dera.solver.routes.legs import leg
from stream_dera.solver.runtime.compiling import inlined, inner

START, END = MOST_STOPS, MOST_STOPS + 1
APART_S = 600.0
"""Work that ends this long before a rider is ready is another stretch."""


@inlined
def _keep_leg(instance: Instance, space: Row, here: int, there: int, km: float, seconds: float) -> None:
    """A leg between two stops at one place gives back the time of the first."""
    shared = km < SAME_PLACE_KM and here != START and there != END
    space.legs[here, there, 0], space.legs[here, there, 1] = km, seconds - instance.rules.stop_seconds * shared
    space.known[here] |= 1 << there


@inner
def _fetch_leg(instance: Instance, space: Row, here: int, there: int) -> None:
    km, seconds = leg(instance, space.point[here], space.point[there])
    _keep_leg(instance, space, here, there, km, seconds)


@inlined
def leg_between(instance: Instance, space: Row, here: int, there: int) -> tuple[float, float]:
    """Worked out when first asked for, since most parties fail after a few legs."""
    if not space.known[here] >> there & 1:
        if instance.rules.on_roads or instance.rules.corrected:
            _fetch_leg(instance, space, here, there)
        else:
            km, seconds = leg(instance, space.point[here], space.point[there])
            _keep_leg(instance, space, here, there, km, seconds)
    return space.legs[here, there, 0], space.legs[here, there, 1]


@inlined
def find_stretch(instance: Instance, driver: Row, begins: float, ends: float) -> tuple[int, int]:
    """The driver's stops that a ride between these times could meet. The car is empty at both ends of the range."""
    first, last = 0, driver.stops
    if not driver.is_commuter:
        empty = driver.load == 0
        for at in range(driver.stops):
            stop = instance.stops[driver.first_stop + at]
            if empty and stop.ready > ends:
                last = at
                break
            empty = stop.load == 0
            if empty and stop.eta + APART_S < begins:
                first = at + 1
    return first, last


@inlined
def last_dropoff(rider: Row) -> float:
    return float(min(rider.latest_arrival, rider.latest_pickup + rider.max_ride_s))


@inlined
def _load_party(instance: Instance, space: Row) -> tuple[float, float]:
    """Returns the span of its rides."""
    begins, ends = math.inf, -math.inf
    for member in range(space.party_size):
        rider = instance.riders[space.party[member]]
        pickup, dropoff = 2 * member, 2 * member + 1
        space.point[pickup], space.point[dropoff] = rider.point, rider.point + 1
        space.known[pickup] = space.known[dropoff] = 0
        space.boarding[pickup], space.boarding[dropoff] = rider.seats, -rider.seats
        space.earliest[pickup], space.earliest[dropoff] = rider.earliest_pickup, -math.inf
        space.latest[pickup], space.latest[dropoff] = rider.latest_pickup + GRACE_S, rider.latest_arrival + GRACE_S
        space.tolerance_km[pickup], space.tolerance_km[dropoff] = math.inf, rider.tolerance_km
        space.pickup[pickup], space.pickup[dropoff] = NOBODY, pickup if rider.max_ride_s < math.inf else NOBODY
        space.max_ride_s[dropoff], space.onward_km[dropoff] = rider.max_ride_s, rider.onward_km
        begins, ends = min(begins, rider.earliest_pickup), max(ends, last_dropoff(rider))
    return begins, ends


@inlined
def _load_end(instance: Instance, space: Row, driver: Row, here: int, odometer_km: float) -> None:
    """Where the stretch must end: at the next one, at a commuter's destination, or anywhere."""
    space.has_end, space.end_by, space.base_onward = True, driver.latest_arrival + GRACE_S, 0.0
    if space.to_stop < driver.stops:
        space.point[END] = driver.first_stop + space.to_stop
        following = instance.stops[space.point[END]]
        _keep_leg(instance, space, here, END, following.km, following.seconds)
        space.end_by = following.due
    elif driver.is_commuter:
        space.point[END] = driver.point + 1
    else:
        space.has_end, space.base_onward = False, driver.onward_km
        space.onward_km[here] = driver.onward_km
    last_km = leg_between(instance, space, here, END)[0] if space.has_end else 0.0
    space.base_km += last_km
    if not driver.is_commuter and driver.stops:
        odometer_km = instance.stops[driver.first_stop + driver.stops - 1].odometer_km
    spare_km = driver.tolerance_km - odometer_km - last_km * driver.is_commuter
    space.longest_km = space.base_km + spare_km + 1e-9 if spare_km >= 0 else math.inf


@inlined
def load_stretch(instance: Instance, space: Row, driver: Row) -> bool:
    """False if the driver would have too many riders at a time. A tolerance that is already passed is left out."""
    begins, ends = _load_party(instance, space)
    first, last = find_stretch(instance, driver, begins, ends)
    space.from_stop, space.to_stop = first, last
    offset = 2 * space.party_size - first
    if offset + last > MOST_STOPS:
        return False
    space.point[START], space.known[START], space.load[0] = driver.point, 0, driver.load
    space.leaves[0], odometer_km = max(driver.ready, instance.rules.now), driver.odometer_km
    if first:
        before = instance.stops[driver.first_stop + first - 1]
        space.point[START], space.load[0] = driver.first_stop + first - 1, 0
        space.leaves[0], odometer_km = before.leaves, before.odometer_km
    here, riders, km, paid = START, space.party_size, 0.0, 0.0
    for at in range(first, last):
        stop, there = instance.stops[driver.first_stop + at], offset + at
        space.point[there], space.known[there], space.boarding[there] = driver.first_stop + at, 0, stop.boarding
        space.earliest[there], space.latest[there] = stop.ready if stop.boarding > 0 else -math.inf, stop.latest
        space.pickup[there] = offset + stop.pickup if stop.longest_ride_s < math.inf else NOBODY
        space.max_ride_s[there] = stop.longest_ride_s
        _keep_leg(instance, space, here, there, stop.km, stop.seconds)
        here, km, odometer_km = there, km + stop.km, stop.odometer_km
        spare_km = stop.tolerance_km - odometer_km
        space.tolerance_km[there] = km + spare_km + 1e-9 if spare_km >= 0 else math.inf
        if stop.boarding < 0:
            riders, paid = riders + 1, paid + km
    if riders > driver.most_riders:
        return False
    space.base_km, space.base_paid = km, paid
    _load_end(instance, space, driver, here, odometer_km)
    return bool(space.base_km < math.inf)
