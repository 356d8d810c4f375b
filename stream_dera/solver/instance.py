"""A problem as the kernels see it: a few tables of records, so that passing it costs little.

A route's fitness (Definition 3) is one integer, `QoS * QOS_UNIT - cost in metres`. Larger is better, and
sums are exact.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_dera.solver.problem import DRIVER, MOST_RIDERS, RIDER, Ints, Table

Row = Any
"""One record of a table. Kernels read its fields as attributes."""

QOS_UNIT = 1 << 30
INFEASIBLE = -(1 << 40)

MOST_STOPS = 2 * MOST_RIDERS
MOST_TOUCHED = 64
"""Routes that one move of the local search can change."""

RULES = np.dtype(
    [
        ("now", "f8"),
        ("max_riders", "i8"),
        ("stop_seconds", "f8"),
        ("km_per_radian", "f8"),
        ("seconds_per_km", "f8"),
        ("on_roads", "i8"),
        ("shortest_route", "i8"),  # the paper's stop order, in place of the fittest
        ("salt", "u8"),  # part of every cache key
        ("cache_epoch", "f8"),
        ("halt", "i8"),  # set by another thread when time is up
    ]
)

_SEARCH_FIELDS = [
    ("row", "i8"),  # in the problem
    ("point", "i8"),  # its origin in `Instance.points`; its destination is the next one
    ("key", "u8"),  # hash of all that its routes depend on, but for the clock
    ("direct_km", "f8"),
    ("first_option", "i8"),
    ("options", "i8"),
]
SEARCH_DRIVER = np.dtype(
    [
        *DRIVER.descr,
        *_SEARCH_FIELDS,
        ("is_commuter", "i8"),
        ("fitness", "i8"),  # with its confirmed riders alone
        ("room", "i8"),  # for waiting riders
        ("confirmed", "i8"),
        ("confirmed_riders", "i4", (MOST_RIDERS,)),
    ]
)
SEARCH_RIDER = np.dtype([*RIDER.descr, *_SEARCH_FIELDS, ("all_tried", "i8")])

OPTION = np.dtype(
    [
        ("driver", "i4"),
        ("rider", "i4"),
        ("gain", "i8"),  # of fitness, if this is the driver's only waiting rider
        ("ceiling", "i8"),  # the most it can be in any company
    ]
)
ROAD = np.dtype([("pair", "i8"), ("km", "f8"), ("seconds", "f8")])

ROUTE = np.dtype(
    [("key", "u8"), ("fitness", "i8"), ("count", "i8"), ("touched", "i8"), ("riders", "i4", (MOST_RIDERS,))]
)
"""One dimension of an individual: the waiting riders that a driver is given."""

_PLACES = MOST_STOPS + 2

WORKSPACE = np.dtype(
    [
        ("random", "u8"),
        ("work", "i8"),  # route evaluations asked for, cached or not
        # The route being ordered.
        ("party", "i4", (MOST_RIDERS,)),
        ("party_size", "i8"),
        ("km", "f8", (_PLACES, _PLACES)),
        ("seconds", "f8", (_PLACES, _PLACES)),
        *((name, "f8", (_PLACES,)) for name in ("earliest", "latest", "ride_km", "home_km", "tolerance_km")),
        ("max_ride_s", "f8", (_PLACES,)),
        ("boarding", "i8", (_PLACES,)),
        # One entry for each depth of its search.
        *((name, "i8", (_PLACES,)) for name in ("path", "open", "untried", "load")),
        *((name, "f8", (_PLACES,)) for name in ("leaves", "gone_km", "paid", "not_before", "eta")),
        # Its result.
        ("order", "i8", (_PLACES,)),
        ("stops", "i8"),
        ("holds_until", "f8"),
        # The mutant being built.
        ("donors", "i8", (5,)),
        ("mutant", "i4", (3 * MOST_RIDERS,)),
        # The move being tried.
        ("freed", "i4", (MOST_TOUCHED,)),
        ("freed_count", "i8"),
        ("touched", "i4", (MOST_TOUCHED,)),
        ("touched_count", "i8"),
    ],
    align=True,
)
"""Scratch memory for one thread."""


class Instance(NamedTuple):
    rules: Row
    drivers: Table
    riders: Table
    """Waiting riders first, in the order they asked."""
    points: Table
    """(points, 3) unit vectors."""
    roads: Table
    """Hash table of the legs fetched, where `rules.on_roads`."""
    cache: Table
    """(2**k, 2) route evaluations."""
    rider_options: Table
    """The candidate lists by rider, highest ceiling first."""
    driver_options: Ints
    """The same pairs by driver: rider rows, ascending."""


class Individual(NamedTuple):
    """With a leading axis on both arrays, a population."""

    routes: Table
    """(drivers,) of ROUTE."""
    driver_of: Ints
    """(waiting riders,)"""


def workspace(*seeds: int) -> Row:
    space = np.zeros(1, WORKSPACE)[0]
    space["random"] = hash(seeds) % 2**64
    return space


def qos_and_cost(fitness: int) -> tuple[int, float]:
    """Of a fitness or a difference of two; the cost is in km."""
    qos = (fitness + QOS_UNIT // 2) // QOS_UNIT
    return qos, (qos * QOS_UNIT - fitness) / 1000
