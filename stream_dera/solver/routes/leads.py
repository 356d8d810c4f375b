"""Leads: the drivers near a rider that a quick look cannot rule out, in a heap by a guess at their cost."""

import math

import numpy as np

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.problem import GRACE_S, Ints, Outlook, Table
from stream_dera.solver.routes.driver_grid import Grid, has_place
from stream_dera.solver.routes.legs import km_of_chord, straight_km
from stream_dera.solver.routes.timing import fits, last_pickup_at
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner

CROWDED = 128
"""A driver on so many lists, or an idle car on a quarter, goes behind, so that a flood reaches more cars."""
BEHIND_KM = 1000.0
"""So do a car with a silent phone, and one whose promised riders would have to make way."""

NEAR_MISS_S = 120.0
"""Cars that a rider misses by no more can tell why it is refused."""

LEAD = np.dtype([("rank", "f8"), ("driver", "i8")])
_CARS_FULL = int(Outlook.CARS_FULL)


@inlined
def suits(driver: Row, rider: Row) -> bool:
    """Whatever the time and place."""
    is_unsure = rider.needs_sure_car and (driver.is_silent or driver.is_at_risk)
    return fits(driver.capacity - rider.load) and not (rider.needs & ~driver.features or is_unsure)


@inlined
def is_idle_for(instance: Instance, driver: Row, rider: Row) -> bool:
    """It is a fleet vehicle with nothing to do until this ride is over, nor before it."""
    if driver.is_commuter or not driver.standing:
        return not driver.is_commuter
    return bool(instance.waypoints[driver.first_standing].eta > rider.latest_arrival)


@inlined
def _cheapest_turn(
    instance: Instance, driver: Row, row: int, first: int, count: int, last_pickup: float, approach_km: float
) -> float:
    """Over the places between these waypoints where the pickup fits: the way there, plus the detour for the others."""
    rider, pace, best, gone_km = instance.riders[row], instance.rules.least_seconds_per_km, math.inf, 0.0
    leaves, free = max(driver.ready, instance.rules.now), driver.free
    counts_way = instance.rules.rider_weight * (driver.is_commuter or not rider.is_booked)
    for at in range(first, first + count):
        point = instance.waypoints[at]
        pickup = max(leaves + approach_km * pace, rider.earliest_pickup)
        back_km = 0.0 if point.point == NOBODY else straight_km(instance, 2 * row, point.point)
        if pickup <= last_pickup and pickup + back_km * pace <= point.due and fits(free - rider.load):
            best = min(best, counts_way * (gone_km + approach_km) + 2 * max(approach_km + back_km - point.km, 0.0))
        leaves, free, gone_km = point.eta, point.free, gone_km + point.km
        approach_km = approach_km if point.point == NOBODY else back_km
        if leaves > last_pickup:
            return best
    return min(best, counts_way * gone_km + 2 * approach_km) if leaves + approach_km * pace <= last_pickup else best


@inlined
def _rank(instance: Instance, driver: Row, row: int, last_pickup: float, approach_km: float) -> float:
    """Infinite if the driver could not even take the rider alone; else a guess at the cost, after Eq. 15."""
    rules, rider = instance.rules, instance.riders[row]
    pace = rules.least_seconds_per_km
    pickup = max(max(driver.ready, rules.now) + approach_km * pace, rider.earliest_pickup)
    if pickup > last_pickup or not suits(driver, rider):
        return math.inf
    home_km = straight_km(instance, 2 * row + 1, driver.point + 1) if driver.has_end else 0.0
    if pickup + (rider.direct_km + home_km) * pace > driver.latest_arrival + GRACE_S:
        return math.inf
    if driver.stops:
        rider.outlook = max(rider.outlook, _CARS_FULL)
    if not has_place(driver, rider.is_booked):
        return math.inf
    rank = _cheapest_turn(instance, driver, row, driver.first_standing, driver.standing, last_pickup, approach_km)
    if rank == math.inf and driver.standing > driver.stops:
        first = driver.first_waypoint
        rank = BEHIND_KM + _cheapest_turn(instance, driver, row, first, driver.stops, last_pickup, approach_km)
    rank += BEHIND_KM * (driver.is_silent and rider.is_near)
    return float(rank + home_km * driver.is_commuter - driver.direct_km)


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


@inlined
def _meets(instance: Instance, driver: Row, rider: Row, last_pickup: float) -> bool:
    """Their times overlap."""
    ends = rider.earliest_pickup + rider.direct_km * instance.rules.least_seconds_per_km
    return bool(driver.ready <= last_pickup and ends <= driver.latest_arrival + GRACE_S)


@inner
def collect_leads(
    instance: Instance, grid: Grid, row: int, freed_since: int, wanted: int, lists_on: Ints, heap: Table
) -> tuple[int, bool]:
    """From rings of cells around the rider, until `wanted` leads are not crowded. Notes the nearest cars on the way.

    Returns how many leads there are, and whether every driver in reach was seen.
    """
    rules, rider, pace = instance.rules, instance.riders[row], instance.rules.least_seconds_per_km
    last_pickup = last_pickup_at(rider, pace)
    reach_radians = (last_pickup - rules.now) / pace / rules.km_per_radian
    stop = instance.stops[2 * row]
    missed_s = max(last_pickup, min(stop.hard_limit, last_pickup + 5 * NEAR_MISS_S)) + NEAR_MISS_S - rules.now
    seen_square = (max(missed_s, 0.0) / pace / rules.km_per_radian) ** 2
    at_x, at_y, at_z = instance.points[2 * row, 0], instance.points[2 * row, 1], instance.points[2 * row, 2]
    centre_y, centre_x = divmod(grid.rider_cell[row], grid.side)
    leads, scanned, saw_all, nearest_km, nearest_idle_km = 0, 0, True, math.inf, math.inf
    nearest_square, reach_square, knows_full = seen_square, max(reach_radians, 0.0) ** 2, False
    for ring in range(grid.side if len(grid.drivers) else 0):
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
                    brief = grid.briefs[at]
                    square = (brief.x - at_x) ** 2 + (brief.y - at_y) ** 2 + (brief.z - at_z) ** 2
                    tells_why = square <= (nearest_square if brief.has_stops else seen_square)
                    may_take = (square <= reach_square) & (not (brief.is_full and knows_full))
                    if not ((tells_why | may_take) & (brief.freed_in >= freed_since)):
                        continue
                    found = grid.drivers[at]
                    driver = instance.drivers[found]
                    meets = _meets(instance, driver, rider, last_pickup)
                    if driver.is_commuter and not meets:
                        continue
                    km = km_of_chord(rules, square)
                    away_km = km if meets or driver.is_on_break else km + BEHIND_KM
                    if away_km < nearest_km and suits(driver, rider):
                        rider.nearest, nearest_km = found, away_km
                        nearest_square = square if away_km == km else seen_square
                    if away_km < nearest_idle_km and not driver.stops and suits(driver, rider):
                        rider.nearest_idle, nearest_idle_km = found, away_km
                    rank = _rank(instance, driver, row, last_pickup, km) if meets else math.inf
                    knows_full = rider.outlook >= _CARS_FULL and not rider.is_booked
                    if rank < math.inf:
                        crowding = lists_on[found] * (1 if driver.standing or driver.has_end else 4) // CROWDED
                        heap[leads].rank, heap[leads].driver = rank + BEHIND_KM * crowding, found
                        leads, wanted = leads + 1, wanted - (not crowding)
                scanned, saw_all = scanned + taken, saw_all and taken == count
    for at in range(leads // 2 - 1, -1, -1):
        _sift_down(heap, at, leads)
    return leads, saw_all
