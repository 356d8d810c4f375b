"""Lays stops out as a tour with its legs, and says what a timed tour is worth (Eq. 1 to 4)."""

from stream_dera.solver.instance import (
    BREAK,
    DROPOFF,
    INFEASIBLE,
    PICKUP,
    QOS_UNIT,
    SPARE_FITNESS,
    Instance,
    Row,
)
from stream_dera.solver.problem import Table
from stream_dera.solver.routes.legs import is_plain, leg, straight_km
from stream_dera.solver.routes.risk import risk_km
from stream_dera.solver.routes.timing import timetable
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner, view

PENALTY_KM = QOS_UNIT / 1000
ROUNDING_KM = 1e-6
MOST_COST = -INFEASIBLE // 2
SILENT_FITNESS = QOS_UNIT // 64
"""What each rider in a car with a silent phone costs: more than any drive, and less than having no car."""


@view
def base_tour(instance: Instance, space: Row) -> Table:
    return instance.tours[2 * space.thread]  # type: ignore[no-any-return]


@view
def trial_tour(instance: Instance, space: Row) -> Table:
    return instance.tours[2 * space.thread + 1]  # type: ignore[no-any-return]


@inlined
def is_confirmed(instance: Instance, stop: int) -> bool:
    return stop >= 2 * len(instance.riders)


@inlined
def _planned_origin(instance: Instance, driver: Row, stop: int) -> int:
    """The point from which the driver's plan comes to this stop, or to its end after its last one."""
    stop -= 1
    while stop >= driver.first_stop and instance.stops[stop].kind == BREAK:
        stop -= 1
    return int(stop if stop >= driver.first_stop else driver.point)


@inlined
def has_straight_legs(instance: Instance, driver: Row) -> bool:
    """Of a driver without a break. Then no way through further stops is shorter than the direct one."""
    origin, error_km = driver.point, 0.0
    for stop in range(driver.first_stop, driver.first_stop + driver.stops):
        origin, error_km = stop, error_km + abs(instance.stops[stop].km - straight_km(instance, origin, stop))
    if driver.has_end and driver.stops:
        error_km += abs(driver.end_km - straight_km(instance, origin, driver.point + 1))
    return error_km < ROUNDING_KM and not instance.rules.on_roads


@inner
def leg_to(instance: Instance, driver: Row, origin: int, stop: int) -> tuple[float, float]:
    """From a point to a stop that has a place, or with NOBODY to the driver's end. The plan's own legs are known."""
    if stop == NOBODY:
        if not driver.has_end:
            return 0.0, 0.0
        if origin != driver.point and origin == _planned_origin(instance, driver, driver.first_stop + driver.stops):
            return driver.end_km, driver.end_seconds
        return leg(instance, origin, driver.point + 1)
    if is_confirmed(instance, stop) and origin == _planned_origin(instance, driver, stop):
        return instance.stops[stop].km, instance.stops[stop].seconds
    return leg(instance, origin, stop)


@inlined
def quick_leg_to(instance: Instance, driver: Row, origin: int, stop: int) -> tuple[float, float]:
    """`leg_to`, without a call where there is no leg, or a straight one from a waiting rider's stop or to one."""
    if stop == NOBODY and not driver.has_end:
        return 0.0, 0.0
    point = driver.point + 1 if stop == NOBODY else stop
    if min(origin, point) < 2 * len(instance.riders) and is_plain(instance.rules):
        km = straight_km(instance, origin, point)
        return km, km * instance.rules.seconds_per_km
    return leg_to(instance, driver, origin, stop)


@inlined
def begin(instance: Instance, driver: Row, tour: Table) -> None:
    tour[0].stop, tour[0].point, tour[0].eta = NOBODY, driver.point, max(driver.ready, instance.rules.now)


@inlined
def set_step(instance: Instance, driver: Row, tour: Table, at: int, stop: int) -> None:
    """With NOBODY, the end."""
    step, origin = tour[at], tour[at - 1].point
    step.stop = stop
    if stop != NOBODY and instance.stops[stop].kind == BREAK:
        step.point, step.km, step.seconds = origin, 0.0, 0.0
    else:
        step.point = stop
        step.km, step.seconds = quick_leg_to(instance, driver, origin, stop)


@inlined
def copy_step(instance: Instance, driver: Row, tour: Table, at: int, other: Table, other_at: int) -> None:
    """The other tour's stop, and its leg if that is the same."""
    step, source = tour[at], other[other_at]
    if tour[at - 1].point == other[other_at - 1].point:
        step.stop, step.point, step.km, step.seconds = source.stop, source.point, source.km, source.seconds
    else:
        set_step(instance, driver, tour, at, source.stop)


@inner
def lay_out_plan(instance: Instance, driver: Row, tour: Table) -> None:
    """Only its confirmed stops."""
    begin(instance, driver, tour)
    for at in range(driver.stops + 1):
        set_step(instance, driver, tour, at + 1, driver.first_stop + at if at < driver.stops else NOBODY)


@inlined
def broken_rules(instance: Instance, driver: Row, tour: Table, count: int, strict: bool) -> int:
    return timetable(instance.stops, driver, tour, count, instance.rules.stop_seconds, strict)


@inlined
def pays(instance: Instance, driver: Row, stop: Row) -> float:
    """How often the kilometres up to this stop count in the cost. A fleet's earlier work costs a booking nothing."""
    is_own_start = stop.kind == PICKUP and stop.is_booked and not driver.is_commuter
    return float(instance.rules.rider_weight * (int(stop.kind == DROPOFF) - int(is_own_start)))


@inner
def measure(instance: Instance, driver: Row, tour: Table, count: int) -> tuple[int, float, float]:
    """Of a timed tour: the tolerances passed, the search's cost in km, and that without prices, reserves or risk."""
    length = tour[count + 1].gone_km
    penalties, paid, onward_km = int(driver.odometer_km + length > driver.tolerance_km), 0.0, driver.onward_km
    for at in range(1, count + 1):
        step, stop = tour[at], instance.stops[tour[at].stop]
        paid += step.gone_km * pays(instance, driver, stop)
        if stop.kind == DROPOFF:
            has_own_start = stop.is_booked and step.pickup_at and not driver.is_commuter
            since_km = tour[step.pickup_at - 1].gone_km if has_own_start else 0.0
            penalties, onward_km = penalties + (step.gone_km - since_km > stop.free_km), stop.onward_km
    own_km = driver.driving_weight * length + (0.0 if driver.has_end else onward_km)
    return penalties, paid + own_km + risk_km(instance, tour, count), paid + length


@inlined
def badness(instance: Instance, driver: Row, tour: Table, count: int) -> float:
    """What the choice among orders of the same stops minimises."""
    if instance.rules.shortest_route:
        return float(tour[count + 1].gone_km)
    penalties, km, _ = measure(instance, driver, tour, count)
    return km + PENALTY_KM * penalties


@inlined
def worth_to(driver: Row, rider: Row) -> tuple[int, float]:
    """The rider's QoS, and the kilometres of its cost that are not charged."""
    return rider.seats + rider.priority + rider.bonus * (driver.price > 0), rider.credit_km * (driver.price > 0)


@inner
def fitness_of(instance: Instance, driver: Row, tour: Table, count: int) -> int:
    """Of a timed tour, against the driver's plan as it is."""
    penalties, km, _ = measure(instance, driver, tour, count)
    qos, km, unheard = int(driver.base_penalties) - penalties, km - driver.base_km, 0
    for at in range(1, count + 1):
        if not (is_confirmed(instance, tour[at].stop) or tour[at].stop & 1):
            rider = instance.riders[tour[at].stop >> 1]
            worth, credit_km = worth_to(driver, rider)
            qos, km = qos + worth, km - credit_km
            unheard += driver.is_silent and rider.is_near
    fitness = qos * QOS_UNIT - int(min(driver.weight * km * 1000 + 0.5, MOST_COST)) - unheard * SILENT_FITNESS
    if qos <= 0 and driver.price > 0:
        fitness = min(fitness, -1)
    elif qos > 0 and driver.is_spare and not unheard:
        fitness = max(fitness, qos * SPARE_FITNESS - int(min(max(km, 0.0), 4000.0)))
    return int(min(fitness, -INFEASIBLE))
