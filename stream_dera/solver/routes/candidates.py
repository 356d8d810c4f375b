"""Candidate lists: for each waiting rider, a bounded number of drivers that can take it.

Time alone never makes a pair feasible. So a list is carried from window to window, and only new riders look at all
drivers near them. At their reviews, the others look at the drivers whose prospects have improved.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_dera.solver.instance import INFEASIBLE, OPTION, QOS_UNIT, SPARE_FITNESS, UNRATED, Instance, Row, workspace
from stream_dera.solver.problem import Ints, Listed, Outlook, Table
from stream_dera.solver.routes.driver_grid import Grid, build_grid, has_place, riders_by_district
from stream_dera.solver.routes.evaluation import fitness_alone
from stream_dera.solver.routes.leads import LEAD, collect_leads, is_idle_for, pop_lead, suits
from stream_dera.solver.routes.legs import straight_km
from stream_dera.solver.routes.reviews import needs_review, note_review
from stream_dera.solver.routes.serials import row_of
from stream_dera.solver.routes.tours import worth_to
from stream_dera.solver.rows import CARRIED_OPTIONS, NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner, kernel
from stream_dera.solver.runtime.threads import run_all
from stream_dera.solver.runtime.time_limit import out_of_time

LEADS_PER_OPTION, TRIES_PER_OPTION = 8, 4
FEW_DRIVERS = 150
"""Among no more, a rider comes to the idle ones soon enough."""
SHARES = 2
"""A large listing has this many parts, each on a thread. Fixed, so that no result depends on the threads."""
LEAST_SHARED_RIDERS = 1000
NEWCOMERS_SHARE = 4
"""One in so many places of a full list can go to drivers whose prospects have improved."""

_NOT_YET, _IN_PART, _WHOLE = map(int, Listed)
*_, _TOLERANCE, _KEPT_FOR_LATER, _GIVEN_TO_OTHERS = map(int, Outlook)


class ListSize(NamedTuple):
    options: int
    idle_cars: int
    """More fleet vehicles without work are left out, once the rider has one that nobody else has listed."""


class Listing(NamedTuple):
    """What one part of the listing needs beside the instance."""

    order: Ints
    """Riders, in the order they are listed."""
    declines: NDArray[np.int64]
    serials: Table
    lists_on: Ints
    """(drivers,)"""
    tried_by: Ints
    """(drivers,) the last rider to try each, plus one."""
    leads: Table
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
def _bound(instance: Instance, driver: Row, row: int) -> tuple[int, int]:
    """The most QoS and the most fitness that the rider could add, going by straight lines alone."""
    rider, dropoff = instance.riders[row], instance.stops[2 * row + 1]
    has_own_start = rider.is_booked and not driver.is_commuter
    least_km = rider.direct_km + (0.0 if has_own_start else straight_km(instance, driver.point, 2 * row))
    qos, credit_km = worth_to(driver, rider)
    qos -= least_km > dropoff.free_km
    least_km *= instance.rules.rider_weight
    least_km -= credit_km - min(dropoff.onward_km - driver.onward_km, 0.0)
    return qos, qos * QOS_UNIT - int(driver.weight * least_km * 1000)


@inner
def _rate(instance: Instance, space: Row, option: Row, for_good: bool) -> bool:
    """Fill in the option's gain and ceiling; False if the pair is infeasible."""
    driver, rider = instance.drivers[option.driver], instance.riders[option.rider]
    option.gain = fitness_alone(instance, space, driver, option.rider)
    qos, fitness = _bound(instance, driver, option.rider)
    option.ceiling = max(option.gain, fitness)
    if option.gain == INFEASIBLE:
        # A promised rider may yet have to be late with the driver that it had.
        option.gain = UNRATED if rider.is_promised and option.driver == rider.favourite else INFEASIBLE
    elif for_good:
        refusal = _KEPT_FOR_LATER if driver.price > 0 and qos > 0 else _TOLERANCE
        rider.outlook = max(rider.outlook, _GIVEN_TO_OTHERS if option.gain > 0 else refusal)
    return bool(option.gain != INFEASIBLE)


@inlined
def _is_open(instance: Instance, listing: Listing, row: int, listed: int) -> bool:
    """The driver may be put on the rider's list, and has not been tried for it."""
    if listed == NOBODY or listing.tried_by[listed] == row + 1:
        return False
    listing.tried_by[listed], driver, rider = row + 1, instance.drivers[listed], instance.riders[row]
    would_do = has_place(driver, rider.is_booked) and suits(driver, rider)
    return bool(would_do and not _declined(listing.declines, (row << 32) + listed))


@inlined
def _carried(instance: Instance, listing: Listing, row: int, at: int) -> int:
    """The driver at this place of the rider's list. Before its start comes the one that it has."""
    rider = instance.riders[row]
    return int(rider.favourite) if at < 0 else row_of(listing.serials, rider.list[at])


@inlined
def _carried_size(rider: Row) -> int:
    size = 0
    while size < CARRIED_OPTIONS and rider.list[size]:
        size += 1
    return size


@inlined
def _keep_list(instance: Instance, listing: Listing, row: int, first: int) -> int:
    """Carry the rider's list over unrated. Returns where it ends."""
    rider, end = instance.riders[row], first
    # On roads every pair costs legs from the router, and a booking can wait for its review.
    for at in range(-1, 0 if listing.are_leads and not rider.is_near else _carried_size(rider)):
        listed = _carried(instance, listing, row, at)
        if end < first + listing.per_rider and _is_open(instance, listing, row, listed):
            option, driver = listing.options[end], instance.drivers[listed]
            qos, fitness = _bound(instance, driver, row)
            option.driver, option.rider, option.gain = listed, row, UNRATED
            option.ceiling = max(fitness, qos * SPARE_FITNESS) if driver.is_spare else fitness
            listing.lists_on[listed] += 1
            end += 1
    return end


@inlined
def _try(instance: Instance, space: Row, listing: Listing, row: int, driver: int, listed: int) -> bool:
    if not _is_open(instance, listing, row, driver):
        return False
    option = listing.options[listed]
    option.driver, option.rider = driver, row
    feasible = _rate(instance, space, option, not listing.are_leads)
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
        is_idle = is_idle_for(instance, instance.drivers[driver], instance.riders[row])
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
def _has_free_place(instance: Instance, listing: Listing, row: int, first: int, end: int) -> bool:
    """One of these options is a car without promised riders that would have to make way."""
    found = False
    for at in range(first, end):
        driver = instance.drivers[listing.options[at].driver]
        found |= driver.standing == driver.stops or instance.riders[row].is_booked
    return found


class Grids(NamedTuple):
    everybody: Grid
    freed: Grid
    idle: Grid
    """For riders whose looks or tries a crowd of full cars has used up."""


@inlined
def _review_list(instance: Instance, space: Row, grids: Grids, listing: Listing, row: int, first: int) -> int:
    """Rate the rider's list, and add the drivers that it has not seen. Returns where the list ends."""
    rider, end, most, to_beat = instance.riders[row], first, first + listing.per_rider, 0
    had = _carried_size(rider)
    for at in range(-1, had):
        if end < most and _try(instance, space, listing, row, _carried(instance, listing, row, at), end):
            to_beat = listing.options[end].gain if at < 0 else to_beat
            end += 1
    is_thin = rider.listed == _IN_PART and end - first < max(min(had, listing.per_rider // 2), 1)
    anew = rider.listed == _NOT_YET or is_thin or rider.is_loose
    freed_since = 0 if anew else rider.reviewed_in + 1
    places = most - end if anew else max(most - end, listing.per_rider // NEWCOMERS_SHARE)
    grid = grids.freed if freed_since >= instance.rules.number and not anew else grids.everybody
    is_whole = instance.rules.is_whole and (anew or rider.listed == _WHOLE)
    for _ in range(2):
        wanted, before = LEADS_PER_OPTION * places, end
        leads, saw_all = collect_leads(instance, grid, row, freed_since, wanted, listing.lists_on, listing.leads)
        end, untried = _follow_leads(instance, space, listing, row, leads, end, places, to_beat)
        is_whole, grid, places = is_whole and saw_all and not untried, grids.idle, listing.per_rider // NEWCOMERS_SHARE
        if (saw_all and not untried) or _has_free_place(instance, listing, row, before, end):
            break
    rider.listed = _NOT_YET if instance.rules.halt else _WHOLE if is_whole and end <= most else _IN_PART
    for last in range(end, most, -1):
        _drop_worst(listing.options, first, last, rider.favourite)
    return int(min(end, most))


@kernel
def _list_options(instance: Instance, space: Row, grids: Grids, listing: Listing) -> int:
    for row in range(len(instance.riders)):
        if instance.riders[row].favourite != NOBODY:
            listing.lists_on[instance.riders[row].favourite] = 1
    listed = 0
    for row in listing.order:
        rider = instance.riders[row]
        if not out_of_time(instance, space) and needs_review(
            instance, grids.freed, row, listing.lists_on, listing.leads
        ):
            space.work += 1
            listed = _review_list(instance, space, grids, listing, row, listed)
            note_review(instance.rules, rider)
        else:
            listed = _keep_list(instance, listing, row, listed)
    return listed


@kernel
def rate_options(instance: Instance, space: Row, options: Table) -> None:
    """Rate listed pairs again, after the legs have changed. An infeasible one gets the gain INFEASIBLE."""
    for at in range(len(options)):
        _rate(instance, space, options[at], True)


def _grids(instance: Instance) -> Grids:
    drivers, riders, rules = instance.drivers, instance.riders, instance.rules
    askers = len(riders) - int(np.count_nonzero(riders["listed"])) + len(riders) // 8
    everybody = freed = build_grid(instance, np.arange(len(drivers), dtype=np.int32), askers)
    idle = Grid(*everybody[:3], everybody.drivers[:0], *everybody[4:])
    if rules["is_whole"] and len(rows := np.flatnonzero(drivers["freed_in"] >= rules["number"])) < len(drivers):
        freed = build_grid(instance, rows.astype(np.int32), len(riders))
    if len(drivers) > FEW_DRIVERS and len(rows := np.flatnonzero(drivers["standing"] == 0)) < len(drivers):
        idle = build_grid(instance, rows.astype(np.int32), askers)
    return Grids(everybody, freed, idle)


def list_options(
    instance: Instance, space: Row, serials: Table, declines: Table, size: ListSize, *, are_leads: bool, parallel: bool
) -> Table:
    """Feasible pairs of driver and rider. `declines` is the problem's."""
    drivers, riders, grids = instance.drivers, instance.riders, _grids(instance)
    per_rider = min(size.options, len(drivers))
    order = np.arange(len(riders), dtype=np.int32)
    if instance.rules["is_whole"]:
        order = riders_by_district(grids.everybody, riders["key"], space["random"])

    def list_part(part: Ints, own_space: Row) -> Table:
        marks, options = np.zeros((2, len(drivers)), np.int32), np.empty((len(part) + 2) * per_rider + 1, OPTION)
        listing = Listing(
            order=part,
            declines=declines,
            serials=serials,
            lists_on=marks[0],
            tried_by=marks[1],
            leads=np.empty(len(drivers), LEAD),
            options=options,
            per_rider=per_rider,
            idle_cars=size.idle_cars,
            are_leads=are_leads,
        )
        return options[: _list_options(instance, own_space, grids, listing)]

    if len(riders) < LEAST_SHARED_RIDERS or not instance.rules["is_whole"]:
        return list_part(order, space)
    parts = enumerate(np.array_split(order, SHARES), 1)
    tasks = [partial(list_part, part, workspace(thread=thread)) for thread, part in parts]
    # As bytes: numpy joins records field by field, which is many times slower.
    return np.concatenate([part.view(np.uint8) for part in run_all(tasks, parallel)]).view(OPTION)
