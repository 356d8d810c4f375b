"""Ways to fill an individual with the riders that it leaves waiting."""

import numpy as np

from stream_dera.solver.instance import INFEASIBLE, UNRATED, Individual, Instance, Row
from stream_dera.solver.problem import Ints, Table
from stream_dera.solver.routes.evaluation import expect_offer
from stream_dera.solver.routes.individual import assign, offer
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.solver.runtime.randomness import below, shuffle, uniform

RANDOM_TRIES = 16
LOOK_AHEAD = 4


@inlined
def best_driver(instance: Instance, space: Row, individual: Individual, rider: int, blink: float) -> tuple[int, int]:
    """The driver whose fitness the rider raises most, or NOBODY, and that driver's fitness with the rider.

    A promised rider gets one even at a loss. Each driver is overlooked with probability `blink`. Once time is up, only
    drivers that need no evaluation count for the others.
    """
    is_promised = instance.riders[rider].is_promised
    best, best_gain = NOBODY, INFEASIBLE // 2 if is_promised else 0
    first = ahead = instance.riders[rider].first_option
    end = first + instance.riders[rider].options
    for at in range(first, end):
        option = instance.rider_options[at]
        if option.ceiling <= best_gain:
            break
        while ahead < min(at + LOOK_AHEAD, end) and instance.rider_options[ahead].ceiling > best_gain:
            expect_offer(instance, individual, instance.rider_options[ahead].driver, rider)
            ahead += 1
        route = individual.routes[option.driver]
        if not route.count and option.gain != UNRATED:
            gain = option.gain
        elif instance.rules.halt and not is_promised:
            continue
        else:
            gain = offer(instance, space, individual, option.driver, rider, route.fitness + best_gain)
            gain -= 0 if gain == INFEASIBLE else route.fitness
        if gain > best_gain and uniform(space) >= blink:
            best, best_gain = option.driver, gain
    return best, INFEASIBLE if best == NOBODY else individual.routes[best].fitness + best_gain


@kernel
def insert_all(instance: Instance, space: Row, individual: Individual, first: int) -> int:
    """Give each rider that has no driver to its best one, in turn from this rider on. The promised come first.

    Returns how many changed riders in scope are left out though they have a list.
    """
    count, left_out = len(individual.driver_of), 0
    for turn in range(2 * count):
        rider = (first + turn) % count
        if individual.driver_of[rider] == NOBODY and instance.riders[rider].is_promised == (turn < count):
            driver, fitness = best_driver(instance, space, individual, rider, 0.0)
            if driver != NOBODY:
                assign(instance, space, individual, driver, rider, fitness)
            else:
                own = instance.riders[rider]
                left_out += own.changed and own.in_scope and own.options > 0
    return left_out


@kernel
def initialise_randomly(instance: Instance, space: Row, individual: Individual, riders: Ints) -> None:
    """The paper's random initialisation: riders in random order, each to a random driver that can take it."""
    shuffle(space, riders, len(riders))
    for rider in riders:
        first, count = instance.riders[rider].first_option, instance.riders[rider].options
        for _ in range(min(RANDOM_TRIES, 2 * count)):
            if individual.driver_of[rider] != NOBODY or instance.rules.halt:
                break
            driver = instance.rider_options[first + below(space, count)].driver
            fitness = offer(instance, space, individual, driver, rider)
            if fitness != INFEASIBLE:
                assign(instance, space, individual, driver, rider, fitness)


@kernel
def _rate_pairs(instance: Instance, space: Row, individual: Individual, gains: Table) -> None:
    for at in range(len(gains)):
        option = instance.rider_options[at]
        if individual.driver_of[option.rider] == NOBODY and not instance.rules.halt:
            fitness = offer(instance, space, individual, option.driver, option.rider)
            gains[at] = fitness - individual.routes[option.driver].fitness


@kernel
def _match_pairs(
    instance: Instance, space: Row, individual: Individual, ranking: Table, gains: Table, matched: Table
) -> None:
    for at in ranking:
        option = instance.rider_options[at]
        if individual.driver_of[option.rider] == NOBODY and not matched[option.driver]:
            matched[option.driver] = True
            fitness = individual.routes[option.driver].fitness + gains[at]
            assign(instance, space, individual, option.driver, option.rider, fitness)


def initialise_greedily(instance: Instance, space: Row, individual: Individual) -> None:
    """The paper's greedy method: RS rounds, each giving a driver at most one more rider, best pairs first."""
    for _ in range(instance.drivers["room"].max(initial=0)):
        gains = np.zeros(len(instance.rider_options), np.int64)
        _rate_pairs(instance, space, individual, gains)
        improving = np.flatnonzero(gains > 0)
        if not len(improving):
            return
        ranking = improving[np.argsort(-gains[improving], kind="stable")]
        _match_pairs(instance, space, individual, ranking, gains, np.zeros(len(instance.drivers), np.bool_))
