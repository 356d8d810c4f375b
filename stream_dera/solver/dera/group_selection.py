"""Selection between two individuals, part by part."""

import numpy as np

from stream_dera.solver.instance import Individual, Instance
from stream_dera.solver.problem import Table
from stream_dera.solver.routes.individual import copy_route, index_riders
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel


def group_scratch(instance: Instance) -> Table:
    return np.empty((3, len(instance.drivers)), np.int64)


@inlined
def _root(parents: Table, driver: int) -> int:
    while parents[driver] != driver:
        parents[driver] = parents[parents[driver]]
        driver = parents[driver]
    return driver


@kernel
def adopt_better_groups(instance: Instance, keeper: Individual, rival: Individual, scratch: Table) -> None:
    """Eq. 14 for each group of drivers that the two individuals pass riders between.

    No rider belongs to two groups, so the result is valid. A group that drops a promised rider is never taken, and any
    other that places one always is.
    """
    parents, gains, promises = scratch[0], scratch[1], scratch[2]
    for driver in range(len(parents)):
        parents[driver], gains[driver], promises[driver] = driver, 0, 0
    for rider in range(len(keeper.driver_of)):
        one, other = keeper.driver_of[rider], rival.driver_of[rider]
        if one != other and one != NOBODY and other != NOBODY:
            parents[_root(parents, one)] = _root(parents, other)
    for rider in range(len(keeper.driver_of)):
        one, other = keeper.driver_of[rider], rival.driver_of[rider]
        if (one == NOBODY) != (other == NOBODY) and instance.riders[rider].is_promised:
            promises[_root(parents, max(one, other))] += 1 if one == NOBODY else -len(keeper.driver_of)
    for driver in range(len(parents)):
        gains[_root(parents, driver)] += rival.routes[driver].fitness - keeper.routes[driver].fitness
    for driver in range(len(parents)):
        group = _root(parents, driver)
        if promises[group] > 0 or (not promises[group] and gains[group] > 0):
            copy_route(instance, keeper, rival, driver)
    index_riders(instance, keeper)
