"""Individuals (Figure 3): a set of riders for each driver, and the few ways to change one."""

import numpy as np

from stream_dera.solver.instance import INFEASIBLE, ROUTE, Individual, Instance, Row
from stream_dera.solver.problem import NOBODY, Table
from stream_dera.solver.routes.evaluation import fitness_with
from stream_dera.solver.runtime.compiling import inlined, inner, kernel
from stream_dera.solver.runtime.randomness import below


def empty_population(instance: Instance, size: int, waiting: int) -> Individual:
    routes = np.zeros((size, len(instance.drivers)), ROUTE)
    routes["key"] = instance.drivers["key"]
    return Individual(routes, np.full((size, waiting), NOBODY, np.int32))


def member_of(population: Individual, index: int) -> Individual:
    return Individual(population.routes[index], population.driver_of[index])


@kernel
def _add_fitness(population: Individual, totals: Table) -> None:
    for index in range(len(totals)):
        totals[index] = total_fitness(Individual(population.routes[index], population.driver_of[index]))


def ranking(population: Individual) -> list[int]:
    """Indices, fittest first."""
    totals = np.empty(len(population.routes), np.int64)
    _add_fitness(population, totals)
    return sorted(range(len(totals)), key=totals.tolist().__getitem__, reverse=True)


@kernel
def overwrite(target: Individual, source: Individual) -> None:
    for driver in range(len(target.routes)):
        target.routes[driver] = source.routes[driver]
    for rider in range(len(target.driver_of)):
        target.driver_of[rider] = source.driver_of[rider]


@inlined
def holds(route: Row, rider: int) -> bool:
    found = False
    for seat in range(route.count):
        found |= route.riders[seat] == rider
    return found


@inlined
def is_option(instance: Instance, driver: int, rider: int) -> bool:
    low = instance.drivers[driver].first_option
    end = high = low + instance.drivers[driver].options
    while low < high:
        middle = (low + high) >> 1
        if instance.driver_options[middle] < rider:
            low = middle + 1
        else:
            high = middle
    return bool(low < end and instance.driver_options[low] == rider)


@inlined
def append(instance: Instance, route: Row, rider: int) -> None:
    """Leaves the route's fitness to the caller, as does `take_out`."""
    route.riders[route.count] = rider
    route.count += 1
    route.key += instance.riders[rider].key


@inlined
def take_out(instance: Instance, route: Row, seat: int) -> int:
    rider: int = route.riders[seat]
    route.count -= 1
    route.riders[seat] = route.riders[route.count]
    route.key -= instance.riders[rider].key
    return rider


@inlined
def assign(instance: Instance, individual: Individual, driver: int, rider: int, fitness: int) -> None:
    append(instance, individual.routes[driver], rider)
    individual.routes[driver].fitness = fitness
    individual.driver_of[rider] = driver


@inlined
def offer(instance: Instance, space: Row, individual: Individual, driver: int, rider: int) -> int:
    """The driver's fitness with one more rider; INFEASIBLE if it has no room."""
    route = individual.routes[driver]
    if route.count >= instance.drivers[driver].room:
        return INFEASIBLE
    return fitness_with(instance, space, driver, route, rider)


@inner
def trim_until_feasible(instance: Instance, space: Row, driver: int, route: Row) -> None:
    """Evaluate the route, dropping riders at random while it breaks a hard limit."""
    while route.count:
        route.fitness = fitness_with(instance, space, driver, route, NOBODY)
        if route.fitness != INFEASIBLE:
            return
        take_out(instance, route, below(space, route.count))
    route.fitness = 0


@inlined
def total_fitness(individual: Individual) -> int:
    """Eq. 5."""
    total = 0
    for driver in range(len(individual.routes)):
        total += individual.routes[driver].fitness
    return total


@inner
def index_riders(individual: Individual) -> None:
    """Set `driver_of` from routes that share no rider."""
    for rider in range(len(individual.driver_of)):
        individual.driver_of[rider] = NOBODY
    for driver in range(len(individual.routes)):
        route = individual.routes[driver]
        for seat in range(route.count):
            individual.driver_of[route.riders[seat]] = driver
