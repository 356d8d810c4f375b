"""Crossover for routes that are a day's work: an individual takes whole routes from another, and is repaired."""

from stream_dera.solver.dera.group_selection import adopt_better_groups
from stream_dera.solver.instance import Individual, Instance, Row
from stream_dera.solver.problem import Table
from stream_dera.solver.routes.individual import (
    copy_route,
    index_riders,
    member,
    overwrite,
    riders_of,
    take_out,
    trim_until_feasible,
)
from stream_dera.solver.routes.insertion import insert_all
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.solver.runtime.randomness import below, uniform

ONE_MORE = 0.6
"""Chance that, after a route, the one to which the donor gives some of its riders is taken too."""


@inlined
def _take_route(instance: Instance, space: Row, child: Individual, donor: Individual, driver: int) -> int:
    """Returns the donor's driver for one of the riders that this leaves without any, or NOBODY."""
    related, seen = NOBODY, 0
    for rider in riders_of(instance, child, driver):
        if donor.driver_of[rider] != driver and donor.driver_of[rider] != NOBODY:
            seen += 1
            related = donor.driver_of[rider] if below(space, seen) == 0 else related
    for other in range(len(child.routes)):
        riders = riders_of(instance, child, other)
        for seat in range(len(riders) - 1, -1, -1):
            if other != driver and donor.driver_of[riders[seat]] == driver:
                take_out(instance, child, other, seat)
        if child.routes[other].count < len(riders):
            trim_until_feasible(instance, space, child, other)
    copy_route(instance, child, donor, driver)
    return related


@kernel
def graft(instance: Instance, space: Row, population: Individual, child: Individual, groups: Table, work: int) -> None:
    """Random pairs of individuals, for so much work. A parent keeps the groups of its child that are better."""
    end, size, waiting = space.work + work, len(population.routes), len(instance.riders)
    while space.work < end and not instance.rules.halt:
        space.work += 1
        parent, donor = member(population, below(space, size)), member(population, below(space, size))
        rider = below(space, waiting)
        driver = donor.driver_of[rider]
        if driver == NOBODY or driver == parent.driver_of[rider]:
            continue
        overwrite(child, parent)
        while driver != NOBODY:
            driver = _take_route(instance, space, child, donor, driver)
            driver = driver if uniform(space) < ONE_MORE else NOBODY
        index_riders(instance, child)
        insert_all(instance, space, child, rider)
        adopt_better_groups(instance, parent, child, groups)
