"""The default solver."""

from collections.abc import Iterator

import numpy as np

from stream_dera.solver.construction import insert_in_turn
from stream_dera.solver.groups import adopt_better_groups
from stream_dera.solver.individual import member_of, overwrite
from stream_dera.solver.instance import MOST_TOUCHED, ROUTE, Individual, Instance, Row
from stream_dera.solver.local_search import Heat, anneal
from stream_dera.solver.problem import Ints

POPULATION_SIZE = 2
OPTIONS_PER_RIDER = 32
P = np.array([0.5, 0.2, 0.2, 0.7, 0.4, 0.6, 0.05, 8, 2, 0.5])


def initialise(instance: Instance, space: Row, population: Individual) -> None:
    riders = np.arange(population.driver_of.shape[1], dtype=np.int32)
    insert_in_turn(instance, space, member_of(population, 0), riders)


def evolve(instance: Instance, space: Row, population: Individual, seeds: Ints, effort: float) -> Iterator[None]:
    best, walker = member_of(population, 0), member_of(population, 1)
    overwrite(walker, best)
    saved, scratch = np.zeros(MOST_TOUCHED, ROUTE), np.zeros((2, len(instance.drivers)), np.int64)
    if len(seeds):
        anneal(instance, space, walker, saved, seeds, Heat(1000.0, 10.0, 1e5), int(effort * 2000 * len(seeds)), P)
        adopt_better_groups(best, walker, scratch)
        yield
