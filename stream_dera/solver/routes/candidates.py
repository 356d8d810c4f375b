"""Candidate lists: for each waiting rider, a bounded number of drivers that can take it.

Time alone never makes a pair feasible. So a list is carried from window to window and rated again, and only new
riders look at all drivers near them. The others look at the drivers whose prospects have improved.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_dera.solver.instance import INFEASIBLE, OPTION, QOS_UNIT, ROUTE, WORKSPACE, Instance, Row
from stream_dera.solver.problem import NOBODY, Ints, Listed, Outlook, Population, Table
from stream_dera.solver.routes.driver_grid import Grid, build_grid
from stream_dera.solver.routes.evaluation import fitness_with
from stream_dera.solver.routes.leads import LEAD, collect_leads, pop_lead
from stream_dera.solver.routes.legs import straight_km
from stream_dera.solver.routes.stretch import APART_S
from stream_dera.solver.runtime.compiling import inlined, inner, kernel
from stream_dera.solver.runtime.threads import run_all
from stream_dera.solver.runtime.time_limit import out_of_time

TRIES_PER_OPTION = 4
SHARES = 2
"""A large listing has this many parts, each on a thread. Fixed, so that no result depends on the threads."""
LEAST_SHARED_RIDERS = 1000
NEWCOMERS_SHARE = 4
"""One in so many places of a full list can go to drivers whose prospects have improved."""

_NOT_YET, _IN_PART, _WHOLE = map(int, Listed)
_, _, _TOLERANCE, _KEPT_FOR_LATER, _GIVEN_TO_OTHERS = map(int, Outlook)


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


@inner
def _rate(instance: Instance, space: Row, alone: Row, option: Row, for_good: bool) -> bool:
    """Fill in the option's gain and ceiling; False if the pair is infeasible."""
    driver, rider = instance.drivers[option.driver], instance.riders[option.rider]
    alone.key = driver.key
    option.gain = fitness_with(instance, space, option.driver, alone, option.rider) if driver.room else INFEASIBLE
    if option.gain == INFEASIBLE:
        return False
    is_later = not driver.is_commuter and driver.stops and rider.earliest_pickup > instance.rules.now + APART_S
    least_km = rider.direct_km + (0.0 if is_later else straight_km(instance, driver.point, rider.point))
    passed = least_km > rider.tolerance_km
    least_km -= rider.credit_km * (driver.price > 0) - min(rider.onward_km - driver.onward_km, 0.0)
    option.ceiling = max(option.gain, (rider.seats - passed) * QOS_UNIT - int(driver.weight * least_km * 1000))
    if for_good:
        refusal = _KEPT_FOR_LATER if driver.price > 0 and rider.seats > passed else _TOLERANCE
        rider.outlook = max(rider.outlook, _GIVEN_TO_OTHERS if option.gain > 0 else refusal)
    return True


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
def _list_rider(
    instance: Instance, space: Row, everybody: Grid, freed: Grid, listing: Listing, row: int, first: int
) -> int:
    """Returns where the rider's list ends."""
    rider, end, had, to_beat = instance.riders[row], first, 0, 0
    if rider.was != NOBODY:
        had = listing.carried_starts[rider.was + 1] - listing.carried_starts[rider.was]
        for at in range(
            listing.carried_starts[rider.was], listing.carried_starts[rider.was] + min(had, listing.per_rider)
        ):
            driver = listing.carried_drivers[listing.carried_lists[at]]
            if driver != NOBODY and _try(instance, space, listing, row, driver, end):
                to_beat = listing.options[end].gain if driver == rider.favourite else to_beat
                end += 1
    is_thin = rider.listed == _IN_PART and end - first < min(had, listing.per_rider // 2)
    anew = rider.listed == _NOT_YET or is_thin
    if anew and rider.favourite != NOBODY:
        end += _try(instance, space, listing, row, rider.favourite, end)
    leads, saw_all = collect_leads(instance, everybody if anew else freed, row, listing.lists_on, listing.leads)
    most = first + listing.per_rider
    enough = most if anew else max(most, end + listing.per_rider // NEWCOMERS_SHARE)
    for _ in range(min(leads, TRIES_PER_OPTION * (enough - end))):
        if end == enough or out_of_time(instance, space):
            break
        driver, leads = pop_lead(listing.leads, leads), leads - 1
        if _try(instance, space, listing, row, driver, end):
            rider.changed |= listing.options[end].gain > to_beat
            end += 1
    is_whole = saw_all and leads == 0 and end <= most and (anew or rider.listed == _WHOLE)
    rider.listed = _NOT_YET if instance.rules.halt else _WHOLE if is_whole else _IN_PART
    for last in range(end, most, -1):
        _drop_worst(listing.options, first, last, rider.favourite)
    return int(min(end, most))


@kernel
def _list_options(instance: Instance, space: Row, everybody: Grid, freed: Grid, listing: Listing) -> int:
    listed = 0
    for row in listing.order:
        if out_of_time(instance, space):
            instance.riders[row].listed = _NOT_YET
        else:
            space.work += 1
            listed = _list_rider(instance, space, everybody, freed, listing, row, listed)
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
    per_rider: int,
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
    per_rider = min(per_rider, len(drivers))
    # Any fixed order would starve the same riders whenever time runs out.
    order = np.argsort(riders["key"] * (space["random"] | np.uint64(1))).astype(np.int32)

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
            are_leads=are_leads,
        )
        return options[: _list_options(instance, own_space, everybody, freed, listing)]

    if len(riders) < LEAST_SHARED_RIDERS:
        return list_part(order, space)
    tasks = [partial(list_part, part, np.zeros(1, WORKSPACE)[0]) for part in np.array_split(order, SHARES)]
    # As bytes: numpy joins records field by field, which is many times slower.
    return np.concatenate([part.view(np.uint8) for part in run_all(tasks, parallel)]).view(OPTION)


@kernel
def _index_options(instance: Instance, options: Table, new_rows: Ints) -> int:
    """A counting sort by rider and then by driver; each rider's list is put in order as it grows."""
    for at in range(len(options)):
        instance.drivers[options[at].driver].options += 1
        instance.riders[options[at].rider].options += 1
    kept = first = 0
    new_rows[len(instance.drivers)] = NOBODY
    for row in range(len(instance.drivers)):
        driver, new_rows[row] = instance.drivers[row], NOBODY
        if driver.options:
            driver.first_option, first, driver.options = first, first + driver.options, 0
            instance.drivers[kept], new_rows[row] = driver, kept
            kept += 1
    first = 0
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        rider.first_option, first, rider.options = first, first + rider.options, 0
    for at in range(len(options)):
        options[at].driver = new_rows[options[at].driver]
        rider = instance.riders[options[at].rider]
        slot = rider.first_option + rider.options
        rider.options += 1
        while slot > rider.first_option and instance.rider_options[slot - 1].ceiling < options[at].ceiling:
            instance.rider_options[slot] = instance.rider_options[slot - 1]
            slot -= 1
        instance.rider_options[slot] = options[at]
    for at in range(len(options)):
        driver = instance.drivers[instance.rider_options[at].driver]
        instance.driver_options[driver.first_option + driver.options] = instance.rider_options[at].rider
        driver.options += 1
    return kept


def with_options(instance: Instance, options: Table) -> tuple[Instance, Ints]:
    """The instance with these lists and only the drivers that are on one, and each driver's new row.

    One more NOBODY at the end of the rows maps NOBODY to itself.
    """
    instance = instance._replace(
        rider_options=np.empty(len(options), OPTION), driver_options=np.empty(len(options), np.int32)
    )
    new_rows = np.empty(len(instance.drivers) + 1, np.int32)
    kept = _index_options(instance, options, new_rows)
    return instance._replace(drivers=instance.drivers[:kept]), new_rows
