"""DERA's operators: mutation, crossover, route-sensitive selection and repair (Eq. 10 to 15)."""

from stream_dera.solver.dera.similarity import RiderCounts, similarity
from stream_dera.solver.instance import INFEASIBLE, Individual, Instance, Row
from stream_dera.solver.problem import Ints
from stream_dera.solver.routes.individual import (
    append,
    copy_route,
    empty_route,
    has_room,
    holds,
    index_riders,
    is_option,
    member,
    offer,
    overwrite,
    riders_of,
    seat,
    take_out,
    trim_until_feasible,
)
from stream_dera.solver.routes.legs import leg
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner
from stream_dera.solver.runtime.randomness import below, shuffle, uniform

F = 0.5
CR = 0.8
CP = 0.9
DONORS = 5


@inlined
def _choose_donors(space: Row, size: int) -> None:
    """Five different individuals; a smaller population repeats some, but never within one difference."""
    for at in range(DONORS):
        taken = True
        while taken:
            space.donors[at] = below(space, size)
            taken = False
            for earlier in range(max(0, at - size + 1), at):
                taken |= space.donors[earlier] == space.donors[at]


@inlined
def _add_difference(space: Row, pool: Ints, size: int, plus: Ints, minus: Ints, weight: float) -> int:
    """Definition 5: pool + weight x (plus - minus). Returns the pool's new size."""
    for rider in plus:
        if not holds(minus, rider) and uniform(space) < weight and not holds(pool[:size], rider):
            pool[size] = rider
            size += 1
    return size


@inner
def mutate(
    instance: Instance,
    space: Row,
    population: Individual,
    rider_counts: RiderCounts,
    driver: int,
    other: int,
    mutant: Individual,
    pool: Ints,
) -> None:
    """Inter-vehicle mutation, Eq. 10, for one driver and any other. `pool` is scratch, one entry a rider.

    A set over RS is trimmed at random. A long route keeps the order of its base, and takes the riders that fit in.
    """
    routes, donors, exact = population.routes, space.donors, instance.drivers[driver].exact
    copy_route(instance, mutant, member(population, donors[0]), driver)
    size = kept = mutant.routes[driver].count
    for at in range(kept):
        pool[at] = riders_of(instance, mutant, driver)[at]
    for pair, vehicle in ((1, driver), (3, other)):
        if routes[donors[pair], vehicle].key != routes[donors[pair + 1], vehicle].key:
            weight = F if pair == 1 else similarity(rider_counts, driver, other, len(pool))
            plus = riders_of(instance, member(population, donors[pair]), vehicle)
            minus = riders_of(instance, member(population, donors[pair + 1]), vehicle)
            size = _add_difference(space, pool, size, plus, minus, weight)
    if size == kept:
        return
    if kept <= exact:
        kept = 0
        empty_route(instance, mutant, driver)
    shuffle(space, pool[kept:], size - kept)
    for rider in pool[kept:size]:
        # A rider that is not an option breaks Eq. 8 or a hard limit.
        if has_room(instance, mutant, driver, rider) and is_option(instance, driver, rider):
            if mutant.routes[driver].count < exact:
                seat(instance, mutant, driver, rider)
                continue
            fitness = offer(instance, space, mutant, driver, rider)
            if fitness != INFEASIBLE:
                append(instance, space, mutant, driver, rider, fitness)
    trim_until_feasible(instance, space, mutant, driver)


@inlined
def crosses_over(space: Row, driver: int, crossover_point: int) -> bool:
    """Eq. 12."""
    return driver == crossover_point or uniform(space) < CR


@inlined
def selects_offspring(space: Row, offspring: Row, parent: Row) -> bool:
    """Route-sensitive selection, Eq. 13, with probability CP; otherwise a coin."""
    return bool(offspring.fitness > parent.fitness) if uniform(space) < CP else uniform(space) < 0.5


@inner
def _delivery_km(instance: Instance, row: int, rider: int) -> float:
    """Eq. 15."""
    driver = instance.drivers[row]
    km = leg(instance, driver.point, 2 * rider)[0] + leg(instance, 2 * rider, 2 * rider + 1)[0]
    return km + (leg(instance, 2 * rider + 1, driver.point + 1)[0] if driver.is_commuter else 0.0)


@inner
def repair(instance: Instance, space: Row, individual: Individual, claims: Ints) -> None:
    """Restore Eq. 7: a rider with several drivers keeps the best by Eq. 15 with probability CP, or else any.

    `claims` is scratch, one entry a rider: how many drivers have it, negated where chance decides.
    """
    for rider in range(len(claims)):
        claims[rider], individual.driver_of[rider] = 0, NOBODY
    for driver in range(len(individual.routes)):
        for rider in riders_of(instance, individual, driver):
            if claims[rider] == 1 and uniform(space) >= CP:
                claims[rider] = -1
            claims[rider] += -1 if claims[rider] < 0 else 1
            if claims[rider] < 0:
                wins = below(space, -claims[rider]) == 0
            elif claims[rider] > 1:
                wins = _delivery_km(instance, driver, rider) < _delivery_km(
                    instance, individual.driver_of[rider], rider
                )
            else:
                wins = True
            if wins:
                individual.driver_of[rider] = driver
    for driver in range(len(individual.routes)):
        riders = riders_of(instance, individual, driver)
        for at in range(len(riders) - 1, -1, -1):
            if individual.driver_of[riders[at]] != driver:
                take_out(instance, individual, driver, at)
        if individual.routes[driver].count < len(riders):
            trim_until_feasible(instance, space, individual, driver)
    index_riders(instance, individual)


@inner
def breed(
    instance: Instance,
    space: Row,
    population: Individual,
    rider_counts: RiderCounts,
    drivers: Ints,
    parent: int,
    child: Individual,
    claims: Ints,
) -> None:
    """The offspring U' of one individual, repaired. It takes the routes of all but these drivers unchanged."""
    _choose_donors(space, len(population.routes))
    overwrite(child, member(population, parent))
    crossover_point = drivers[below(space, len(drivers))]
    for driver in drivers:
        if crosses_over(space, driver, crossover_point) and not instance.rules.halt:
            other = drivers[below(space, len(drivers))]
            mutate(instance, space, population, rider_counts, driver, other, child, claims)
            if not selects_offspring(space, child.routes[driver], population.routes[parent, driver]):
                copy_route(instance, child, member(population, parent), driver)
    repair(instance, space, child, claims)
