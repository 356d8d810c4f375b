"""DERA as published: `dera-g` and `dera-r`."""

from collections.abc import Iterator

import numpy as np

from stream_dera.solver.dera.operators import breed
from stream_dera.solver.dera.similarity import RiderCounts, blank_counts, count_riders
from stream_dera.solver.instance import Individual, Instance, Row
from stream_dera.solver.problem import Ints
from stream_dera.solver.routes.individual import empty_population, member, member_of, overwrite, ranking, total_fitness
from stream_dera.solver.routes.insertion import initialise_greedily, initialise_randomly
from stream_dera.solver.runtime.compiling import kernel

POPULATION_SIZE = 50
GENERATIONS = 1500
REFACTORED = 5


def initialise(instance: Instance, space: Row, population: Individual, greedy: bool) -> None:
    """Place the riders that each individual leaves waiting: at random, and in the first one greedily if asked."""
    riders = np.arange(population.driver_of.shape[1], dtype=np.int32)
    if greedy:
        initialise_greedily(instance, space, member_of(population, 0))
    for index in range(greedy, len(population.routes)):
        initialise_randomly(instance, space, member_of(population, index), riders)


@kernel
def _generation(
    instance: Instance,
    space: Row,
    population: Individual,
    rider_counts: RiderCounts,
    drivers: Ints,
    child: Individual,
    claims: Ints,
) -> None:
    count_riders(instance, population, drivers, rider_counts)
    for index in range(len(population.routes)):
        if instance.rules.halt:
            return
        breed(instance, space, population, rider_counts, drivers, index, child, claims)
        parent = member(population, index)
        if total_fitness(child) > total_fitness(parent):  # Eq. 14
            overwrite(parent, child)


def evolve(instance: Instance, space: Row, population: Individual, generations: int) -> Iterator[None]:
    """Yields after each generation."""
    waiting = population.driver_of.shape[1]
    spare = empty_population(instance, 2)
    child, nobody_served = member_of(spare, 0), member_of(spare, 1)
    rider_counts, drivers = blank_counts(instance, population), np.arange(len(instance.drivers), dtype=np.int32)
    claims, riders = np.zeros(waiting, np.int32), np.arange(waiting, dtype=np.int32)
    for _ in range(generations):
        if instance.rules["halt"]:
            return
        _generation(instance, space, population, rider_counts, drivers, child, claims)
        for worst in ranking(population)[-REFACTORED:]:
            overwrite(member_of(population, worst), nobody_served)
            initialise_randomly(instance, space, member_of(population, worst), riders)
        yield
