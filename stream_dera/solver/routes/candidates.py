"""Candidate lists: for each waiting rider, a bounded number of drivers that can take it.

Only a bounded number of the nearest drivers is looked at, so nothing here is drivers times riders.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_dera.solver.instance import INFEASIBLE, OPTION, QOS_UNIT, Instance, Row, workspace
from stream_dera.solver.problem import GRACE_S, Ints, Table
from stream_dera.solver.routes.driver_grid import Grid, build_grid
from stream_dera.solver.routes.evaluation import fitness_with
from stream_dera.solver.routes.individual import empty_population
from stream_dera.solver.routes.legs import leg, straight_km
from stream_dera.solver.runtime.compiling import inlined, inner, kernel
from stream_dera.solver.runtime.threads import run_all
from stream_dera.solver.runtime.time_limit import out_of_time

MOST_SCANNED = 1024
TRIES_PER_OPTION = 4
SHARES = 2
"""Riders are listed in this many parts, each on a thread. Fixed, so that no result depends on the threads."""
LEAST_PARALLEL_RIDERS = 100
CROWDED = 128
"""A driver on this many lists of one part goes behind the others, so that a flood reaches more than its nearest."""
CROWDING_KM = 1000.0

LEAD = np.dtype([("rank", "f8"), ("driver", "i8")])


class Listing(NamedTuple):
    """What one part of the listing needs beside the instance."""

    order: Ints
    """Waiting riders, in the order they are listed."""
    favourite: Ints
    """(waiting,) a driver to try first, or NOBODY."""
    declines: NDArray[np.int64]
    """Sorted `rider << 32 | driver`."""
    idle_routes: Table
    lists_on: Ints
    """(drivers,)"""
    leads: Table
    options: Table
    per_rider: int


@inlined
def _may_take(instance: Instance, driver: Row, rider: Row, last_pickup: float) -> float:
    """Infinite if the driver could not even take the rider alone; else a guess at the cost, after Eq. 15."""
    rules = instance.rules
    leaves = max(driver.ready, rules.now)
    if leaves > last_pickup or rider.seats > driver.seats or rider.needs & ~driver.features:
        return math.inf
    ride_s = rider.direct_km * rules.seconds_per_km
    if rider.earliest_pickup + ride_s > driver.latest_arrival + GRACE_S:
        return math.inf
    approach_km = straight_km(instance, driver.point, rider.point)
    pickup = max(leaves + approach_km * rules.seconds_per_km, rider.earliest_pickup)
    if pickup > last_pickup:
        return math.inf
    home_km = straight_km(instance, rider.point + 1, driver.point + 1) if driver.is_commuter else 0.0
    if pickup + ride_s + home_km * rules.seconds_per_km > driver.latest_arrival + GRACE_S:
        return math.inf
    return float(2 * approach_km + home_km - driver.direct_km)


@inner
def _scan(instance: Instance, grid: Grid, listing: Listing, row: int) -> tuple[int, bool]:
    """Collect leads from rings of cells around the rider: how many, and whether every driver in reach was seen."""
    rules, rider = instance.rules, instance.riders[row]
    last_pickup = min(rider.latest_pickup, rider.latest_arrival - rider.direct_km * rules.seconds_per_km) + GRACE_S
    reach_radians = (last_pickup - rules.now) / rules.seconds_per_km / rules.km_per_radian
    centre_y, centre_x = divmod(grid.rider_cell[row], grid.side)
    leads = scanned = 0
    for ring in range(grid.side):
        if ring > 1 and (ring - 1) * grid.cell_radians > reach_radians:
            break
        for y in range(max(centre_y - ring, 0), min(centre_y + ring + 1, grid.side)):
            for x in range(centre_x - ring, centre_x + ring + 1, 1 if abs(y - centre_y) == ring else 2 * ring):
                if not 0 <= x < grid.side:
                    continue
                first = grid.cell_start[y * grid.side + x]
                count = grid.cell_start[y * grid.side + x + 1] - first
                taken = min(count, MOST_SCANNED - scanned)
                # Riders take different slices of a cell that is too full to scan.
                first += row * 31 % (count - taken + 1)
                for at in range(first, first + taken):
                    driver = grid.drivers[at]
                    rank = _may_take(instance, instance.drivers[driver], rider, last_pickup)
                    if rank < math.inf:
                        rank += CROWDING_KM * (listing.lists_on[driver] // CROWDED)
                        lead = listing.leads[leads]
                        lead.rank, lead.driver = -math.inf if driver == listing.favourite[row] else rank, driver
                        leads += 1
                scanned += taken
                if taken < count:
                    return leads, False
    return leads, True


@inlined
def _sift_down(heap: Table, at: int, size: int) -> None:
    rank, driver = heap[at].rank, heap[at].driver
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and heap[child + 1].rank < heap[child].rank
        if rank <= heap[child].rank:
            break
        heap[at] = heap[child]
        at = child
    heap[at].rank, heap[at].driver = rank, driver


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
def _rate(instance: Instance, space: Row, idle_routes: Table, option: Row) -> bool:
    """Fill in the option's gain and ceiling; False if the pair is infeasible."""
    driver, rider = instance.drivers[option.driver], instance.riders[option.rider]
    fitness = fitness_with(instance, space, option.driver, idle_routes[option.driver], option.rider)
    if fitness == INFEASIBLE:
        return False
    least_km = leg(instance, driver.point, rider.point)[0] + leg(instance, rider.point, rider.point + 1)[0]
    option.gain = fitness - driver.fitness
    option.ceiling = max(option.gain, (rider.seats - (least_km > rider.tolerance_km)) * QOS_UNIT - int(least_km * 1000))
    return True


@kernel
def _list_options(instance: Instance, space: Row, grid: Grid, listing: Listing) -> int:
    listed = 0
    for row in listing.order:
        if out_of_time(instance, space):
            break
        space.work += 1
        leads, saw_all = _scan(instance, grid, listing, row)
        for at in range(leads // 2 - 1, -1, -1):
            _sift_down(listing.leads, at, leads)
        first = listed
        for _ in range(min(leads, TRIES_PER_OPTION * listing.per_rider)):
            if listed - first == listing.per_rider or out_of_time(instance, space):
                break
            option = listing.options[listed]
            option.driver, option.rider = listing.leads[0].driver, row
            leads -= 1
            listing.leads[0] = listing.leads[leads]
            _sift_down(listing.leads, 0, leads)
            if _declined(listing.declines, (row << 32) + option.driver):
                continue
            if _rate(instance, space, listing.idle_routes, option):
                listing.lists_on[option.driver] += 1
                listed += 1
        instance.riders[row].all_tried = saw_all and leads == 0
    return listed


@kernel
def rate_options(instance: Instance, space: Row, idle_routes: Table, options: Table) -> None:
    """Rate listed pairs again, after the legs have changed. An infeasible one gets the gain INFEASIBLE."""
    for at in range(len(options)):
        if instance.drivers[options[at].driver].room == 0 or not _rate(instance, space, idle_routes, options[at]):
            options[at].gain = INFEASIBLE


def _declined_pairs(instance: Instance, declines: Table) -> NDArray[np.int64]:
    if not len(declines):
        return np.empty(0, np.int64)
    drivers, riders = np.argsort(instance.drivers["row"]), np.argsort(instance.riders["row"])
    return np.sort((riders[declines[:, 1]] << 32) + drivers[declines[:, 0]])


def list_options(
    instance: Instance, space: Row, favourite: Ints, declines: Table, per_rider: int, parallel: bool
) -> Table:
    """Feasible pairs of driver and waiting rider, on straight lines. `declines` is the problem's."""
    waiting = len(favourite)
    available = np.flatnonzero(instance.drivers["room"]).astype(np.int32)
    points = instance.points
    grid = build_grid(
        available,
        points[instance.drivers["point"][available]],
        points[instance.riders["point"][:waiting]],
        MOST_SCANNED,
    )
    per_rider = min(per_rider, len(available))
    # Any fixed order would starve the same riders whenever time runs out.
    order = np.argsort(instance.riders["key"][:waiting] * (space["random"] | np.uint64(1))).astype(np.int32)
    shared = favourite, _declined_pairs(instance, declines), empty_population(instance, 1, 0).routes[0]

    def list_part(riders: Ints) -> Table:
        lists_on, options = np.zeros(len(instance.drivers), np.int32), np.empty(len(riders) * per_rider, OPTION)
        listing = Listing(riders, *shared, lists_on, np.empty(MOST_SCANNED, LEAD), options, per_rider)
        # As bytes: numpy joins records field by field, which is many times slower.
        return options[: _list_options(instance, workspace(), grid, listing)].view(np.uint8)

    tasks = [partial(list_part, riders) for riders in np.array_split(order, SHARES)]
    return np.concatenate(run_all(tasks, parallel and waiting >= LEAST_PARALLEL_RIDERS)).view(OPTION)


@kernel
def _index_options(instance: Instance, options: Table) -> None:
    """A counting sort by rider and then by driver; each rider's list is put in order as it grows."""
    for at in range(len(options)):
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


def with_options(instance: Instance, options: Table) -> Instance:
    """The instance with these candidate lists, and only those drivers that are on one."""
    listed = np.bincount(options["driver"], minlength=len(instance.drivers))
    kept = np.flatnonzero(listed)
    options["driver"] = (np.cumsum(listed > 0) - 1)[options["driver"]]
    drivers, riders = instance.drivers.take(kept), instance.riders
    for table, counts in ((drivers, listed[kept]), (riders, np.bincount(options["rider"], minlength=len(riders)))):
        table["first_option"], table["options"] = np.cumsum(counts) - counts, 0
    instance = instance._replace(
        drivers=drivers, rider_options=np.empty(len(options), OPTION), driver_options=np.empty(len(options), np.int32)
    )
    _index_options(instance, options)
    return instance
