"""The default solver: DERA with a small population, selection by groups, and annealing in place of refactoring."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from stream_dera.solver.dera.budget import Generation
from stream_dera.solver.dera.group_selection import adopt_better_groups, group_scratch
from stream_dera.solver.dera.local_search import Heat, Walk, anneal, new_walk
from stream_dera.solver.dera.operators import breed
from stream_dera.solver.dera.similarity import RiderCounts, blank_counts, count_riders
from stream_dera.solver.instance import QOS_UNIT, UNRATED, Individual, Instance, Row, workspace
from stream_dera.solver.problem import Ints, Table
from stream_dera.solver.routes.candidates import ListSize
from stream_dera.solver.routes.individual import empty_population, member, member_of, overwrite, ranking
from stream_dera.solver.routes.insertion import insert_all
from stream_dera.solver.routes.tours import worth_to
from stream_dera.solver.rows import CARRIED_INDIVIDUALS, NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.solver.runtime.threads import run_all

POPULATION_SIZE = CARRIED_INDIVIDUALS
"""The first is the standing solution. It takes what is better from the others, and so is the best."""
ONE_SHOT_LISTS, WINDOW_LISTS = ListSize(options=40, idle_cars=40), ListSize(options=24, idle_cars=6)
WALKS = 2
LEAST_SHARED_WORK = 40_000
"""A generation with less work has one walk. The number of threads has no say in this, and so none in a result."""
LEAST_THREAD_WORK = 50_000
"""Shorter walks take turns: side by side they would save a few milliseconds, and burn more than that."""
MOST_POPULATION_WORK = 60_000
"""After this much building or breeding, the remaining individuals are left out: a flood must not cost time."""


class Phase(NamedTuple):
    """A part of the search. Its walks begin at the best individual.

    `start` and `end` are shares of the search. The next four are in units of what serving a typical rider costs.
    """

    start: float
    end: float
    hot: float
    cold: float
    qos_worth: float
    price_step: float = 0.0
    swap_share: float = 0.0
    """Of a walk's moves: two drivers exchange some hours of their work."""


ONE_SHOT = (
    Phase(0.0, 0.8, hot=3.0, cold=0.4, qos_worth=12, price_step=0.9),
    Phase(0.8, 1.0, hot=0.6, cold=0.05, qos_worth=12),
)
"""A hot walk with prices finds the last points of QoS; a cool one then cuts the cost."""
WINDOW = (Phase(0.0, 1.0, hot=0.15, cold=0.01, qos_worth=math.inf),)
"""In a stream, cheap routes leave room for later riders, which serves more than squeezing one window does."""
WINDOW_SHORT_AHEAD = (Phase(0.0, 1.0, hot=3.0, cold=0.2, qos_worth=12, price_step=0.9),)
"""Matches that are held for long do gain from squeezing: later windows have time to cut their cost."""

DAY = (Phase(0.0, 1.0, hot=0.2, cold=0.018, qos_worth=12, price_step=0.3, swap_share=0.3),)
"""A long route leaves a rider many places, so a cooler walk moves as freely. Tuned on Cordeau's a6, a8 and b8."""
MAKING_ROOM = Phase(0.0, 1.0, hot=1.0, cold=0.1, qos_worth=12, price_step=0.9)
"""For promised riders who have lost their place."""


def initialise(instance: Instance, space: Row, population: Individual, restore: Callable[[int], int]) -> int:
    """Restore each individual after the first, and insert the riders that it leaves waiting, each from another on.

    `restore` gives an individual's number of carried matches. Returns their sum, with the first's for each copy of it.
    """
    (size, waiting), first = population.driver_of.shape, member_of(population, 0)
    spent, in_first, restored = 0, int(np.count_nonzero(first.driver_of != NOBODY)), 0
    for index in range(size):
        individual = member_of(population, index)
        if spent >= MOST_POPULATION_WORK:
            overwrite(individual, first)
            restored += in_first
            continue
        restored += restore(index) if index else 0
        before = int(space["work"])
        insert_all(instance, space, individual, index * waiting // size)
        spent += int(space["work"]) - before
    return restored


@kernel
def _typical_cost(instance: Instance, riders: Ints) -> float:
    """In units of fitness: the mean, over these riders, of serving each by its most promising driver."""
    total = 0.0
    for row in riders:
        rider = instance.riders[row]
        option = instance.rider_options[rider.first_option]
        driver = instance.drivers[option.driver]
        cost = worth_to(driver, rider)[0] * QOS_UNIT - (option.ceiling if option.gain == UNRATED else option.gain)
        total += abs(cost if driver.price else (cost + QOS_UNIT // 2) % QOS_UNIT - QOS_UNIT // 2)
    return max(total / len(riders), 1.0)


def _heat(generation: Generation, phase: Phase, unit: float, walks: int) -> Heat:
    shares = (max(at - phase.start, 0) / (phase.end - phase.start) for at in (generation.start, generation.end))
    first, last = (phase.hot * (phase.cold / phase.hot) ** share for share in shares)
    qos_worth = min(phase.qos_worth * unit, float(QOS_UNIT))
    return Heat(
        first * unit, last * unit, qos_worth, phase.price_step * unit, phase.swap_share, generation.work // walks
    )


def refactor(
    instance: Instance, population: Individual, walks: list[Walk], focus: Ints, heat: Heat, parallel: bool
) -> None:
    """The worst individuals make way for what the walks find."""
    worst = [member_of(population, index) for index in [index for index in ranking(population) if index][-len(walks) :]]
    for walk, individual in zip(walks, worst, strict=True):
        overwrite(individual, walk.at)
    tasks = [partial(anneal, instance, walk, focus, heat, found) for walk, found in zip(walks, worst, strict=True)]
    run_all(tasks, parallel and heat.work >= LEAST_THREAD_WORK)


class Scratch(NamedTuple):
    """Memory for breeding."""

    child: Individual
    counts: RiderCounts
    contested: Ints
    claims: Ints
    groups: Table


def breeding_scratch(instance: Instance, population: Individual) -> Scratch:
    drivers, waiting = len(instance.drivers), len(instance.riders)
    return Scratch(
        child=member_of(empty_population(instance, 1), 0),
        counts=blank_counts(instance, population),
        contested=np.empty(drivers, np.int32),
        claims=np.empty(waiting, np.int32),
        groups=group_scratch(instance),
    )


@inlined
def _find_contested(population: Individual, contested: Ints) -> int:
    count = 0
    for driver in range(len(contested)):
        contested[count], differs = driver, False
        for index in range(1, len(population.routes)):
            differs |= population.routes[index, driver].key != population.routes[0, driver].key
        count += differs
    return count


@kernel
def reproduce(instance: Instance, space: Row, population: Individual, scratch: Scratch) -> None:
    """The paper's generation, on the drivers that the individuals disagree about: elsewhere all differences are empty.

    Repair also reinserts the riders it frees, and Eq. 14 is applied group by group.
    """
    child, drivers = scratch.child, scratch.contested[: _find_contested(population, scratch.contested)]
    count_riders(instance, population, drivers, scratch.counts)
    enough = space.work + MOST_POPULATION_WORK
    for index in range(len(population.routes)):
        if len(drivers) and space.work < enough and not instance.rules.halt:
            breed(instance, space, population, scratch.counts, drivers, index, child, scratch.claims)
            insert_all(instance, space, child, 0)
            parent = member(population, index)
            adopt_better_groups(instance, parent, child, scratch.groups)


@kernel
def gather_best(instance: Instance, population: Individual, groups: Table) -> None:
    for index in range(1, len(population.routes)):
        adopt_better_groups(instance, member(population, 0), member(population, index), groups)


def walk_once(instance: Instance, space: Row, standing: Individual, focus: Ints, phase: Phase, work: int) -> None:
    """Improve one individual around these riders, without a population."""
    walk = new_walk(instance, space)
    overwrite(walk.at, standing)
    anneal(instance, walk, focus, _heat(Generation(0.0, 1.0, work), phase, _typical_cost(instance, focus), 1), standing)


def evolve(
    instance: Instance,
    space: Row,
    population: Individual,
    focus: Ints,
    budget: Iterable[Generation],
    phases: tuple[Phase, ...],
    parallel: bool,
) -> Iterator[None]:
    """Search around the riders in focus. Yields after each generation."""
    unit, best = _typical_cost(instance, focus), member_of(population, 0)
    walks: list[Walk] = []
    scratch, phase = breeding_scratch(instance, population), None
    for generation in budget:
        if instance.rules["halt"]:
            return
        for thread in range(0 if walks else WALKS if generation.work >= LEAST_SHARED_WORK else 1):
            walks.append(new_walk(instance, workspace(int(space["random"]), thread, thread=thread + 1)))
        if phase is None or generation.end > phase.end:
            phase = next(phase for phase in phases if generation.end <= phase.end)
            for walk in walks:
                overwrite(walk.at, best)
                walk.prices[:] = 0
        refactor(instance, population, walks, focus, _heat(generation, phase, unit, len(walks)), parallel)
        reproduce(instance, space, population, scratch)
        gather_best(instance, population, scratch.groups)
        yield
