"""The warm start: a population goes from window to window by serial."""

import numpy as np

from stream_dera.solver.instance import INFEASIBLE, Individual, Instance, Row
from stream_dera.solver.problem import NOBODY, Ints, Population, Table
from stream_dera.solver.routes.individual import assign, is_option, offer
from stream_dera.solver.runtime.compiling import kernel


def _rows(serials: Table, table: Table) -> Ints:
    """Where each serial is in an ascending table, or NOBODY. One more NOBODY at the end maps NOBODY to itself."""
    rows = np.full(len(serials) + 1, NOBODY, np.int32)
    if len(table):
        found = np.minimum(np.searchsorted(table, serials), len(table) - 1)
        rows[:-1] = np.where(table[found] == serials, found, NOBODY)
    return rows


def carried_choices(instance: Instance, waiting: int, carried: Population) -> Ints:
    """(individuals, waiting) driver rows. Riders and drivers that left, changed or were confirmed drop out."""
    columns = _rows(instance.riders["serial"][:waiting], carried.riders)[:-1]
    padded = np.concatenate((carried.choices, np.full((len(carried.choices), 1), NOBODY, np.int32)), axis=1)
    return np.ascontiguousarray(_rows(carried.drivers, instance.drivers["serial"])[padded[:, columns]])


def changed_riders(instance: Instance, best: Individual, choices: Ints, carried: Population) -> Ints:
    """Riders worth searching around: new ones, those that lost their match, and some of each new driver's."""
    waiting = len(best.driver_of)
    changed = _rows(instance.riders["serial"][:waiting], carried.riders)[:-1] == NOBODY
    changed |= choices[0] != best.driver_of
    new_drivers = instance.drivers[_rows(instance.drivers["serial"], carried.drivers)[:-1] == NOBODY]
    for share in (0.25, 0.75):
        changed[instance.driver_options[new_drivers["first_option"] + (share * new_drivers["options"]).astype(int)]] = 1
    return np.flatnonzero(changed & (instance.riders["options"][:waiting] > 0)).astype(np.int32)


@kernel
def restore_matches(instance: Instance, space: Row, population: Individual, choices: Ints) -> int:
    """Make the carried matches again, but for those that time has made infeasible. Returns how many were made."""
    restored = 0
    for index in range(len(population.routes)):
        individual = Individual(population.routes[index], population.driver_of[index])
        for rider in range(len(individual.driver_of)):
            driver = choices[index % len(choices), rider]
            if driver != NOBODY and not instance.rules.halt and is_option(instance, driver, rider):
                fitness = offer(instance, space, individual, driver, rider)
                if fitness != INFEASIBLE:
                    assign(instance, individual, driver, rider, fitness)
                    restored += 1
    return restored


def to_carry(instance: Instance, choices: Ints) -> Population:
    serials = instance.riders["serial"][: choices.shape[1]]
    return Population(serials.copy(), instance.drivers["serial"].copy(), choices)
