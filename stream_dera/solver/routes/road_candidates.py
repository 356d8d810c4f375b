"""Candidate lists on roads: fetch only the legs that the listed pairs can use."""

import numpy as np

from stream_dera.solver.instance import INFEASIBLE, ROAD, Instance, Row
from stream_dera.solver.problem import MOST_RIDERS, Table
from stream_dera.solver.routes.candidates import rate_options
from stream_dera.solver.routes.conversion import point_degrees, settle_drivers
from stream_dera.solver.routes.evaluation import EvaluationCache
from stream_dera.solver.routes.individual import empty_population
from stream_dera.solver.routes.legs import index_roads
from stream_dera.travel.interface import Travel

LEADS_PER_RIDER = 24
"""Drivers, chosen by straight line, whose road legs to a rider are fetched."""
OPTIONS_PER_RIDER = 12
OPTIONS_PER_DRIVER = 24
"""Legs between riders grow with the square of this."""


def _pair(origins: Table, destinations: Table) -> Table:
    return np.asarray((origins << 32) + destinations).ravel()


def _own_legs(instance: Instance, drivers: Table, riders: Table) -> list[Table]:
    """What each driver needs to carry the rider beside it, alone."""
    start, pickup = instance.drivers["point"][drivers], instance.riders["point"][riders]
    on_board = instance.riders["on_board"][riders]
    commuter = instance.drivers["is_commuter"][drivers] > 0
    return [
        _pair(start, pickup + on_board),
        _pair(pickup, pickup + 1)[on_board == 0],
        _pair(pickup + 1, start + 1)[commuter],
    ]


def _shared_legs(instance: Instance, first: Table, second: Table) -> list[Table]:
    """What two riders need to share a driver, in both directions."""
    first, second = np.divmod(np.unique(_pair(first.astype(np.int64), second)[first != second]), 1 << 32)
    points, on_board = instance.riders["point"], instance.riders["on_board"]
    legs = []
    for first_end in (0, 1):
        for second_end in (0, 1):
            ahead = (on_board[first] <= first_end) & (on_board[second] <= second_end)
            here, there = points[first[ahead]] + first_end, points[second[ahead]] + second_end
            legs += [_pair(here, there), _pair(there, here)]
    return legs


def _with_confirmed(instance: Instance, drivers: Table, riders: Table) -> tuple[Table, Table, Table]:
    """Each pair once for every rider confirmed with its driver: the driver, the rider and the confirmed one."""
    pair, seat = np.nonzero(np.arange(MOST_RIDERS) < instance.drivers["confirmed"][drivers, None])
    return drivers[pair], riders[pair], instance.drivers["confirmed_riders"][drivers[pair], seat]


def _legs_of_options(instance: Instance, options: Table) -> list[Table]:
    listed = np.unique(options["driver"])
    commuters = instance.drivers["point"][listed[instance.drivers["is_commuter"][listed] > 0]]
    busy, _, confirmed = _with_confirmed(instance, listed, listed)
    drivers, riders = np.concatenate((options["driver"], busy)), np.concatenate((options["rider"], confirmed))
    return [
        _pair(commuters, commuters + 1),
        *_own_legs(instance, drivers, riders),
        *_shared_legs(instance, *_with_confirmed(instance, drivers, riders)[1:]),
    ]


def _legs_between_waiting(instance: Instance, options: Table) -> list[Table]:
    options = options[instance.drivers["room"][options["driver"]] > 1]
    options = options[np.argsort(options["driver"], kind="stable")]
    drivers, riders = options["driver"], options["rider"]
    near = [(np.flatnonzero(drivers[gap:] == drivers[:-gap]), gap) for gap in range(1, OPTIONS_PER_DRIVER)]
    first = np.concatenate([riders[at] for at, _ in near])
    return _shared_legs(instance, first, np.concatenate([riders[at + gap] for at, gap in near]))


def _best_of_each(options: Table, side: str, most: int) -> Table:
    options = options[np.lexsort((-options["gain"], options[side]))]
    return options[np.arange(len(options)) - np.searchsorted(options[side], options[side]) < most]


def _fetch(instance: Instance, travel: Travel, wanted: list[Table]) -> Instance:
    known = instance.roads[instance.roads["pair"] >= 0]
    pairs = np.setdiff1d(np.concatenate(wanted), known["pair"])
    fetched = np.empty(len(pairs), ROAD)
    if len(pairs):
        used, ends = np.unique(np.divmod(pairs, 1 << 32), return_inverse=True)
        points = point_degrees(instance.drivers, instance.riders)[used]
        fetched["pair"] = pairs
        fetched["km"], fetched["seconds"] = travel.legs(points, np.ascontiguousarray(ends.reshape(2, -1).T))
    roads = np.empty(2 << (len(known) + len(pairs)).bit_length(), ROAD)
    index_roads(np.concatenate((known, fetched)), roads)
    return instance._replace(roads=roads)


def move_to_roads(
    instance: Instance, space: Row, options: Table, travel: Travel, cache: EvaluationCache
) -> tuple[Instance, Table]:
    """Turn leads that are feasible at the best speed on straight lines into options that are feasible by road."""
    instance = _fetch(instance, travel, _legs_of_options(instance, options))
    # Which legs are known differs from window to window, so no evaluation carries over, in either direction.
    cache.forget()
    instance.rules["on_roads"], instance.rules["salt"] = True, cache.salt
    cache.forget()
    settle_drivers(instance, space)
    rate_options(instance, space, empty_population(instance, 1, 0).routes[0], options)
    options = options[options["gain"] != INFEASIBLE]
    instance.riders["all_tried"][options["rider"]] = False  # it can be taken, even if it is cut from every list
    options = _best_of_each(_best_of_each(options, "rider", OPTIONS_PER_RIDER), "driver", OPTIONS_PER_DRIVER)
    return _fetch(instance, travel, _legs_between_waiting(instance, options)), options
