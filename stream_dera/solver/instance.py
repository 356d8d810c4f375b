"""A problem as the kernels see it: a few tables of records, so that passing it costs little.

A route's fitness (Definition 3) is one integer: what its waiting riders add, as `QoS * QOS_UNIT - weight * metres`.
The weight is 1 unless the car's time has a price. Larger is better, and sums are exact.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_dera.solver.problem import DRIVER, MOST_RIDERS, RIDER, Ints, Table

Row = Any
"""One record of a table. Kernels read its fields as attributes."""

QOS_UNIT = 1 << 30
INFEASIBLE = -(1 << 42)
UNRATED = INFEASIBLE - 1
SPARE_FITNESS = 4096
"""What a point of QoS is worth, less its kilometres, to a driver that no price may make refuse."""

MOST_STOPS = 2 * MOST_RIDERS + 8
"""In the stretch of a plan that one evaluation looks at."""
MOST_TOUCHED = 8 * MOST_RIDERS
"""Routes that one move of the local search can change."""

RULES = np.dtype(
    [
        ("now", "f8"),
        ("max_riders", "i8"),
        ("stop_seconds", "f8"),
        ("km_per_radian", "f8"),
        ("seconds_per_km", "f8"),
        ("driving_weight", "f8"),
        ("least_seconds_per_km", "f8"),  # no leg is taken to be quicker
        ("margin", "f8"),
        ("number", "i8"),
        ("next_close", "f8"),
        ("shortest_route", "i8"),  # the paper's stop order, in place of the fittest
        ("salt", "u8"),  # part of every cache key
        ("cache_epoch", "f8"),
        ("pace_level", "f8"),
        ("pace_band", "i8"),
        ("start_seconds", "f8"),
        ("moves_drivers", "i8"),
        ("on_roads", "i8"),
        ("corrected", "i8"),  # legs take the learned paces
        ("halt", "i8"),  # set by another thread when time is up
    ]
)

_SEARCH_FIELDS = [
    ("point", "i8"),  # its origin in `Instance.points`; its destination is the next one
    ("key", "u8"),  # hash of all that its routes depend on, but for the clock
    ("direct_km", "f8"),  # as the crow flies, times the circuity
    ("onward_km", "f8"),
    ("first_option", "i8"),
    ("options", "i8"),
]
SEARCH_DRIVER = np.dtype(
    [
        *DRIVER.descr,
        *_SEARCH_FIELDS,
        ("row", "i8"),  # in the problem
        ("is_commuter", "i8"),
        ("first_stop", "i8"),
        ("room", "i8"),  # for waiting riders
        ("present_riders", "i8"),  # confirmed ones that are ready now or on board
        ("gone_km", "f8"),
        ("price", "f8"),
        ("weight", "f8"),
        ("is_spare", "i8"),
    ]
)
SEARCH_RIDER = np.dtype(
    [
        *RIDER.descr,
        *_SEARCH_FIELDS,
        ("listed", "i8"),
        ("reviewed_in", "i8"),
        ("review_at", "f8"),
        ("outlook", "i8"),
        ("was", "i8"),  # its column in the carried population, or NOBODY
        ("favourite", "i8"),  # its driver in the best carried individual, or NOBODY
        ("changed", "i8"),  # worth searching around
    ]
)

OPTION = np.dtype(
    [
        ("driver", "i4"),
        ("rider", "i4"),
        ("gain", "i8"),  # the fitness, if this is the driver's only waiting rider; or UNRATED
        ("ceiling", "i8"),  # the most it can add in any company
    ]
)
ROAD = np.dtype([("pair", "i8"), ("km", "f8"), ("seconds", "f8")])

ROUTE = np.dtype(
    [("key", "u8"), ("fitness", "i8"), ("count", "i4"), ("touched", "i4"), ("riders", "i4", (MOST_RIDERS,))]
)
"""One dimension of an individual: the waiting riders that a driver is given."""

_PLACES = MOST_STOPS + 2

WORKSPACE = np.dtype(
    [
        ("random", "u8"),
        ("work", "i8"),  # route evaluations asked for, cached or not
        # The route being ordered, and the driver's confirmed stops that it is ordered among.
        ("party", "i4", (MOST_RIDERS,)),
        *((name, "i8") for name in ("party_size", "from_stop", "to_stop", "has_end")),
        *((name, "f8") for name in ("end_by", "longest_km", "base_km", "base_paid", "base_onward")),
        *((name, "i8", (_PLACES,)) for name in ("point", "boarding", "pickup", "known")),
        *((name, "f8", (_PLACES,)) for name in ("earliest", "latest", "tolerance_km", "max_ride_s", "onward_km")),
        ("legs", "f8", (_PLACES, _PLACES, 2)),
        # What each stop's chain still holds.
        ("unlocks", "i8", (_PLACES,)),
        *((name, "f8", (_PLACES,)) for name in ("due", "dropoffs", "paid_after", "km_after", "free_km")),
        # One entry for each depth of the search for an order.
        *((name, "i8", (_PLACES,)) for name in ("path", "open", "untried", "load")),
        *((name, "f8", (_PLACES,)) for name in ("leaves", "gone_km", "paid", "not_before", "eta")),
        # Its result.
        ("order", "i8", (_PLACES,)),
        *((name, "i8") for name in ("stops", "qos")),
        *((name, "f8") for name in ("length_km", "paid_km", "cost_km", "holds_until")),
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
    """In the order they asked."""
    stops: Table
    points: Table
    """(points, 5): a unit vector, then east and north on the plane of `paces`. The stops' come first."""
    paces: Table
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
    """(riders,)"""


def workspace(*seeds: int) -> Row:
    space = np.zeros(1, WORKSPACE)[0]
    space["random"] = hash(seeds) % 2**64
    return space


def qos_and_cost(fitness: int) -> tuple[int, float]:
    """Of an unpriced fitness or a difference of two; the cost is in km."""
    qos = (fitness + QOS_UNIT // 2) // QOS_UNIT
    return qos, (qos * QOS_UNIT - fitness) / 1000
