"""Annealed local search on one individual. A move empties parts of a few related routes and fills them again.

That one move covers relocating, swapping and ejecting riders. A rider that stays unserved earns a price, which the
walk (never the selection) counts as a gain, until the walk makes room for it.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_dera.solver.dera.group_selection import adopt_better_groups, group_scratch
from stream_dera.solver.instance import INFEASIBLE, MOST_TOUCHED, QOS_UNIT, ROUTE, Individual, Instance, Row
from stream_dera.solver.problem import NOBODY, Ints, Table
from stream_dera.solver.routes.evaluation import fitness_with
from stream_dera.solver.routes.individual import assign, empty_population, member_of, offer, take_out
from stream_dera.solver.routes.insertion import best_driver
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.solver.runtime.randomness import below, shuffle, uniform

FORCE = 0.7
"""Chance that the move's rider is pushed into the driver chosen for it, whoever has to leave."""
RUIN_SHARE = 0.45
RUIN_FURTHER = 0.3
MOST_FURTHER = 4
BLINK = 0.05
UNSERVED_FIRST = 0.3
"""Chance, while prices rise, that a move begins with a rider whom nobody has."""
REFILL_TRIES, REFILL_LOOKS = 16, 256
MOVE_WORK = 4

PRICING_WORK_PER_RIDER = 10
PRICE_DECAY = 0.003


class Heat(NamedTuple):
    """How freely a stretch of the walk moves. All but `work` are in metres of cost."""

    first: float
    last: float
    qos_worth: float
    price_step: float
    work: int


class Walk(NamedTuple):
    """What one thread owns."""

    space: Row
    at: Individual
    prices: Table
    saved: Table
    """The routes that the move under way has changed, as they were."""
    groups: Table


def new_walk(instance: Instance, space: Row, waiting: int) -> Walk:
    at = member_of(empty_population(instance, 1, waiting), 0)
    return Walk(space, at, np.zeros(waiting), np.zeros(MOST_TOUCHED, ROUTE), group_scratch(instance))


@inlined
def _touch(walk: Walk, driver: int) -> None:
    space, route = walk.space, walk.at.routes[driver]
    if not route.touched:
        walk.saved[space.touched_count] = route
        space.touched[space.touched_count] = driver
        space.touched_count += 1
        route.touched = True


@inlined
def _free(walk: Walk, rider: int) -> None:
    walk.at.driver_of[rider] = NOBODY
    walk.space.freed[walk.space.freed_count] = rider
    walk.space.freed_count += 1


@inlined
def _random_driver(instance: Instance, space: Row, rider: int) -> int:
    """Near drivers come up more often."""
    request = instance.riders[rider]
    return int(instance.rider_options[request.first_option + int(uniform(space) ** 2 * request.options)].driver)


@inlined
def _choose_rider(instance: Instance, walk: Walk, focus: Ints, pricing: bool) -> int:
    """One in focus, or a few steps from there through shared drivers."""
    space = walk.space
    rider: int = focus[below(space, len(focus))]
    if pricing and uniform(space) < UNSERVED_FIRST:
        for _ in range(16):
            if walk.at.driver_of[rider] != NOBODY:
                rider = focus[below(space, len(focus))]
    while uniform(space) < 0.5 * (1 - len(focus) / len(walk.prices)):
        driver = instance.drivers[_random_driver(instance, space, rider)]
        rider = instance.driver_options[driver.first_option + below(space, driver.options)]
    return rider


@inlined
def _ruin(instance: Instance, walk: Walk, driver: int, rider: int) -> None:
    """Free some of the driver's riders, `rider` among them if it is there."""
    _touch(walk, driver)
    route = walk.at.routes[driver]
    for seat in range(route.count - 1, -1, -1):
        if route.riders[seat] == rider or uniform(walk.space) < RUIN_SHARE:
            _free(walk, take_out(instance, route, seat))
    route.fitness = fitness_with(instance, walk.space, driver, route, NOBODY)


@inlined
def _undo(walk: Walk) -> None:
    space, individual = walk.space, walk.at
    for at in range(space.touched_count):
        route = individual.routes[space.touched[at]]
        for seat in range(route.count):
            individual.driver_of[route.riders[seat]] = NOBODY
    for at in range(space.touched_count):
        individual.routes[space.touched[at]] = walk.saved[at]
        for seat in range(walk.saved[at].count):
            individual.driver_of[walk.saved[at].riders[seat]] = space.touched[at]


@inlined
def _close_move(walk: Walk, qos_worth: float) -> float:
    """What the move gained, in metres."""
    gain, priced = 0, 0.0
    for at in range(walk.space.touched_count):
        route, before = walk.at.routes[walk.space.touched[at]], walk.saved[at]
        route.touched = False
        # Roads can break the triangle inequality, so even a route that only lost riders can be infeasible.
        if route.fitness == INFEASIBLE:
            priced = -math.inf
        gain += route.fitness - before.fitness
        for seat in range(route.count):
            priced += walk.prices[route.riders[seat]]
        for seat in range(before.count):
            priced -= walk.prices[before.riders[seat]]
    qos = (gain + QOS_UNIT // 2) // QOS_UNIT
    return qos * qos_worth + (gain - qos * QOS_UNIT) + priced


@inlined
def _move(instance: Instance, walk: Walk, rider: int) -> None:
    space, individual = walk.space, walk.at
    space.touched_count = space.freed_count = 0
    if individual.driver_of[rider] == NOBODY:
        _free(walk, rider)
    else:
        _ruin(instance, walk, individual.driver_of[rider], rider)
    target = _random_driver(instance, space, rider)
    _ruin(instance, walk, target, NOBODY)
    route, forcing = individual.routes[target], uniform(space) < FORCE
    while forcing:
        fitness = offer(instance, space, individual, target, rider)
        if fitness != INFEASIBLE:
            assign(instance, individual, target, rider, fitness)
        if fitness != INFEASIBLE or not route.count:
            break
        _free(walk, take_out(instance, route, below(space, route.count)))
    for _ in range(MOST_FURTHER):
        if uniform(space) >= RUIN_FURTHER:
            break
        _ruin(instance, walk, _random_driver(instance, space, space.freed[below(space, space.freed_count)]), NOBODY)

    shuffle(space, space.freed, space.freed_count)
    for at in range(space.freed_count):
        freed = space.freed[at]
        if individual.driver_of[freed] == NOBODY:
            driver, fitness = best_driver(instance, space, individual, freed, BLINK)
            if driver != NOBODY:
                _touch(walk, driver)
                assign(instance, individual, driver, freed, fitness)

    # Room that the move has made is offered to the riders that nobody has.
    for at in range(space.touched_count):
        driver = space.touched[at]
        first, count = instance.drivers[driver].first_option, instance.drivers[driver].options
        look, tries = below(space, count), REFILL_TRIES * (individual.routes[driver].count <= walk.saved[at].count)
        for _ in range(min(count, REFILL_LOOKS)):
            if not tries:
                break
            look = look + 1 if look + 1 < count else 0
            unserved = instance.driver_options[first + look]
            if individual.driver_of[unserved] == NOBODY:
                tries -= 1
                fitness = offer(instance, space, individual, driver, unserved)
                if fitness > individual.routes[driver].fitness:
                    assign(instance, individual, driver, unserved, fitness)


@kernel
def anneal(instance: Instance, walk: Walk, focus: Ints, heat: Heat, found: Individual) -> None:
    """Walk on, around the riders in focus. `found` takes over every better part that the walk passes."""
    space = walk.space
    end = space.work + heat.work
    while space.work < end and not instance.rules.halt:
        pause = min(end, space.work + PRICING_WORK_PER_RIDER * len(walk.prices))
        while space.work < pause and not instance.rules.halt:
            temperature = heat.last + (heat.first - heat.last) * (end - space.work) / heat.work
            space.work += MOVE_WORK
            _move(instance, walk, _choose_rider(instance, walk, focus, heat.price_step > 0))
            if _close_move(walk, heat.qos_worth) < temperature * math.log(1 - uniform(space)):
                _undo(walk)
        for rider in range(len(walk.prices)):
            unserved = walk.at.driver_of[rider] == NOBODY
            walk.prices[rider] = walk.prices[rider] * (1 - PRICE_DECAY) + heat.price_step * unserved
        adopt_better_groups(found, walk.at, walk.groups)
