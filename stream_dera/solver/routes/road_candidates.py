"""Candidate lists on roads: fetch only the legs that the listed pairs can use."""

import numpy as np

from stream_dera.solver.instance import INFEASIBLE, MOST_STOPS, ROAD, ROUTE, Instance, Row
from stream_dera.solver.problem import Listed, Table
from stream_dera.solver.routes.candidates import rate_options
from stream_dera.solver.routes.legs import index_roads
from stream_dera.solver.routes.stretch import find_stretch, last_dropoff
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.travel.interface import Travel
from stream_dera.travel.straight import degrees

LEADS_PER_RIDER = 24
"""Drivers, chosen by straight line, whose road legs to a rider are fetched."""
OPTIONS_PER_RIDER = 12
OPTIONS_PER_DRIVER = 24
"""Legs between riders grow with the square of this."""


def _pair(origins: Table, destinations: Table) -> Table:
    return np.asarray((origins << 32) + destinations).ravel()


@inlined
def _want(pairs: Table, count: int, origin: int, destination: int) -> int:
    pairs[count] = (origin << 32) + destination
    return count + 1


@kernel
def _write_legs_of_options(instance: Instance, options: Table, pairs: Table) -> int:
    """What each driver needs to put the rider beside it into its plan."""
    count = 0
    for index in range(len(options)):
        driver, rider = instance.drivers[options[index].driver], instance.riders[options[index].rider]
        first, last = find_stretch(instance, driver, rider.earliest_pickup, last_dropoff(rider))
        pickup, dropoff, stops = rider.point, rider.point + 1, driver.first_stop
        count = _want(pairs, count, stops + first - 1 if first else driver.point, pickup)
        count = _want(pairs, count, pickup, dropoff)
        may_follow = True
        for at in range(stops + first, stops + min(last, first + MOST_STOPS)):
            if may_follow:
                count = _want(pairs, count, pickup, at)
            may_follow = instance.stops[at].eta <= rider.latest_pickup
            if may_follow:
                count = _want(pairs, count, at, pickup)
            count = _want(pairs, _want(pairs, count, at, dropoff), dropoff, at)
        if last < driver.stops:
            count = _want(pairs, count, dropoff, stops + last)
        elif driver.is_commuter:
            count = _want(pairs, count, dropoff, driver.point + 1)
            count = _want(pairs, count, stops + last - 1 if last else driver.point, driver.point + 1)
    return count


def _legs_of_options(instance: Instance, options: Table) -> Table:
    stops = np.minimum(instance.drivers["stops"][options["driver"]], MOST_STOPS)
    pairs = np.empty(4 * int((stops + 1).sum()), np.int64)
    return pairs[: _write_legs_of_options(instance, options, pairs)]


def _legs_between_riders(instance: Instance, options: Table) -> Table:
    """What two riders on one driver's list need to share it, in both directions."""
    options = options[instance.drivers["room"][options["driver"]] > 1]
    options = options[np.argsort(options["driver"], kind="stable")]
    drivers, points = options["driver"], instance.riders["point"][options["rider"]]
    near = [(np.flatnonzero(drivers[gap:] == drivers[:-gap]), gap) for gap in range(1, OPTIONS_PER_DRIVER)]
    one, other = np.divmod(
        np.unique(np.concatenate([_pair(points[at], points[at + gap]) for at, gap in near])), 1 << 32
    )
    ends = [(one + one_end, other + other_end) for one_end in (0, 1) for other_end in (0, 1)]
    return np.concatenate([pairs for here, there in ends for pairs in (_pair(here, there), _pair(there, here))])


def _best_of_each(options: Table, side: str, most: int) -> Table:
    options = options[np.lexsort((-options["gain"], options[side]))]
    return options[np.arange(len(options)) - np.searchsorted(options[side], options[side]) < most]


def _fetch(instance: Instance, travel: Travel, wanted: Table) -> Instance:
    known = instance.roads[instance.roads["pair"] >= 0]
    pairs = np.setdiff1d(wanted, known["pair"])
    fetched = np.empty(len(pairs), ROAD)
    if len(pairs):
        used, ends = np.unique(np.divmod(pairs, 1 << 32), return_inverse=True)
        points = degrees(instance.points[used, :3]).round(9)
        fetched["pair"] = pairs
        fetched["km"], fetched["seconds"] = travel.legs(points, np.ascontiguousarray(ends.reshape(2, -1).T))
    roads = np.empty(2 << (len(known) + len(pairs)).bit_length(), ROAD)
    index_roads(np.concatenate((known, fetched)), roads)
    return instance._replace(roads=roads)


def move_to_roads(instance: Instance, space: Row, options: Table, travel: Travel) -> tuple[Instance, Table]:
    """Turn leads that are feasible at the best speed on straight lines into options that are feasible by road."""
    instance = _fetch(instance, travel, _legs_of_options(instance, options))
    instance.rules["on_roads"], instance.rules["corrected"] = True, len(instance.paces) > 0
    instance.drivers["key"] ^= np.uint64(0x5851F42D4C957F2D)  # no evaluation by straight line holds any more
    rate_options(instance, space, np.zeros(1, ROUTE), options)
    feasible = options[options["gain"] != INFEASIBLE]
    options = _best_of_each(_best_of_each(feasible, "rider", OPTIONS_PER_RIDER), "driver", OPTIONS_PER_DRIVER)
    before, after = (np.bincount(pairs["rider"], minlength=len(instance.riders)) for pairs in (feasible, options))
    instance.riders["listed"][after < before] = Listed.IN_PART
    instance.riders["listed"][(after == 0) & (before > 0)] = Listed.NOT_YET
    return _fetch(instance, travel, _legs_between_riders(instance, options)), options
