"""The warm start: a population and its candidate lists go from search to search in the riders' rows."""

from stream_dera.solver.instance import INFEASIBLE, Individual, Instance, Row
from stream_dera.solver.problem import Ints, Listed, Table
from stream_dera.solver.routes.evaluation import fitness_with, lay_out_route, order_of
from stream_dera.solver.routes.individual import (
    assign,
    has_room,
    is_option,
    member,
    offer,
    renew_key,
    riders_of,
    seat,
    take_out,
)
from stream_dera.solver.routes.places import note_place, order_by_places
from stream_dera.solver.routes.serials import row_of
from stream_dera.solver.routes.tours import broken_rules, is_confirmed, trial_tour
from stream_dera.solver.rows import CARRIED_INDIVIDUALS, CARRIED_OPTIONS, NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel

_IN_PART = int(Listed.IN_PART)


@inlined
def _seat_to_give_up(instance: Instance, space: Row, individual: Individual, row: int) -> int:
    """In a route that breaks a rule: the last rider up to where it does, but sooner one that has no promise."""
    driver, riders, tour = instance.drivers[row], riders_of(instance, individual, row), trial_tour(instance, space)
    culprit = riders[len(riders) - 1]
    if len(riders) > driver.exact:
        space.placed = 0
        lay_out_route(instance, space, driver, individual.items, len(riders), tour)
        broken_rules(instance, driver, tour, driver.stops + 2 * len(riders), False)
        for at in range(1, driver.stops + 2 * len(riders) + 1):
            culprit = culprit if is_confirmed(instance, tour[at].stop) else tour[at].stop >> 1
            if tour[at].broken:
                break
    chosen = 0
    for at in range(len(riders)):
        rank = 2 * (not instance.riders[riders[at]].is_promised) + (riders[at] == culprit)
        if rank >= 2 * (not instance.riders[riders[chosen]].is_promised) + (riders[chosen] == culprit):
            chosen = at
    return chosen


@inlined
def _restore_route(instance: Instance, space: Row, individual: Individual, row: int, index: int) -> None:
    """Its riders are seated but not evaluated. If time has spoilt the route, keep those that still fit."""
    driver, route, riders = instance.drivers[row], individual.routes[row], riders_of(instance, individual, row)
    if len(riders) > driver.exact:
        order = order_of(driver, individual.items, len(riders))
        for at in range(2 * len(riders)):
            order[at] = 2 * riders[at >> 1] + (at & 1)
        order_by_places(instance, driver, order, index)
        renew_key(instance, individual, row)
    while True:
        route.fitness = fitness_with(instance, space, individual, row, NOBODY)
        if route.fitness != INFEASIBLE:
            break
        rider = take_out(instance, individual, row, _seat_to_give_up(instance, space, individual, row))
        riders[route.count], individual.driver_of[rider] = rider, NOBODY
    for at in range(route.count, len(riders)):
        rider = riders[at]
        fitness = offer(instance, space, individual, row, rider)
        if fitness != INFEASIBLE:
            assign(instance, space, individual, row, rider, fitness)


@kernel
def restore_matches(
    instance: Instance, space: Row, population: Individual, serials: Table, indices: tuple[int, int], everybody: bool
) -> int:
    """Make the carried matches of this range of individuals again, or only promised riders'. Returns how many.

    Marks the riders that lost their match in the standing solution. Late riders are left to `mending`.
    """
    restored, count = 0, len(instance.riders)
    for index in range(indices[0], indices[1]):
        individual, chosen = member(population, index), index % CARRIED_INDIVIDUALS
        for turn in range(2 * count if everybody and not (index and instance.rules.halt) else count):
            row = turn - count * (turn >= count)
            rider = instance.riders[row]
            if rider.is_promised == (turn < count) and not rider.is_loose:
                driver = row_of(serials, rider.choices[chosen])
                if driver != NOBODY and instance.drivers[driver].is_silent and rider.is_near:
                    continue  # it is given the best driver anew, which may be the same
                if (
                    driver != NOBODY
                    and is_option(instance, driver, row)
                    and has_room(instance, individual, driver, row)
                ):
                    seat(instance, individual, driver, row)
                    individual.driver_of[row] = driver
        for driver in range(len(individual.routes)):
            if individual.routes[driver].count:
                _restore_route(instance, space, individual, driver, chosen)
                restored += individual.routes[driver].count
    for row in range(0 if indices[0] else count):
        rider = instance.riders[row]
        rider.changed |= rider.choices[0] and population.driver_of[0, row] == NOBODY and not rider.is_loose
    return restored


@inlined
def _remember_order(instance: Instance, individual: Individual, row: int, index: int) -> None:
    order, confirmed_after = order_of(instance.drivers[row], individual.items, individual.routes[row].count), 0
    for at in range(len(order) - 1, -1, -1):
        if not is_confirmed(instance, order[at]):
            note_place(instance, order[at], index, confirmed_after, len(order) - 1 - at)
        confirmed_after += is_confirmed(instance, order[at]) or instance.riders[order[at] >> 1].is_named


@kernel
def remember(instance: Instance, population: Individual, others: Ints) -> None:
    """The lists, and beside the standing solution the individuals with these indices. Call it after `read_out`."""
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        if rider.in_scope:
            for at in range(CARRIED_OPTIONS):
                rider.list[at] = 0
            for at in range(min(rider.options, CARRIED_OPTIONS)):
                rider.list[at] = instance.drivers[instance.rider_options[rider.first_option + at].driver].serial
            rider.listed = min(rider.listed, _IN_PART) if rider.options > CARRIED_OPTIONS else rider.listed
        if instance.rules.is_whole:
            rider.changed = False
        elif not rider.choices[1]:
            for index in range(1, CARRIED_INDIVIDUALS):
                rider.choices[index] = rider.choices[0]
                rider.places[index, 0], rider.places[index, 1] = rider.places[0, 0], rider.places[0, 1]
        for index in range(len(others)):
            driver = population.driver_of[others[index], row]
            rider.choices[index + 1] = 0 if driver == NOBODY else instance.drivers[driver].serial
    for index in range(len(others)):
        individual = member(population, others[index])
        for driver in range(len(individual.routes)):
            if individual.routes[driver].count > instance.drivers[driver].exact:
                _remember_order(instance, individual, driver, index + 1)
