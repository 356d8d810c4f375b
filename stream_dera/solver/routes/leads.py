"""Leads: the drivers near a rider that a quick look cannot rule out, in a heap by a guess at their cost."""

import math

import numpy as np

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.problem import GRACE_S, Ints, Outlook, Table
from stream_dera.solver.routes.driver_grid import Grid
from stream_dera.solver.routes.legs import straight_km
from stream_dera.solver.routes.stretch import APART_S
from stream_dera.solver.runtime.compiling import inlined, inner

CROWDED = 128
"""A driver on this many lists goes behind the others, so that a flood reaches more than its nearest."""
CROWDING_KM = 1000.0

LEAD = np.dtype([("rank", "f8"), ("driver", "i8")])
_CARS_FULL = int(Outlook.CARS_FULL)


@inlined
def _cheapest_turn(instance: Instance, driver: Row, rider: Row, last_pickup: float, approach_km: float) -> float:
    """Over the places in the driver's plan where the pickup fits: the way there, plus the detour for the others."""
    pace, best, gone_km = instance.rules.least_seconds_per_km, math.inf, 0.0
    leaves = max(driver.ready, instance.rules.now)
    for at in range(driver.first_stop, driver.first_stop + driver.stops):
        stop = instance.stops[at]
        pickup, back_km = (
            max(leaves + approach_km * pace, rider.earliest_pickup),
            straight_km(instance, rider.point, at),
        )
        if pickup <= last_pickup and pickup + back_km * pace <= stop.due:
            best = min(best, gone_km + approach_km + 2 * max(approach_km + back_km - stop.km, 0.0))
        leaves, approach_km = stop.eta, back_km
        gone_km = 0.0 if leaves + APART_S < rider.earliest_pickup else gone_km + stop.km
        if leaves > last_pickup:
            return best
    return min(best, gone_km + 2 * approach_km) if leaves + approach_km * pace <= last_pickup else best


@inlined
def _rank(instance: Instance, driver: Row, rider: Row, last_pickup: float) -> float:
    """Infinite if the driver could not even take the rider alone; else a guess at the cost, after Eq. 15."""
    rules = instance.rules
    leaves, pace = max(driver.ready, rules.now), rules.least_seconds_per_km
    ride_s = rider.direct_km * pace
    if leaves > last_pickup or rider.earliest_pickup + ride_s > driver.latest_arrival + GRACE_S:
        return math.inf
    approach_km = straight_km(instance, driver.point, rider.point)
    pickup = max(leaves + approach_km * pace, rider.earliest_pickup)
    if pickup > last_pickup or rider.seats > driver.seats or rider.needs & ~driver.features:
        return math.inf
    home_km = straight_km(instance, rider.point + 1, driver.point + 1) if driver.is_commuter else 0.0
    if pickup + ride_s + home_km * pace > driver.latest_arrival + GRACE_S:
        return math.inf
    if driver.stops:
        rider.outlook = max(rider.outlook, _CARS_FULL)
    if not driver.room or (driver.present_riders >= driver.most_riders and rider.earliest_pickup <= rules.now):
        return math.inf
    return float(_cheapest_turn(instance, driver, rider, last_pickup, approach_km) + home_km - driver.direct_km)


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
def pop_lead(heap: Table, size: int) -> int:
    driver: int = heap[0].driver
    heap[0] = heap[size - 1]
    _sift_down(heap, 0, size - 1)
    return driver


@inner
def collect_leads(
    instance: Instance, grid: Grid, row: int, freed_since: int, wanted: int, lists_on: Ints, heap: Table
) -> tuple[int, bool]:
    """From rings of cells around the rider, until `wanted` leads are not crowded.

    Returns how many leads there are, and whether every driver in reach was seen.
    """
    rules, rider, pace = instance.rules, instance.riders[row], instance.rules.least_seconds_per_km
    last_pickup = min(rider.latest_pickup, rider.latest_arrival - rider.direct_km * pace) + GRACE_S
    reach_radians = (last_pickup - rules.now) / pace / rules.km_per_radian
    centre_y, centre_x = divmod(grid.rider_cell[row], grid.side)
    leads, scanned, saw_all = 0, 0, True
    for ring in range(grid.side):
        if not saw_all or (ring > 1 and (ring - 1) * grid.cell_radians > reach_radians):
            break
        if wanted <= 0:
            saw_all = False
            break
        for y in range(max(centre_y - ring, 0), min(centre_y + ring + 1, grid.side)):
            for x in range(centre_x - ring, centre_x + ring + 1, 1 if abs(y - centre_y) == ring else 2 * ring):
                if not 0 <= x < grid.side:
                    continue
                first = grid.cell_start[y * grid.side + x]
                count = grid.cell_start[y * grid.side + x + 1] - first
                taken = min(count, grid.most_scanned - scanned)
                # Riders take different slices of a cell that is too full to scan.
                first += row * 31 % (count - taken + 1)
                for at in range(first, first + taken):
                    if grid.freed_in[at] < freed_since:
                        continue
                    driver = grid.drivers[at]
                    rank = _rank(instance, instance.drivers[driver], rider, last_pickup)
                    if rank < math.inf:
                        heap[leads].rank, heap[leads].driver = (
                            rank + CROWDING_KM * (lists_on[driver] // CROWDED),
                            driver,
                        )
                        leads, wanted = leads + 1, wanted - (lists_on[driver] < CROWDED)
                scanned, saw_all = scanned + taken, saw_all and taken == count
    for at in range(leads // 2 - 1, -1, -1):
        _sift_down(heap, at, leads)
    return leads, saw_all
