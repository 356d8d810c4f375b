"""DERA's operators: mutation, crossover, route-sensitive selection and repair (Eq. 10 to 15)."""

from stream_dera.solver.dera.similarity import RiderCounts, similarity
from stream_dera.solver.instance import Individual, Instance, Row
from stream_dera.solver.problem import NOBODY, Ints
from stream_dera.solver.routes.individual import append, holds, index_riders, is_option, take_out, trim_until_feasible
from stream_dera.solver.routes.legs import leg
from stream_dera.solver.runtime.compiling import inlined, inner, kernel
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
def _add_difference(space: Row, size: int, plus: Row, minus: Row, weight: float) -> int:
    """Definition 5: mutant + weight x (plus - minus). Returns the mutant's new size."""
    for seat in range(plus.count):
        rider = plus.riders[seat]
        if not holds(minus, rider) and uniform(space) < weight:
            space.mutant[size] = rider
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
    mutant: Row,
) -> None:
    """Inter-vehicle mutation, Eq. 10, for one driver and any other. A set over RS is trimmed at random."""
    routes, donors = population.routes, space.donors
    base = routes[donors[0], driver]
    for seat in range(base.count):
        space.mutant[seat] = base.riders[seat]
    size = _add_difference(space, base.count, routes[donors[1], driver], routes[donors[2], driver], F)
    if routes[donors[3], other].key != routes[donors[4], other].key:
        weight = similarity(rider_counts, driver, other, population.driver_of.shape[1])
        size = _add_difference(space, size, routes[donors[3], other], routes[donors[4], other], weight)
    if size == base.count:
        mutant.key, mutant.fitness, mutant.count = base.key, base.fitness, base.count
        for seat in range(size):
            mutant.riders[seat] = base.riders[seat]
        return
    shuffle(space, space.mutant, size)
    mutant.key, mutant.count = instance.drivers[driver].key, 0
    for at in range(size):
        rider = space.mutant[at]
        has_room = mutant.count < instance.drivers[driver].room
        # A rider that is not an option breaks Eq. 8 or a hard limit.
        if has_room and not holds(mutant, rider) and is_option(instance, driver, rider):
            append(instance, mutant, rider)
    trim_until_feasible(instance, space, driver, mutant)


@inlined
def crosses_over(space: Row, driver: int, crossover_point: int) -> bool:
    """Eq. 12."""
    return driver == crossover_point or uniform(space) < CR


@inlined
def selects_offspring(space: Row, offspring: Row, parent: Row) -> bool:
    """Route-sensitive selection, Eq. 13, with probability CP; otherwise a coin."""
    return bool(offspring.fitness > parent.fitness) if uniform(space) < CP else uniform(space) < 0.5


@inlined
def _delivery_km(instance: Instance, driver: Row, rider: Row) -> float:
    """Eq. 15."""
    km = leg(instance, driver.point, rider.point)[0] + leg(instance, rider.point, rider.point + 1)[0]
    return km + (leg(instance, rider.point + 1, driver.point + 1)[0] if driver.is_commuter else 0.0)


@kernel
def repair(instance: Instance, space: Row, individual: Individual, claims: Ints) -> None:
    """Restore Eq. 7: a rider with several drivers keeps the best by Eq. 15 with probability CP, or else any.

    `claims` is scratch, one entry a rider: how many drivers have it, negated where chance decides.
    """
    for rider in range(len(claims)):
        claims[rider], individual.driver_of[rider] = 0, NOBODY
    for driver in range(len(individual.routes)):
        route = individual.routes[driver]
        for seat in range(route.count):
            rider = route.riders[seat]
            if claims[rider] == 1 and uniform(space) >= CP:
                claims[rider] = -1
            claims[rider] += -1 if claims[rider] < 0 else 1
            if claims[rider] < 0:
                wins = below(space, -claims[rider]) == 0
            elif claims[rider] > 1:
                holder, request = instance.drivers[individual.driver_of[rider]], instance.riders[rider]
                wins = _delivery_km(instance, instance.drivers[driver], request) < _delivery_km(
                    instance, holder, request
                )
            else:
                wins = True
            if wins:
                individual.driver_of[rider] = driver
    for driver in range(len(individual.routes)):
        route = individual.routes[driver]
        count = route.count
        for seat in range(count - 1, -1, -1):
            if individual.driver_of[route.riders[seat]] != driver:
                take_out(instance, route, seat)
        if route.count < count:
            trim_until_feasible(instance, space, driver, route)
    index_riders(individual)


@kernel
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
    for driver in range(len(child.routes)):
        child.routes[driver] = population.routes[parent, driver]
    crossover_point = drivers[below(space, len(drivers))]
    for driver in drivers:
        if crosses_over(space, driver, crossover_point) and not instance.rules.halt:
            other = drivers[below(space, len(drivers))]
            mutate(instance, space, population, rider_counts, driver, other, child.routes[driver])
            if not selects_offspring(space, child.routes[driver], population.routes[parent, driver]):
                child.routes[driver] = population.routes[parent, driver]
    repair(instance, space, child, claims)
