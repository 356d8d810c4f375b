"""Annealed local search on one individual. A move ruins a few related routes and recreates them."""

import math
from typing import NamedTuple

from stream_dera.solver.construction import best_driver
from stream_dera.solver.evaluation import fitness_with
from stream_dera.solver.individual import assign, offer, take_out
from stream_dera.solver.instance import INFEASIBLE, QOS_UNIT, Individual, Instance, Row
from stream_dera.solver.kernel import inlined, inner, kernel
from stream_dera.solver.problem import NOBODY, Ints, Table
from stream_dera.solver.randomness import below, shuffle, uniform


class Heat(NamedTuple):
    """Temperatures and the worth of one point of QoS, in metres of cost."""

    first: float
    last: float
    qos_worth: float


@inlined
def _touch(space: Row, individual: Individual, saved: Table, driver: int) -> None:
    route = individual.routes[driver]
    if not route.touched:
        saved[space.touched_count] = route
        space.touched[space.touched_count] = driver
        space.touched_count += 1
        route.touched = True


@inlined
def _free(instance: Instance, space: Row, individual: Individual, driver: int, seat: int) -> None:
    rider = take_out(instance, individual.routes[driver], seat)
    individual.driver_of[rider] = NOBODY
    space.freed[space.freed_count] = rider
    space.freed_count += 1


@inlined
def _random_option(instance: Instance, space: Row, rider: int) -> int:
    """Near drivers come up more often."""
    request = instance.riders[rider]
    return int(instance.rider_options[request.first_option + int(uniform(space) ** 2 * request.options)].driver)


@inner
def _ruin(
    instance: Instance, space: Row, individual: Individual, saved: Table, driver: int, share: float, rider: int
) -> None:
    _touch(space, individual, saved, driver)
    route = individual.routes[driver]
    for seat in range(route.count - 1, -1, -1):
        if route.riders[seat] == rider or uniform(space) < share:
            _free(instance, space, individual, driver, seat)
    route.fitness = fitness_with(instance, space, driver, route, NOBODY)


@inner
def _force(instance: Instance, space: Row, individual: Individual, driver: int, rider: int) -> None:
    """Give the rider to the driver, ejecting others at random until it fits."""
    while True:
        fitness = offer(instance, space, individual, driver, rider)
        if fitness != INFEASIBLE:
            break
        _free(instance, space, individual, driver, below(space, individual.routes[driver].count))
    assign(instance, individual, driver, rider, fitness)


@inner
def _refill(instance: Instance, space: Row, individual: Individual, driver: int, tries: int) -> None:
    """Offer the driver riders that nobody has."""
    first, count = instance.drivers[driver].first_option, instance.drivers[driver].options
    at = below(space, count)
    for _ in range(min(count, 256)):
        at = at + 1 if at + 1 < count else 0
        rider = instance.driver_options[first + at]
        if individual.driver_of[rider] == NOBODY:
            fitness = offer(instance, space, individual, driver, rider)
            if fitness > individual.routes[driver].fitness:
                assign(instance, individual, driver, rider, fitness)
            tries -= 1
            if tries == 0:
                return


@inlined
def _conclude(space: Row, individual: Individual, saved: Table, threshold: float, qos_worth: float) -> None:
    gain = 0
    for at in range(space.touched_count):
        route = individual.routes[space.touched[at]]
        gain += route.fitness - saved[at].fitness
        route.touched = False
    qos = (gain + QOS_UNIT // 2) // QOS_UNIT
    if qos * qos_worth + (gain - qos * QOS_UNIT) < threshold or gain < INFEASIBLE // 2:
        for at in range(space.touched_count):
            route = individual.routes[space.touched[at]]
            for seat in range(route.count):
                individual.driver_of[route.riders[seat]] = NOBODY
        for at in range(space.touched_count):
            individual.routes[space.touched[at]] = saved[at]
            for seat in range(saved[at].count):
                individual.driver_of[saved[at].riders[seat]] = space.touched[at]


@kernel
def anneal(
    instance: Instance, space: Row, individual: Individual, saved: Table, seeds: Ints, heat: Heat, work: int, P: Table
) -> None:
    end = space.work + work
    while space.work < end and not instance.rules.halt:
        temperature = heat.last + (heat.first - heat.last) * (end - space.work) / work
        space.work += 4
        space.touched_count = space.freed_count = 0
        rider = seeds[below(space, len(seeds))]
        while uniform(space) < P[0]:
            near = instance.drivers[_random_option(instance, space, rider)]
            rider = instance.driver_options[near.first_option + below(space, near.options)]
        target, holder = _random_option(instance, space, rider), individual.driver_of[rider]
        if holder != NOBODY:
            _ruin(instance, space, individual, saved, holder, P[1], rider)
        _ruin(instance, space, individual, saved, target, P[2], NOBODY)
        if uniform(space) < P[3]:
            _force(instance, space, individual, target, rider)
        elif holder == NOBODY:
            space.freed[space.freed_count] = rider
            space.freed_count += 1
        for _ in range(6):
            if uniform(space) >= P[4]:
                break
            near_rider = space.freed[below(space, space.freed_count)] if space.freed_count else rider
            _ruin(instance, space, individual, saved, _random_option(instance, space, near_rider), P[5], NOBODY)
        shuffle(space, space.freed, space.freed_count)
        at, ejections = 0, int(P[8])
        while at < space.freed_count:
            freed = space.freed[at]
            at += 1
            if individual.driver_of[freed] == NOBODY:
                driver, fitness = best_driver(instance, space, individual, freed, P[6])
                if driver != NOBODY:
                    _touch(space, individual, saved, driver)
                    assign(instance, individual, driver, freed, fitness)
                elif ejections and uniform(space) < P[9]:
                    ejections -= 1
                    driver = _random_option(instance, space, freed)
                    _touch(space, individual, saved, driver)
                    _force(instance, space, individual, driver, freed)
        for at in range(space.touched_count):
            driver = space.touched[at]
            if individual.routes[driver].count <= saved[at].count:
                _refill(instance, space, individual, driver, int(P[7]))
        _conclude(space, individual, saved, temperature * math.log(1 - uniform(space)), heat.qos_worth)
