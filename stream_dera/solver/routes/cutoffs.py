"""Most offers lose to one that is known. Told the fitness to beat, the search for a stop order gives up early.

These bounds go between a route's fitness and its tour's `badness`. They must hold exactly, or a result would depend on
what is in the cache.
"""

import math

from stream_dera.solver.instance import QOS_UNIT, SPARE_FITNESS, Instance, Row
from stream_dera.solver.problem import Ints
from stream_dera.solver.routes.tours import MOST_COST, PENALTY_KM, ROUNDING_KM, has_straight_legs, worth_to
from stream_dera.solver.runtime.compiling import inlined


@inlined
def fitness_span(instance: Instance, driver: Row, riders: Ints, extra: int) -> tuple[int, int]:
    """Of a route with one more rider: the fitness under which badness says nothing, and that with no badness at all."""
    qos, free_km = int(driver.base_penalties), driver.base_km + 100 * ROUNDING_KM
    for seat in range(len(riders) + 1):
        worth, credit_km = worth_to(driver, instance.riders[riders[seat] if seat < len(riders) else extra])
        qos, free_km = qos + worth, free_km + credit_km
    top = qos * QOS_UNIT + int(driver.weight * free_km * 1000) + 2
    return max(top - MOST_COST, qos * SPARE_FITNESS) if driver.is_spare else top - MOST_COST, top


@inlined
def cutoff_for(instance: Instance, driver: Row, span: tuple[int, int], to_beat: int) -> float:
    """A tour that is so bad, or worse, does not beat this fitness."""
    floor, top = span
    if to_beat < floor or instance.rules.shortest_route or not has_straight_legs(instance, driver):
        return math.inf
    penalties, rest = divmod(top - to_beat, QOS_UNIT)
    return float(penalties * PENALTY_KM + rest / (1000 * driver.weight))


@inlined
def ceiling_for(driver: Row, span: tuple[int, int], badness: float) -> int:
    """The most fitness of a tour that is so bad, or worse."""
    (floor, top), penalties = span, int(badness / PENALTY_KM)
    cost = int(min((badness - penalties * PENALTY_KM) * driver.weight * 1000, QOS_UNIT))
    return max(top - penalties * QOS_UNIT - cost, floor)
