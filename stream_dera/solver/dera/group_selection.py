"""Selection between two individuals, part by part."""

import numpy as np

from stream_dera.solver.instance import Individual, Instance
from stream_dera.solver.problem import NOBODY, Table
from stream_dera.solver.routes.individual import index_riders
from stream_dera.solver.runtime.compiling import inlined, kernel


def group_scratch(instance: Instance) -> Table:
    return np.empty((2, len(instance.drivers)), np.int64)


@inlined
def _root(parents: Table, driver: int) -> int:
    while parents[driver] != driver:
        parents[driver] = parents[parents[driver]]
        driver = parents[driver]
    return driver


@kernel
def adopt_better_groups(keeper: Individual, rival: Individual, scratch: Table) -> None:
    """Eq. 14 for each group of drivers that the two individuals pass riders between.

    No rider belongs to two groups, so the result is valid and at least as fit as both.
    """
    parents, gains = scratch[0], scratch[1]
    for driver in range(len(parents)):
        parents[driver], gains[driver] = driver, 0
    for rider in range(len(keeper.driver_of)):
        one, other = keeper.driver_of[rider], rival.driver_of[rider]
        if one != other and one != NOBODY and other != NOBODY:
            parents[_root(parents, one)] = _root(parents, other)
    for driver in range(len(parents)):
        gains[_root(parents, driver)] += rival.routes[driver].fitness - keeper.routes[driver].fitness
    for driver in range(len(parents)):
        if gains[_root(parents, driver)] > 0:
            keeper.routes[driver] = rival.routes[driver]
    index_riders(keeper)
