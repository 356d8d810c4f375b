"""Distance and duration between two points of an instance."""

import math

import numpy as np

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.problem import SAME_PLACE_KM, Table
from stream_dera.solver.runtime.compiling import inlined, inner, kernel
from stream_dera.solver.runtime.randomness import scramble
from stream_dera.travel.learned.sites import MOST_LOG_FACTOR, TERMS, sites_of

NO_PAIR = -1

_sites_of = inlined(sites_of)


@inlined
def km_of_chord(rules: Row, square: float) -> float:
    """From the square of the distance between two unit vectors."""
    chord = math.sqrt(square)
    # Up to 300 km the series of the arcsine is exact to a few micrometres, and several times faster.
    near = chord * (1 + square * (1 / 24 + square * (3 / 640)))
    return float(rules.km_per_radian * (near if chord < 0.05 else 2 * math.asin(min(chord / 2, 1.0))))


@inlined
def straight_km(instance: Instance, origin: int, destination: int) -> float:
    points = instance.points
    x = points[origin, 0] - points[destination, 0]
    y = points[origin, 1] - points[destination, 1]
    z = points[origin, 2] - points[destination, 2]
    return km_of_chord(instance.rules, x * x + y * y + z * z)


@inlined
def is_plain(rules: Row) -> bool:
    """Legs are straight lines at one speed: cheap, and the same both ways."""
    return not (rules.on_roads | rules.corrected)


@inlined
def _road_slot(roads: Table, pair: int) -> int:
    mask = len(roads) - 1
    slot = int(np.int64(scramble(np.uint64(pair)))) & mask
    while roads[slot].pair != pair and roads[slot].pair != NO_PAIR:
        slot = (slot + 1) & mask
    return slot


@inner
def _learned_factor(instance: Instance, origin: int, destination: int) -> float:
    a, b = instance.points[origin], instance.points[destination]
    rows, shares, terms = _sites_of(a[3], a[4], b[3], b[4], instance.rules.pace_band)
    total = instance.rules.pace_level
    for term in range(TERMS):
        weight = 0.0
        for site in range(len(rows)):
            weight += shares[site] * instance.paces[rows[site], term]
        total += weight * terms[term]
    return math.exp(min(max(total, -MOST_LOG_FACTOR), MOST_LOG_FACTOR))


@inner
def leg(instance: Instance, origin: int, destination: int) -> tuple[float, float]:
    """Kilometres and seconds; infinite for a road leg that does not exist or was not fetched."""
    if instance.rules.on_roads:
        road = instance.roads[_road_slot(instance.roads, (origin << 32) + destination)]
        km, seconds = road.km, road.seconds
    else:
        km = straight_km(instance, origin, destination)
        seconds = km * instance.rules.seconds_per_km
    if instance.rules.corrected:
        seconds *= _learned_factor(instance, origin, destination)
        seconds += instance.rules.start_seconds * (km >= SAME_PLACE_KM)
    return km, seconds


@kernel
def index_roads(fetched: Table, roads: Table) -> None:
    """Fill a hash table that has at least one slot to spare."""
    for slot in range(len(roads)):
        roads[slot].pair, roads[slot].km, roads[slot].seconds = NO_PAIR, math.inf, math.inf
    for row in range(len(fetched)):
        roads[_road_slot(roads, fetched[row].pair)] = fetched[row]
