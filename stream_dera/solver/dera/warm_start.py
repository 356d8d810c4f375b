"""The warm start: a population and its candidate lists go from window to window by serial."""

import numpy as np

from stream_dera.solver.instance import INFEASIBLE, Individual, Instance, Row
from stream_dera.solver.problem import NOBODY, Ints, Population
from stream_dera.solver.routes.evaluation import fitness_with
from stream_dera.solver.routes.individual import append, assign, is_option, offer
from stream_dera.solver.runtime.compiling import inlined, kernel

NOTHING_CARRIED = Population(
    riders=np.empty(0, np.int64),
    drivers=np.empty(0, np.int64),
    choices=np.empty((1, 0), np.int32),
    outlooks=np.empty(0, np.int8),
    listed=np.empty(0, np.int8),
    list_starts=np.zeros(1, np.int32),
    lists=np.empty(0, np.int32),
    reviewed_in=np.empty(0, np.int64),
    review_at=np.empty(0, np.float64),
)


@kernel
def _find_carried(instance: Instance, carried: Population, warm: bool, driver_rows: Ints) -> None:
    row = 0
    for was in range(len(carried.drivers)):
        while row < len(instance.drivers) and instance.drivers[row].serial < carried.drivers[was]:
            row += 1
        found = row < len(instance.drivers) and instance.drivers[row].serial == carried.drivers[was]
        driver_rows[was] = row if found else NOBODY
    driver_rows[len(carried.drivers)] = NOBODY
    was = 0
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        while was < len(carried.riders) and carried.riders[was] < rider.serial:
            was += 1
        if was < len(carried.riders) and carried.riders[was] == rider.serial:
            rider.outlook = carried.outlooks[was]
            if warm:
                rider.was, rider.favourite = was, driver_rows[carried.choices[0, was]]
                rider.listed, rider.reviewed_in = carried.listed[was], carried.reviewed_in[was]
                rider.review_at = carried.review_at[was]
        rider.changed = rider.was == NOBODY


def find_carried(instance: Instance, carried: Population, *, warm: bool) -> Ints:
    """Mark the riders that were there before, and return the carried drivers' rows, with one more NOBODY at the end.

    Those that left, changed or were confirmed drop out. A cold start keeps only the outlooks, which decide nothing.
    """
    driver_rows = np.empty(len(carried.drivers) + 1, np.int32)
    _find_carried(instance, carried, warm, driver_rows)
    return driver_rows


@inlined
def _restore_route(instance: Instance, space: Row, individual: Individual, driver: int) -> None:
    """Its riders are in place but not evaluated. If time has spoilt the route, keep those that still fit."""
    route = individual.routes[driver]
    route.fitness = fitness_with(instance, space, driver, route, NOBODY)
    if route.fitness == INFEASIBLE:
        count, route.count, route.key, route.fitness = route.count, 0, instance.drivers[driver].key, 0
        for seat in range(count):
            rider = route.riders[seat]
            individual.driver_of[rider] = NOBODY
            fitness = offer(instance, space, individual, driver, rider)
            if fitness != INFEASIBLE:
                assign(instance, individual, driver, rider, fitness)


@kernel
def restore_matches(instance: Instance, space: Row, population: Individual, choices: Ints, driver_rows: Ints) -> int:
    """Make the carried matches again, and mark the riders that lost their best one. Returns how many were made."""
    restored = 0
    for index in range(len(population.routes)):
        individual, chosen = Individual(population.routes[index], population.driver_of[index]), index % len(choices)
        for row in range(len(instance.riders)):
            was = instance.riders[row].was
            driver = NOBODY if was == NOBODY or instance.rules.halt else driver_rows[choices[chosen, was]]
            if driver != NOBODY and is_option(instance, driver, row):
                route = individual.routes[driver]
                if route.count < instance.drivers[driver].room:
                    append(instance, route, row)
                    individual.driver_of[row] = driver
        for driver in range(len(individual.routes)):
            _restore_route(instance, space, individual, driver)
            restored += individual.routes[driver].count
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        if rider.was != NOBODY and choices[0, rider.was] != NOBODY and population.driver_of[0, row] == NOBODY:
            rider.changed = True
    return restored


def to_carry(instance: Instance, choices: Ints) -> Population:
    riders, starts = instance.riders, np.empty(len(instance.riders) + 1, np.int32)
    starts[:-1], starts[-1] = riders["first_option"], len(instance.rider_options)
    return Population(
        riders["serial"].copy(),
        instance.drivers["serial"].copy(),
        choices,
        outlooks=riders["outlook"].astype(np.int8),
        listed=riders["listed"].astype(np.int8),
        list_starts=starts,
        lists=instance.rider_options["driver"].copy(),
        reviewed_in=riders["reviewed_in"].copy(),
        review_at=riders["review_at"].copy(),
    )
