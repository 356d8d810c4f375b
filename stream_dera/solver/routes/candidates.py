"""Candidate lists: for each waiting rider, a bounded number of drivers that can take it.

Time alone never makes a pair feasible. So a list is carried from window to window, and only new riders look at all
drivers near them. At their reviews, the others look at the drivers whose prospects have improved.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_dera.solver.instance import (
    INFEASIBLE,
    OPTION,
    QOS_UNIT,
    ROUTE,
    SPARE_FITNESS,
    UNRATED,
    WORKSPACE,
    Instance,
    Row,
)
from stream_dera.solver.problem import NOBODY, Ints, Listed, Outlook, Population, Table
from stream_dera.solver.routes.driver_grid import Grid, build_grid, riders_by_district
from stream_dera.solver.routes.evaluation import fitness_with
from stream_dera.solver.routes.leads import LEAD, collect_leads, pop_lead
from stream_dera.solver.routes.legs import straight_km
from stream_dera.solver.routes.reviews import needs_review, note_review
from stream_dera.solver.routes.stretch import APART_S
from stream_dera.solver.runtime.compiling import inlined, inner, kernel
from stream_dera.solver.runtime.threads import run_all
from stream_dera.solver.runtime.time_limit import out_of_time

LEADS_PER_OPTION, TRIES_PER_OPTION = 8, 4
SHARES = 2
"""A large listing has this many parts, each on a thread. Fixed, so that no result depends on the threads."""
LEAST_SHARED_RIDERS = 1000
NEWCOMERS_SHARE = 4
"""One in so many places of a full list can go to drivers whose prospects have improved."""

_NOT_YET, _IN_PART, _WHOLE = map(int, Listed)
_, _, _TOLERANCE, _KEPT_FOR_LATER, _GIVEN_TO_OTHERS = map(int, Outlook)


class ListSize(NamedTuple):
    options: int
    idle_cars: int
    """More fleet vehicles without work are left out, once the rider has one that nobody else has listed."""


class Listing(NamedTuple):
    """What one part of the listing needs beside the instance."""

    order: Ints
    """Riders, in the order they are listed."""
    declines: NDArray[np.int64]
    carried_drivers: Ints
    """The rows of the carried population's drivers."""
    carried_starts: Ints
    carried_lists: Ints
    lists_on: Ints
    """(drivers,)"""
    tried_by: Ints
    """(drivers,) the last rider to try each, plus one."""
    leads: Table
    alone: Table
    """One empty route."""
    options: Table
    per_rider: int
    idle_cars: int
    are_leads: bool
    """The ratings are by straight line and will be done again by road."""


@inlined
def _declined(declines: NDArray[np.int64], pair: int) -> bool:
    low, high = 0, len(declines)
    while low < high:
        middle = (low + high) >> 1
        if declines[middle] == pair:
            return True
        low, high = (middle + 1, high) if declines[middle] < pair else (low, middle)
    return False


@inlined
def _bound(instance: Instance, driver: Row, rider: Row) -> tuple[int, int]:
    """The most QoS and the most fitness that the rider could add, going by straight lines alone."""
    is_later = not driver.is_commuter and driver.stops and rider.earliest_pickup > instance.rules.now + APART_S
    least_km = rider.direct_km + (0.0 if is_later else straight_km(instance, driver.point, rider.point))
    qos = rider.seats - (least_km > rider.tolerance_km)
    least_km -= rider.credit_km * (driver.price > 0) - min(rider.onward_km - driver.onward_km, 0.0)
    return qos, qos * QOS_UNIT - int(driver.weight * least_km * 1000)


@inner
def _rate(instance: Instance, space: Row, alone: Row, option: Row, for_good: bool) -> bool:
    """Fill in the option's gain and ceiling; False if the pair is infeasible."""
    driver, rider = instance.drivers[option.driver], instance.riders[option.rider]
    alone.key = driver.key
    option.gain = fitness_with(instance, space, option.driver, alone, option.rider) if driver.room else INFEASIBLE
    if option.gain == INFEASIBLE:
        return False
    qos, fitness = _bound(instance, driver, rider)
    option.ceiling = max(option.gain, fitness)
    if for_good:
        refusal = _KEPT_FOR_LATER if driver.price > 0 and qos > 0 else _TOLERANCE
        rider.outlook = max(rider.outlook, _GIVEN_TO_OTHERS if option.gain > 0 else refusal)
    return True


@inlined
def _keep_list(instance: Instance, listing: Listing, row: int, first: int) -> int:
    """Carry the rider's list over unrated. Returns where it ends."""
    rider, end = instance.riders[row], first
    for at in range(listing.carried_starts[rider.was], listing.carried_starts[rider.was + 1]):
        if end == first + listing.per_rider:
            break
        listed = listing.carried_drivers[listing.carried_lists[at]]
        if listed != NOBODY and instance.drivers[listed].room and not _declined(listing.declines, (row << 32) + listed):
            option, driver = listing.options[end], instance.drivers[listed]
            qos, fitness = _bound(instance, driver, rider)
            option.driver, option.rider, option.gain = listed, row, UNRATED
            option.ceiling = max(fitness, qos * SPARE_FITNESS) if driver.is_spare else fitness
            listing.lists_on[listed] += 1
            end += 1
    return end


@inlined
def _try(instance: Instance, space: Row, listing: Listing, row: int, driver: int, listed: int) -> bool:
    if listing.tried_by[driver] == row + 1 or _declined(listing.declines, (row << 32) + driver):
        return False
    listing.tried_by[driver] = row + 1
    option = listing.options[listed]
    option.driver, option.rider = driver, row
    feasible = _rate(instance, space, listing.alone[0], option, not listing.are_leads)
    listing.lists_on[driver] += feasible
    return feasible


@inlined
def _drop_worst(options: Table, first: int, end: int, favourite: int) -> None:
    worst = first + (options[first].driver == favourite)
    for at in range(first, end):
        if options[at].gain < options[worst].gain and options[at].driver != favourite:
            worst = at
    options[worst] = options[end - 1]


@inlined
def _follow_leads(
    instance: Instance, space: Row, listing: Listing, row: int, leads: int, end: int, places: int, to_beat: int
) -> tuple[int, int]:
    """Fill so many places after `end`, best lead first. Returns the new end, and how many leads were not tried."""
    idle_cars = own_cars = passed_over = 0
    for _ in range(min(leads, TRIES_PER_OPTION * places)):
        if not places or out_of_time(instance, space):
            break
        driver, leads = pop_lead(listing.leads, leads), leads - 1
        is_idle = not (instance.drivers[driver].stops or instance.drivers[driver].is_commuter)
        if is_idle and own_cars and idle_cars >= listing.idle_cars:
            places, passed_over = places - 1, passed_over + 1
        elif _try(instance, space, listing, row, driver, end):
            gain = listing.options[end].gain
            instance.riders[row].changed |= gain > to_beat
            end, places = end + 1, places - 1
            if is_idle and gain > 0:
                idle_cars, own_cars = idle_cars + 1, own_cars + (listing.lists_on[driver] == 1)
    return end, leads + passed_over


@inlined
def _review_list(
    instance: Instance, space: Row, everybody: Grid, freed: Grid, listing: Listing, row: int, first: int
) -> int:
    """Rate the rider's list, and add the drivers that it has not seen. Returns where the list ends."""
    rider, end, had, to_beat = instance.riders[row], first, 0, 0
    if rider.was != NOBODY:
        start = listing.carried_starts[rider.was]
        had = listing.carried_starts[rider.was + 1] - start
        for at in range(start, start + had):
            if end == first + listing.per_rider:
                break
            driver = listing.carried_drivers[listing.carried_lists[at]]
            if driver != NOBODY and _try(instance, space, listing, row, driver, end):
                to_beat = listing.options[end].gain if driver == rider.favourite else to_beat
                end += 1
    is_thin = rider.listed == _IN_PART and end - first < min(had, listing.per_rider // 2)
    anew = rider.listed == _NOT_YET or is_thin
    if anew and rider.favourite != NOBODY:
        end += _try(instance, space, listing, row, rider.favourite, end)
    most, freed_since = first + listing.per_rider, 0 if anew else rider.reviewed_in + 1
    places = most - end if anew else max(most - end, listing.per_rider // NEWCOMERS_SHARE)
    grid = freed if freed_since >= instance.rules.number and not anew else everybody
    wanted = LEADS_PER_OPTION * places
    leads, saw_all = collect_leads(instance, grid, row, freed_since, wanted, listing.lists_on, listing.leads)
    end, untried = _follow_leads(instance, space, listing, row, leads, end, places, to_beat)
    is_whole = saw_all and not untried and end <= most and (anew or rider.listed == _WHOLE)
    rider.listed = _NOT_YET if instance.rules.halt else _WHOLE if is_whole else _IN_PART
    for last in range(end, most, -1):
        _drop_worst(listing.options, first, last, rider.favourite)
    return int(min(end, most))


@kernel
def _list_options(instance: Instance, space: Row, everybody: Grid, freed: Grid, listing: Listing) -> int:
    for row in range(len(instance.riders)):
        if instance.riders[row].favourite != NOBODY:
            listing.lists_on[instance.riders[row].favourite] = 1
    listed = 0
    for row in listing.order:
        rider = instance.riders[row]
        if out_of_time(instance, space):
            rider.listed = _NOT_YET
        elif needs_review(instance, freed, row, listing.lists_on, listing.leads):
            space.work += 1
            listed = _review_list(instance, space, everybody, freed, listing, row, listed)
            note_review(instance.rules, rider)
        else:
            listed = _keep_list(instance, listing, row, listed)
    return listed


@kernel
def rate_options(instance: Instance, space: Row, alone: Table, options: Table) -> None:
    """Rate listed pairs again, after the legs have changed. An infeasible one gets the gain INFEASIBLE."""
    for at in range(len(options)):
        _rate(instance, space, alone[0], options[at], True)


def list_options(
    instance: Instance,
    space: Row,
    carried: Population,
    carried_drivers: Ints,
    declines: Table,
    size: ListSize,
    *,
    are_leads: bool,
    parallel: bool,
) -> Table:
    """Feasible pairs of driver and rider. `declines` is the problem's."""
    drivers, riders = instance.drivers, instance.riders
    freed_rows = np.flatnonzero(drivers["freed_in"] >= instance.rules["number"]).astype(np.int32)
    askers = len(riders) - int(np.count_nonzero(riders["listed"])) + len(riders) // 8
    everybody = build_grid(instance, np.arange(len(drivers), dtype=np.int32), askers)
    freed = everybody if len(freed_rows) == len(drivers) else build_grid(instance, freed_rows, len(riders))
    per_rider = min(size.options, len(drivers))
    order = riders_by_district(everybody, riders["key"], space["random"])

    def list_part(part: Ints, own_space: Row) -> Table:
        marks, options = np.zeros((2, len(drivers)), np.int32), np.empty((len(part) + 1) * per_rider, OPTION)
        listing = Listing(
            order=part,
            declines=declines,
            carried_drivers=carried_drivers,
            carried_starts=carried.list_starts,
            carried_lists=carried.lists,
            lists_on=marks[0],
            tried_by=marks[1],
            leads=np.empty(len(drivers), LEAD),
            alone=np.zeros(1, ROUTE),
            options=options,
            per_rider=per_rider,
            idle_cars=size.idle_cars,
            are_leads=are_leads,
        )
        return options[: _list_options(instance, own_space, everybody, freed, listing)]

    if len(riders) < LEAST_SHARED_RIDERS:
        return list_part(order, space)
    tasks = [partial(list_part, part, np.zeros(1, WORKSPACE)[0]) for part in np.array_split(order, SHARES)]
    # As bytes: numpy joins records field by field, which is many times slower.
    return np.concatenate([part.view(np.uint8) for part in run_all(tasks, parallel)]).view(OPTION)
