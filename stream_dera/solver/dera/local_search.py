"""Annealed local search on one individual. A move empties parts of a few related routes and fills them again.

That covers relocating, swapping and ejecting riders; long routes also exchange whole hours. A rider that stays unserved
earns a price, which the walk (never the selection) counts as a gain, until the walk makes room for it.
"""

import math
from typing import NamedTuple

import numpy as np

from stream_dera.solver.dera.group_selection import adopt_better_groups, group_scratch
from stream_dera.solver.dera.survey import LONG_ROUTE
from stream_dera.solver.instance import INFEASIBLE, QOS_UNIT, Individual, Instance, Row
from stream_dera.solver.problem import Ints, Table
from stream_dera.solver.routes.evaluation import fitness_with
from stream_dera.solver.routes.individual import (
    assign,
    copy_route,
    empty_population,
    is_option,
    member_of,
    offer,
    riders_of,
    take_out,
)
from stream_dera.solver.routes.insertion import best_driver
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner, kernel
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
MOST_RUINED = 6
"""Of a long route, a move frees up to so many riders, near in time to its own."""

PRICING_WORK_PER_RIDER = 10
PRICE_DECAY = 0.003


class Heat(NamedTuple):
    """How freely a stretch of the walk moves. The first four are in metres of cost."""

    first: float
    last: float
    qos_worth: float
    price_step: float
    swap_share: float
    work: int


class Walk(NamedTuple):
    """What one thread owns."""

    space: Row
    at: Individual
    prices: Table
    saved: Individual
    """Has the routes that the move under way has changed, as they were."""
    touched: Ints
    freed: Ints
    groups: Table


def new_walk(instance: Instance, space: Row) -> Walk:
    both, waiting = empty_population(instance, 2), len(instance.riders)
    touched, freed = np.empty(len(instance.drivers), np.int32), np.empty(2 * waiting, np.int32)
    return Walk(
        space, member_of(both, 0), np.zeros(waiting), member_of(both, 1), touched, freed, group_scratch(instance)
    )


@inlined
def _touch(instance: Instance, walk: Walk, driver: int) -> None:
    if not walk.at.routes[driver].touched:
        copy_route(instance, walk.saved, walk.at, driver)
        walk.touched[walk.space.touched_count] = driver
        walk.space.touched_count += 1
        walk.at.routes[driver].touched = True


@inlined
def _free(walk: Walk, rider: int) -> None:
    walk.at.driver_of[rider] = NOBODY
    walk.freed[walk.space.freed_count] = rider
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
def _seat_near(instance: Instance, walk: Walk, driver: int, rider: int) -> int:
    """A seat of the driver's route: at random, but in a long route near in time to this rider."""
    riders, time = riders_of(instance, walk.at, driver), instance.riders[rider].earliest_pickup
    if len(riders) <= LONG_ROUTE:
        return below(walk.space, len(riders))
    nearest, least = 0, math.inf
    for seat in range(len(riders)):
        apart = (abs(instance.riders[riders[seat]].earliest_pickup - time) + 600) * (0.5 + uniform(walk.space))
        if riders[seat] == rider or apart < least:
            nearest, least = seat, -1.0 if riders[seat] == rider else apart
    return nearest


@inner
def _ruin(instance: Instance, walk: Walk, driver: int, rider: int, around: int) -> None:
    """Free some of the driver's riders, `rider` among them if it is there."""
    _touch(instance, walk, driver)
    riders = riders_of(instance, walk.at, driver)
    if len(riders) > LONG_ROUTE:
        for _ in range(min(1 + below(walk.space, MOST_RUINED), len(riders))):
            _free(walk, take_out(instance, walk.at, driver, _seat_near(instance, walk, driver, around)))
    else:
        for seat in range(len(riders) - 1, -1, -1):
            if riders[seat] == rider or uniform(walk.space) < RUIN_SHARE:
                _free(walk, take_out(instance, walk.at, driver, seat))
    walk.at.routes[driver].fitness = fitness_with(instance, walk.space, walk.at, driver, NOBODY)


@inlined
def _undo(instance: Instance, walk: Walk) -> None:
    touched = walk.touched[: walk.space.touched_count]
    for driver in touched:
        for rider in riders_of(instance, walk.at, driver):
            walk.at.driver_of[rider] = NOBODY
    for driver in touched:
        copy_route(instance, walk.at, walk.saved, driver)
        for rider in riders_of(instance, walk.at, driver):
            walk.at.driver_of[rider] = driver


@inlined
def _close_move(instance: Instance, walk: Walk, heat: Heat) -> float:
    """What the move gained, in metres. Only a walk with prices may leave a promised rider out for a while."""
    gain, priced = 0, 0.0
    for driver in walk.touched[: walk.space.touched_count]:
        route = walk.at.routes[driver]
        route.touched = False
        # Roads can break the triangle inequality, so even a route that only lost riders can be infeasible.
        if route.fitness == INFEASIBLE:
            priced = -math.inf
        gain += route.fitness - walk.saved.routes[driver].fitness
        for rider in riders_of(instance, walk.at, driver):
            priced += walk.prices[rider]
        for rider in riders_of(instance, walk.saved, driver):
            priced -= walk.prices[rider]
            if walk.at.driver_of[rider] == NOBODY and not heat.price_step and instance.riders[rider].is_promised:
                priced = -math.inf
    qos = (gain + QOS_UNIT // 2) // QOS_UNIT
    return qos * heat.qos_worth + (gain - qos * QOS_UNIT) + priced


@inlined
def _push_in(instance: Instance, walk: Walk, rider: int, target: int) -> None:
    """Free the rider and some around it, and mostly make the target take it."""
    space, individual = walk.space, walk.at
    if individual.driver_of[rider] == NOBODY:
        _free(walk, rider)
    else:
        _ruin(instance, walk, individual.driver_of[rider], rider, rider)
    _ruin(instance, walk, target, NOBODY, rider)
    route, forcing = individual.routes[target], uniform(space) < FORCE
    for _ in range(forcing * (LONG_ROUTE + 1)):
        fitness = offer(instance, space, individual, target, rider)
        if fitness != INFEASIBLE:
            assign(instance, space, individual, target, rider, fitness)
        if fitness != INFEASIBLE or not route.count:
            break
        _free(walk, take_out(instance, individual, target, _seat_near(instance, walk, target, rider)))
        route.fitness = fitness_with(instance, space, individual, target, NOBODY)
    for _ in range(MOST_FURTHER):
        if uniform(space) >= RUIN_FURTHER:
            break
        further = _random_driver(instance, space, walk.freed[below(space, space.freed_count)])
        _ruin(instance, walk, further, NOBODY, rider)


@inner
def _swap_hours(instance: Instance, walk: Walk, rider: int, target: int) -> None:
    """The rider's driver and the target exchange their riders from its time on, up to another's or to the end."""
    space, individual, own = walk.space, walk.at, walk.at.driver_of[rider]
    riders = riders_of(instance, individual, own)
    begins = instance.riders[rider].earliest_pickup
    ends = instance.riders[riders[below(space, len(riders))]].earliest_pickup
    ends, of_own = ends if ends > begins else math.inf, 0
    for turn in range(2):
        driver = target if turn else own
        _touch(instance, walk, driver)
        riders, of_own = riders_of(instance, individual, driver), space.freed_count
        for seat in range(len(riders) - 1, -1, -1):
            if begins <= instance.riders[riders[seat]].earliest_pickup <= ends:
                _free(walk, take_out(instance, individual, driver, seat))
        individual.routes[driver].fitness = fitness_with(instance, space, individual, driver, NOBODY)
    for at in range(space.freed_count):
        moved, driver = walk.freed[at], target if at < of_own else own
        fitness = (
            offer(instance, space, individual, driver, moved) if is_option(instance, driver, moved) else INFEASIBLE
        )
        if fitness != INFEASIBLE:
            assign(instance, space, individual, driver, moved, fitness)


@inlined
def _move(instance: Instance, walk: Walk, rider: int, swap_share: float) -> None:
    space, individual, own = walk.space, walk.at, walk.at.driver_of[rider]
    space.touched_count = space.freed_count = 0
    target = _random_driver(instance, space, rider)
    if swap_share and own != NOBODY and own != target and uniform(space) < swap_share:
        _swap_hours(instance, walk, rider, target)
    else:
        _push_in(instance, walk, rider, target)

    shuffle(space, walk.freed, space.freed_count)
    for freed in walk.freed[: space.freed_count]:
        if individual.driver_of[freed] == NOBODY:
            driver, fitness = best_driver(instance, space, individual, freed, BLINK)
            if driver != NOBODY:
                _touch(instance, walk, driver)
                assign(instance, space, individual, driver, freed, fitness)

    # Room that the move has made is offered to the riders that nobody has.
    for driver in walk.touched[: space.touched_count]:
        first, count = instance.drivers[driver].first_option, instance.drivers[driver].options
        look = below(space, count)
        tries = REFILL_TRIES * (individual.routes[driver].count <= walk.saved.routes[driver].count)
        for _ in range(min(count, REFILL_LOOKS)):
            if not tries:
                break
            look = look + 1 if look + 1 < count else 0
            unserved = instance.driver_options[first + look]
            if individual.driver_of[unserved] == NOBODY:
                tries -= 1
                fitness = offer(instance, space, individual, driver, unserved, individual.routes[driver].fitness)
                if fitness > individual.routes[driver].fitness:
                    assign(instance, space, individual, driver, unserved, fitness)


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
            _move(instance, walk, _choose_rider(instance, walk, focus, heat.price_step > 0), heat.swap_share)
            if _close_move(instance, walk, heat) < temperature * math.log(1 - uniform(space)):
                _undo(instance, walk)
        for rider in range(len(walk.prices)):
            unserved = walk.at.driver_of[rider] == NOBODY
            walk.prices[rider] = walk.prices[rider] * (1 - PRICE_DECAY) + heat.price_step * unserved
        adopt_better_groups(instance, found, walk.at, walk.groups)
