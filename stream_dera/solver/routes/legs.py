"""Distance and duration between two points of an instance."""

import math

import numpy as np

from stream_dera.solver.instance import Instance
from stream_dera.solver.problem import Table
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.solver.runtime.randomness import scramble

NO_PAIR = -1


@inlined
def straight_km(instance: Instance, origin: int, destination: int) -> float:
    points = instance.points
    x = points[origin, 0] - points[destination, 0]
    y = points[origin, 1] - points[destination, 1]
    z = points[origin, 2] - points[destination, 2]
    square = x * x + y * y + z * z
    chord = math.sqrt(square)
    # Up to 300 km the series of the arcsine is exact to a few micrometres, and several times faster.
    near = chord * (1 + square * (1 / 24 + square * (3 / 640)))
    return float(instance.rules.km_per_radian * (near if chord < 0.05 else 2 * math.asin(min(chord / 2, 1.0))))


@inlined
def _road_slot(roads: Table, pair: int) -> int:
    mask = len(roads) - 1
    slot = int(np.int64(scramble(np.uint64(pair)))) & mask
    while roads[slot].pair != pair and roads[slot].pair != NO_PAIR:
        slot = (slot + 1) & mask
    return slot


@inlined
def leg(instance: Instance, origin: int, destination: int) -> tuple[float, float]:
    """Kilometres and seconds; infinite for a road leg that does not exist or was not fetched."""
    if instance.rules.on_roads:
        road = instance.roads[_road_slot(instance.roads, (origin << 32) + destination)]
        return road.km, road.seconds
    km = straight_km(instance, origin, destination)
    return km, km * instance.rules.seconds_per_km


@kernel
def index_roads(fetched: Table, roads: Table) -> None:
    """Fill a hash table that has at least one slot to spare."""
    for slot in range(len(roads)):
        roads[slot].pair, roads[slot].km, roads[slot].seconds = NO_PAIR, math.inf, math.inf
    for row in range(len(fetched)):
        roads[_road_slot(roads, fetched[row].pair)] = fetched[row]
