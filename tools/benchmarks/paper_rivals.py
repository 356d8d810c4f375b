"""HC, PSCSA and GCRMA: our reading of the DERA paper's descriptions and parameters, not their authors' programs.

All three start from the paper's random initialisation and use its route evaluation. Each yields after an iteration.
"""

from collections.abc import Iterator

import numpy as np
from numba import njit

from stream_dera.solver.dera.operators import repair
from stream_dera.solver.instance import INFEASIBLE, Individual, Instance, Row
from stream_dera.solver.problem import NOBODY, Table
from stream_dera.solver.routes.individual import (
    assign,
    empty_population,
    holds,
    member_of,
    offer,
    overwrite,
    ranking,
    take_out,
    trim_until_feasible,
)
from stream_dera.solver.runtime.randomness import below, uniform

INERTIA, ACCELERATION, LOCAL_CANDIDATES = 0.9, 2.0, 5
VELOCITY_SLOTS = 8
CROSSOVER, MUTATION, ELITE = 0.9, 0.5, 5


@njit
def _random_rider(instance: Instance, space: Row, driver: int) -> int:
    return instance.driver_options[
        instance.drivers[driver].first_option + below(space, instance.drivers[driver].options)
    ]


@njit
def _add(instance: Instance, space: Row, individual: Individual, driver: int, rider: int) -> None:
    if individual.driver_of[rider] == NOBODY:
        fitness = offer(instance, space, individual, driver, rider)
        if fitness != INFEASIBLE:
            assign(instance, individual, driver, rider, fitness)


@njit
def _drop(instance: Instance, space: Row, individual: Individual, driver: int) -> int:
    route = individual.routes[driver]
    rider = take_out(instance, route, below(space, route.count))
    individual.driver_of[rider] = NOBODY
    trim_until_feasible(instance, space, driver, route)
    return rider


@njit
def _climb(instance: Instance, space: Row, individual: Individual, driver: int, tries: int) -> None:
    """Local search on one dimension: add a free rider, drop one, or both, and keep the change if it is better."""
    route, before = individual.routes[driver], individual.routes[driver : driver + 1].copy()
    for _ in range(tries):
        before[0] = route
        if route.count and uniform(space) < 0.5:
            _drop(instance, space, individual, driver)
        _add(instance, space, individual, driver, _random_rider(instance, space, driver))
        if route.fitness < before[0].fitness:
            individual.driver_of[route.riders[: route.count]] = NOBODY
            individual.routes[driver] = before[0]
            individual.driver_of[route.riders[: route.count]] = driver


@njit
def _climb_all(instance: Instance, space: Row, individual: Individual, tries: int) -> None:
    for driver in range(len(individual.routes)):
        _climb(instance, space, individual, driver, tries)


def hill_climbing(instance: Instance, space: Row, population: Individual, iterations: int) -> Iterator[None]:
    climber = member_of(population, ranking(population)[0])
    for _ in range(iterations):
        _climb_all(instance, space, climber, 1)
        yield


@njit
def _fly(
    instance: Instance, space: Row, position: Individual, old: Table, guides: Table, riders: Table, chances: Table
) -> None:
    """A velocity is a few riders for each driver, each with a chance. The new set comes from it, then the old set."""
    for driver in np.argsort(np.array([uniform(space) for _ in range(len(old))])):
        slots, chance = riders[driver], chances[driver]
        chance *= INERTIA
        for guide in guides:
            pull = min(1.0, ACCELERATION * uniform(space))
            for rider in guide[driver].riders[: guide[driver].count]:
                if not holds(old[driver], rider):
                    slot = chance.argmin()
                    for other in range(VELOCITY_SLOTS):
                        slot = other if slots[other] == rider else slot
                    if pull > chance[slot]:
                        slots[slot], chance[slot] = rider, pull
        cut = uniform(space)
        for slot in range(VELOCITY_SLOTS):
            if chance[slot] > cut:
                _add(instance, space, position, driver, slots[slot])
        for rider in old[driver].riders[: old[driver].count]:
            _add(instance, space, position, driver, rider)


def _overwrite_all(target: Individual, source: Individual) -> None:
    target.routes[:], target.driver_of[:] = source


def pscsa(instance: Instance, space: Row, population: Individual, iterations: int) -> Iterator[None]:
    """Set-based particle swarm. The population holds the personal bests; the best of them gets the local search."""
    size, waiting = population.driver_of.shape
    swarm, blank = empty_population(instance, size, waiting), member_of(empty_population(instance, 1, waiting), 0)
    _overwrite_all(swarm, population)
    riders = np.zeros((*swarm.routes.shape, VELOCITY_SLOTS), np.int32)
    chances = np.zeros(riders.shape)
    for _ in range(iterations):
        leader = ranking(population)[0]
        _climb_all(instance, space, member_of(population, leader), LOCAL_CANDIDATES)
        for index in range(size):
            position, best = member_of(swarm, index), member_of(population, index)
            old, guides = swarm.routes.take(index, axis=0), population.routes.take([index, leader], axis=0)
            overwrite(position, blank)
            _fly(instance, space, position, old, guides, riders[index], chances[index])
            if position.routes["fitness"].sum() > best.routes["fitness"].sum():
                overwrite(best, position)
        yield


@njit
def _breed_chromosomes(instance: Instance, space: Row, parents: Individual, children: Individual) -> None:
    """`parents` is ranked, so the winner of a tournament is the lower index."""
    size, drivers = parents.routes.shape
    claims = np.empty(parents.driver_of.shape[1], np.int32)
    for index in range(ELITE, size):
        child = Individual(children.routes[index], children.driver_of[index])
        mother, father = min(below(space, size), below(space, size)), min(below(space, size), below(space, size))
        cut = below(space, drivers) if uniform(space) < CROSSOVER else drivers
        for driver in range(drivers):
            child.routes[driver] = parents.routes[mother if driver < cut else father, driver]
        repair(instance, space, child, claims)
        if uniform(space) < MUTATION:
            one, other = below(space, drivers), below(space, drivers)
            if one != other and child.routes[one].count and child.routes[other].count:
                first, second = _drop(instance, space, child, one), _drop(instance, space, child, other)
                _add(instance, space, child, one, second)
                _add(instance, space, child, other, first)
            _add(instance, space, child, one, _random_rider(instance, space, one))


def gcrma(instance: Instance, space: Row, population: Individual, iterations: int) -> Iterator[None]:
    """Genetic algorithm: an elite, tournaments, one-point crossover with repair, and swap and insertion mutation."""
    for _ in range(iterations):
        order = ranking(population)
        parents = Individual(population.routes.take(order, axis=0), population.driver_of[order])
        _overwrite_all(population, parents)
        _breed_chromosomes(instance, space, parents, population)
        yield
