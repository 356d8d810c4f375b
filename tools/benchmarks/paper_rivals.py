"""HC, PSCSA and GCRMA: our reading of the DERA paper's descriptions and parameters, not their authors' programs.

All three start from the paper's random initialisation and use its route evaluation. Each yields after an iteration.
"""

from collections.abc import Iterator

import numba
import numpy as np

from stream_dera.solver.dera.operators import repair
from stream_dera.solver.instance import INFEASIBLE, Individual, Instance, Row
from stream_dera.solver.problem import Table
from stream_dera.solver.routes.individual import (
    assign,
    copy_route,
    empty_population,
    holds,
    member_of,
    offer,
    overwrite,
    ranking,
    riders_of,
    take_out,
    trim_until_feasible,
)
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inner
from stream_dera.solver.runtime.numba_internals import KernelCompiler
from stream_dera.solver.runtime.randomness import below, uniform

INERTIA, ACCELERATION, LOCAL_CANDIDATES = 0.9, 2.0, 5
VELOCITY_SLOTS = 8
CROSSOVER, MUTATION, ELITE = 0.9, 0.5, 5

njit = numba.njit(pipeline_class=KernelCompiler)
"""With private copies of the solver's parts: shared ones would resolve to a kernel's, which take other arguments."""
_member = njit(member_of)
"""The solver's own counts no references."""


@inner
def _random_rider(instance: Instance, space: Row, driver: int) -> int:
    return instance.driver_options[
        instance.drivers[driver].first_option + below(space, instance.drivers[driver].options)
    ]


@inner
def _add(instance: Instance, space: Row, individual: Individual, driver: int, rider: int) -> None:
    if individual.driver_of[rider] == NOBODY:
        fitness = offer(instance, space, individual, driver, rider)
        if fitness != INFEASIBLE:
            assign(instance, space, individual, driver, rider, fitness)


@inner
def _drop(instance: Instance, space: Row, individual: Individual, driver: int) -> int:
    rider = take_out(instance, individual, driver, below(space, individual.routes[driver].count))
    individual.driver_of[rider] = NOBODY
    trim_until_feasible(instance, space, individual, driver)
    return rider


@njit
def _climb(instance: Instance, space: Row, individual: Individual, before: Individual, driver: int, tries: int) -> None:
    """Local search on one dimension: add a free rider, drop one, or both, and keep the change if it is better."""
    route = individual.routes[driver]
    for _ in range(tries):
        copy_route(instance, before, individual, driver)
        if route.count and uniform(space) < 0.5:
            _drop(instance, space, individual, driver)
        _add(instance, space, individual, driver, _random_rider(instance, space, driver))
        if route.fitness < before.routes[driver].fitness:
            individual.driver_of[riders_of(instance, individual, driver)] = NOBODY
            copy_route(instance, individual, before, driver)
            individual.driver_of[riders_of(instance, individual, driver)] = driver


@njit
def _climb_all(instance: Instance, space: Row, individual: Individual, spare: Individual, tries: int) -> None:
    for driver in range(len(individual.routes)):
        _climb(instance, space, individual, spare, driver, tries)


def _blank(instance: Instance) -> Individual:
    return member_of(empty_population(instance, 1), 0)


def _copies(population: Individual, indices: list[int]) -> Individual:
    return Individual(*(table.take(indices, axis=0) for table in population))


def hill_climbing(instance: Instance, space: Row, population: Individual, iterations: int) -> Iterator[None]:
    climber, spare = member_of(population, ranking(population)[0]), _blank(instance)
    for _ in range(iterations):
        _climb_all(instance, space, climber, spare, 1)
        yield


@njit
def _fly(
    instance: Instance,
    space: Row,
    position: Individual,
    old: Individual,
    guides: Individual,
    riders: Table,
    chances: Table,
) -> None:
    """A velocity is a few riders for each driver, each with a chance. The new set comes from it, then the old set."""
    for driver in np.argsort(np.array([uniform(space) for _ in range(len(old.routes))])):
        slots, chance = riders[driver], chances[driver]
        chance *= INERTIA
        for guide in range(len(guides.routes)):
            pull = min(1.0, ACCELERATION * uniform(space))
            for rider in riders_of(instance, _member(guides, guide), driver):
                if not holds(riders_of(instance, old, driver), rider):
                    slot = chance.argmin()
                    for other in range(VELOCITY_SLOTS):
                        slot = other if slots[other] == rider else slot
                    if pull > chance[slot]:
                        slots[slot], chance[slot] = rider, pull
        cut = uniform(space)
        for slot in range(VELOCITY_SLOTS):
            if chance[slot] > cut:
                _add(instance, space, position, driver, slots[slot])
        for rider in riders_of(instance, old, driver):
            _add(instance, space, position, driver, rider)


def pscsa(instance: Instance, space: Row, population: Individual, iterations: int) -> Iterator[None]:
    """Set-based particle swarm. The population holds the personal bests; the best of them gets the local search."""
    size = len(population.routes)
    swarm, blank, spare = _copies(population, list(range(size))), _blank(instance), _blank(instance)
    riders = np.zeros((*swarm.routes.shape, VELOCITY_SLOTS), np.int32)
    chances = np.zeros(riders.shape)
    for _ in range(iterations):
        leader = ranking(population)[0]
        _climb_all(instance, space, member_of(population, leader), spare, LOCAL_CANDIDATES)
        for index in range(size):
            position, best = member_of(swarm, index), member_of(population, index)
            old, guides = member_of(_copies(swarm, [index]), 0), _copies(population, [index, leader])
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
        child = _member(children, index)
        mother, father = min(below(space, size), below(space, size)), min(below(space, size), below(space, size))
        cut = below(space, drivers) if uniform(space) < CROSSOVER else drivers
        for driver in range(drivers):
            copy_route(instance, child, _member(parents, mother if driver < cut else father), driver)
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
        parents = _copies(population, ranking(population))
        for table, ranked in zip(population, parents, strict=True):
            table[:] = ranked
        _breed_chromosomes(instance, space, parents, population)
        yield
