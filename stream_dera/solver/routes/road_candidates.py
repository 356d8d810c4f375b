"""Candidate lists on roads: fetch only the legs that the listed pairs can use."""

import numpy as np

from stream_dera.solver.instance import INFEASIBLE, ROAD, Instance, Row
from stream_dera.solver.problem import Listed, Table
from stream_dera.solver.routes.candidates import rate_options
from stream_dera.solver.routes.legs import index_roads
from stream_dera.solver.routes.preparation import settling_scratch
from stream_dera.solver.routes.refusals import nearest_pairs
from stream_dera.solver.routes.settling import settle
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.travel.interface import Travel
from stream_dera.travel.straight import degrees

LEADS_PER_RIDER = 24
"""Drivers, chosen by straight line, whose road legs to a rider are fetched."""
OPTIONS_PER_RIDER = 12
OPTIONS_PER_DRIVER = 24
"""Each of a driver's riders gets legs to so many others."""


def _pair(origins: Table, destinations: Table) -> Table:
    return np.asarray((origins << 32) + destinations).ravel()


@inlined
def _want(pairs: Table, count: int, origin: int, destination: int) -> int:
    pairs[count] = (origin << 32) + destination
    return count + (origin != destination)


@inlined
def _want_among(instance: Instance, driver: Row, row: int, first: int, stops: int, pairs: Table, count: int) -> int:
    """The legs that put the rider between these waypoints, and those that leave one of them out."""
    rider, pickup, dropoff = instance.riders[row], 2 * row, 2 * row + 1
    before = here = driver.point
    may_pick_up = True
    for at in range(first, first + stops + 1):
        is_end = at == first + stops
        there = (driver.point + 1 if driver.has_end else NOBODY) if is_end else instance.waypoints[at].point
        if there == NOBODY and not is_end:
            continue
        if is_end or instance.waypoints[at].due >= rider.earliest_pickup:
            count = _want(pairs, _want(pairs, count, here, pickup if may_pick_up else dropoff), here, dropoff)
            if there != NOBODY:
                count = _want(pairs, _want(pairs, count, pickup if may_pick_up else dropoff, there), dropoff, there)
                count = _want(pairs, count, before, there) if stops > driver.stops else count
        if is_end or instance.waypoints[at].eta > rider.latest_arrival:
            break
        before, here, may_pick_up = here, there, instance.waypoints[at].eta <= rider.latest_pickup
    return count


@kernel
def _write_legs_of_options(instance: Instance, options: Table, pairs: Table) -> int:
    """What each driver needs to put the rider beside it into its plan, and into its standing route."""
    count = 0
    for index in range(len(options)):
        driver, row = instance.drivers[options[index].driver], options[index].rider
        count = _want(pairs, count, 2 * row, 2 * row + 1)
        count = _want(pairs, count, driver.point, driver.point + 1) if driver.has_end else count
        count = _want_among(instance, driver, row, driver.first_waypoint, driver.stops, pairs, count)
        if driver.standing > driver.stops:
            count = _want_among(instance, driver, row, driver.first_standing, driver.standing, pairs, count)
    return count


def _legs_of_options(instance: Instance, options: Table) -> Table:
    drivers = instance.drivers
    pairs = np.empty(5 * int((drivers["stops"] + drivers["standing"] + 3)[options["driver"]].sum()), np.int64)
    return pairs[: _write_legs_of_options(instance, options, pairs)]


def _legs_between_riders(instance: Instance, options: Table) -> Table:
    """What two riders on one driver's list, and near in time, need to share it, in both directions."""
    options = options[(instance.drivers["room"][options["driver"]] > 1) & ~_is_settled_booking(instance, options)]
    options = options[np.lexsort((instance.riders["earliest_pickup"][options["rider"]], options["driver"]))]
    drivers, points = options["driver"], 2 * options["rider"].astype(np.int64)
    near = [(np.flatnonzero(drivers[gap:] == drivers[:-gap]), gap) for gap in range(1, OPTIONS_PER_DRIVER)]
    one, other = np.divmod(
        np.unique(np.concatenate([_pair(points[at], points[at + gap]) for at, gap in near])), 1 << 32
    )
    ends = [(one + one_end, other + other_end) for one_end in (0, 1) for other_end in (0, 1)]
    return np.concatenate([pairs for here, there in ends for pairs in (_pair(here, there), _pair(there, here))])


def _is_held(instance: Instance, options: Table) -> Table:
    """The pair is a promised rider and the driver that it has."""
    riders, rows = instance.riders, options["rider"]
    return np.asarray((riders["is_promised"][rows] > 0) & (riders["favourite"][rows] == options["driver"]))


def _is_settled_booking(instance: Instance, options: Table) -> Table:
    """Others find their way to it as a stop of the standing route."""
    return np.asarray(_is_held(instance, options) & (instance.riders["is_near"][options["rider"]] == 0))


def _best_of_each(instance: Instance, options: Table, side: str, most: int) -> Table:
    """Held pairs stay, on top of these."""
    is_held = _is_held(instance, options)
    held, options = options[is_held], options[~is_held]
    options = options[np.lexsort((-options["gain"], options[side]))]
    return np.concatenate(
        (held, options[np.arange(len(options)) - np.searchsorted(options[side], options[side]) < most])
    )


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
    wanted = _legs_of_options(instance, np.concatenate((options, nearest_pairs(instance))))
    instance = _fetch(instance, travel, wanted)
    instance.rules["on_roads"], instance.rules["corrected"] = True, len(instance.paces) > 0
    settle(instance, settling_scratch(instance))
    rate_options(instance, space, options)
    options = feasible = options[options["gain"] != INFEASIBLE]
    # A day's riders do not compete for a driver as those of one moment do.
    later = int(np.count_nonzero(instance.riders["is_near"] == 0))
    per_driver = OPTIONS_PER_DRIVER + min(OPTIONS_PER_RIDER * later // len(instance.drivers), later)
    for side, most in ("rider", OPTIONS_PER_RIDER), ("driver", per_driver):
        options = _best_of_each(instance, options, side, most)
    before, after = (np.bincount(pairs["rider"], minlength=len(instance.riders)) for pairs in (feasible, options))
    instance.riders["listed"][after < before] = Listed.IN_PART
    instance.riders["listed"][(after == 0) & (before > 0)] = Listed.NOT_YET
    return _fetch(instance, travel, _legs_between_riders(instance, options)), options
