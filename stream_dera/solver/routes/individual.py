"""Individuals (Figure 3): a set of riders for each driver, and the few ways to change one."""

import numpy as np

from stream_dera.solver.instance import INFEASIBLE, ROUTE, Individual, Instance, Row
from stream_dera.solver.problem import Ints, Table
from stream_dera.solver.routes.evaluation import fitness_with, order_of, place
from stream_dera.solver.routes.tours import is_confirmed, trial_tour
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner, kernel, view
from stream_dera.solver.runtime.randomness import below


def items_of(driver: Row) -> int:
    """How many an individual keeps for it."""
    return int(driver["room"] + (driver["stops"] + 2 * driver["room"]) * (driver["room"] > driver["exact"]))


def empty_population(instance: Instance, size: int) -> Individual:
    drivers = instance.drivers
    items = int(drivers[-1]["first_item"]) + items_of(drivers[-1]) if len(drivers) else 0
    population = Individual(
        np.empty((size, len(drivers)), ROUTE),
        np.empty((size, items), np.int32),
        np.empty((size, len(instance.riders)), np.int32),
    )
    _clear(instance, population)
    return population


def member_of(population: Individual, index: int) -> Individual:
    return Individual(population.routes[index], population.items[index], population.driver_of[index])


member = inlined(member_of)


@kernel
def _clear(instance: Instance, population: Individual) -> None:
    for index in range(len(population.routes)):
        individual = member(population, index)
        for driver in range(len(individual.routes)):
            empty_route(instance, individual, driver)
        for rider in range(len(individual.driver_of)):
            individual.driver_of[rider] = NOBODY


@kernel
def _add_fitness(population: Individual, totals: Table) -> None:
    for index in range(len(totals)):
        totals[index] = total_fitness(member(population, index))


def ranking(population: Individual) -> list[int]:
    """Indices, fittest first."""
    totals = np.empty(len(population.routes), np.int64)
    _add_fitness(population, totals)
    return sorted(range(len(totals)), key=totals.tolist().__getitem__, reverse=True)


@kernel
def overwrite(target: Individual, source: Individual) -> None:
    for driver in range(len(target.routes)):
        target.routes[driver] = source.routes[driver]
    for item in range(len(target.items)):
        target.items[item] = source.items[item]
    for rider in range(len(target.driver_of)):
        target.driver_of[rider] = source.driver_of[rider]


@view
def riders_of(instance: Instance, individual: Individual, driver: int) -> Ints:
    first = instance.drivers[driver].first_item
    return individual.items[first : first + individual.routes[driver].count]


@inlined
def empty_route(instance: Instance, individual: Individual, driver: int) -> None:
    """Leaves `driver_of` to the caller, as do `copy_route`, `append` and `take_out`."""
    route = individual.routes[driver]
    route.key, route.fitness, route.count, route.present, route.touched = instance.drivers[driver].key, 0, 0, 0, False


@inlined
def copy_route(instance: Instance, target: Individual, source: Individual, row: int) -> None:
    driver, count = instance.drivers[row], source.routes[row].count
    target.routes[row] = source.routes[row]
    for item in range(driver.first_item, driver.first_item + count):
        target.items[item] = source.items[item]
    if count > driver.exact:
        first = driver.first_item + driver.room
        for item in range(first, first + driver.stops + 2 * count):
            target.items[item] = source.items[item]


@inlined
def holds(riders: Ints, rider: int) -> bool:
    found = False
    for seat in range(len(riders)):
        found |= riders[seat] == rider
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
def has_room(instance: Instance, individual: Individual, driver: int, rider: int) -> bool:
    route, own = individual.routes[driver], instance.drivers[driver]
    return bool(route.count < own.room and (route.present < own.present_room or instance.riders[rider].is_booked))


@inner
def renew_key(instance: Instance, individual: Individual, row: int) -> None:
    """A long route's key depends on its order."""
    driver, route = instance.drivers[row], individual.routes[row]
    key = driver.key
    if route.count <= driver.exact:
        for rider in riders_of(instance, individual, row):
            key += instance.riders[rider].key
    else:
        for stop in order_of(driver, individual.items, route.count):
            key ^= np.uint64(0) if is_confirmed(instance, stop) else instance.riders[stop >> 1].key
            key *= np.uint64(0x9E3779B97F4A7C15)
            key ^= key >> np.uint64(29)
    route.key = key


@inlined
def seat(instance: Instance, individual: Individual, driver: int, rider: int) -> None:
    """Adds the rider to the set alone, which is all that a short route needs."""
    route = individual.routes[driver]
    individual.items[instance.drivers[driver].first_item + route.count] = rider
    route.count += 1
    route.present += not instance.riders[rider].is_booked
    route.key += instance.riders[rider].key


@inner
def _append_in_order(instance: Instance, space: Row, individual: Individual, row: int, rider: int) -> None:
    driver, route, tour = instance.drivers[row], individual.routes[row], trial_tour(instance, space)
    place(instance, space, driver, individual.items, route.count, route.key, rider, np.inf)
    seat(instance, individual, row, rider)
    order = order_of(driver, individual.items, route.count)
    for at in range(len(order)):
        order[at] = tour[at + 1].stop
    renew_key(instance, individual, row)


@inlined
def append(instance: Instance, space: Row, individual: Individual, driver: int, rider: int, fitness: int) -> None:
    """`fitness` is that of a feasible `offer`."""
    if individual.routes[driver].count < instance.drivers[driver].exact:
        seat(instance, individual, driver, rider)
    else:
        _append_in_order(instance, space, individual, driver, rider)
    individual.routes[driver].fitness = fitness


@inner
def _cross_out(instance: Instance, individual: Individual, driver: int, rider: int) -> None:
    order, kept = order_of(instance.drivers[driver], individual.items, individual.routes[driver].count + 1), 0
    for stop in order:
        order[kept] = stop
        kept += stop >> 1 != rider
    renew_key(instance, individual, driver)


@inlined
def take_out(instance: Instance, individual: Individual, driver: int, seat: int) -> int:
    """Returns the rider, and leaves the route's fitness to the caller."""
    route, riders = individual.routes[driver], riders_of(instance, individual, driver)
    rider: int = riders[seat]
    route.count -= 1
    route.present -= not instance.riders[rider].is_booked
    riders[seat] = riders[route.count]
    route.key -= instance.riders[rider].key
    if route.count >= instance.drivers[driver].exact:
        _cross_out(instance, individual, driver, rider)
    return rider


@inlined
def assign(instance: Instance, space: Row, individual: Individual, driver: int, rider: int, fitness: int) -> None:
    append(instance, space, individual, driver, rider, fitness)
    individual.driver_of[rider] = driver


@inlined
def offer(
    instance: Instance, space: Row, individual: Individual, driver: int, rider: int, to_beat: int = INFEASIBLE
) -> int:
    """The driver's fitness with one more rider; INFEASIBLE if it has no room. See `fitness_with`."""
    if not has_room(instance, individual, driver, rider):
        return INFEASIBLE
    return fitness_with(instance, space, individual, driver, rider, to_beat)


@inner
def trim_until_feasible(instance: Instance, space: Row, individual: Individual, driver: int) -> None:
    """Evaluate the route, dropping riders at random while it breaks a hard limit."""
    route = individual.routes[driver]
    while True:
        route.fitness = fitness_with(instance, space, individual, driver, NOBODY)
        if route.fitness != INFEASIBLE:
            return
        take_out(instance, individual, driver, below(space, route.count))


@inlined
def total_fitness(individual: Individual) -> int:
    """Eq. 5."""
    total = 0
    for driver in range(len(individual.routes)):
        total += individual.routes[driver].fitness
    return total


@inner
def index_riders(instance: Instance, individual: Individual) -> None:
    """Set `driver_of` from routes that share no rider."""
    for rider in range(len(individual.driver_of)):
        individual.driver_of[rider] = NOBODY
    for driver in range(len(individual.routes)):
        if individual.routes[driver].count:
            for rider in riders_of(instance, individual, driver):
                individual.driver_of[rider] = driver
