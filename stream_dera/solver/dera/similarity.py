"""How alike two drivers are, by the riders that the population gives them (Eq. 11)."""

import math
from typing import NamedTuple

import numpy as np

from stream_dera.solver.instance import Individual, Instance
from stream_dera.solver.problem import Ints
from stream_dera.solver.routes.individual import member, riders_of
from stream_dera.solver.runtime.compiling import inlined, kernel


class RiderCounts(NamedTuple):
    """The vectors of Eq. 11 without their zeros: (drivers, individuals * RS), riders ascending."""

    riders: Ints
    counts: Ints
    lengths: Ints


def blank_counts(instance: Instance, population: Individual) -> RiderCounts:
    size, drivers = population.routes.shape
    shape = drivers, int(np.minimum(size * instance.drivers["room"], instance.drivers["options"]).max())
    return RiderCounts(np.empty(shape, np.int32), np.empty(shape, np.int32), np.zeros(drivers, np.int32))


@kernel
def count_riders(instance: Instance, population: Individual, drivers: Ints, rider_counts: RiderCounts) -> None:
    """Eq. 11, for these drivers."""
    for driver in drivers:
        riders, counts, length = rider_counts.riders[driver], rider_counts.counts[driver], 0
        for index in range(len(population.routes)):
            for rider in riders_of(instance, member(population, index), driver):
                at = 0
                while at < length and riders[at] < rider:
                    at += 1
                if at == length or riders[at] != rider:
                    for later in range(length, at, -1):
                        riders[later], counts[later] = riders[later - 1], counts[later - 1]
                    riders[at], counts[at] = rider, 0
                    length += 1
                counts[at] += 1
        rider_counts.lengths[driver] = length


@inlined
def similarity(rider_counts: RiderCounts, one: int, other: int, riders: int) -> float:
    """The chance of a chi-square distance at least this large, with `riders - 1` degrees of freedom.

    The Wilson-Hilferty approximation stands in for the paper's table.
    """
    distance, a, b = 0.0, 0, 0
    while a < rider_counts.lengths[one] or b < rider_counts.lengths[other]:
        rider_a = rider_counts.riders[one, a] if a < rider_counts.lengths[one] else riders
        rider_b = rider_counts.riders[other, b] if b < rider_counts.lengths[other] else riders
        count_a = rider_counts.counts[one, a] if rider_a <= rider_b else 0
        count_b = rider_counts.counts[other, b] if rider_b <= rider_a else 0
        distance += (count_a - count_b) ** 2 / (count_a + count_b)
        a += rider_a <= rider_b
        b += rider_b <= rider_a
    freedom = max(riders - 1, 1)
    variance = 2 / (9 * freedom)
    return 0.5 * math.erfc((math.pow(distance / freedom, 1 / 3) - 1 + variance) / math.sqrt(2 * variance))
