"""A problem as the kernels see it: a few tables of records, so that passing it costs little.

A route's fitness (Definition 3) is one integer: what its waiting riders add, as `QoS * QOS_UNIT - weight * metres`.
The weight is 1 unless the car's time has a price. Larger is better, and sums are exact.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_dera.solver.problem import Ints, Table
from stream_dera.solver.rows import Kind, named

Row = Any
"""One record of a table. Kernels read its fields as attributes."""

PICKUP, DROPOFF, BREAK, REPOSITION, END = map(int, Kind)

QOS_UNIT = 1 << 30
INFEASIBLE = -(1 << 42)
UNRATED = INFEASIBLE - 1
SPARE_FITNESS = 4096
"""What a point of QoS is worth, less its kilometres, to a driver that no price may make refuse."""

EXACT_STOPS = 8
"""Up to this many stops, a route's order is the best there is. A longer one keeps its order as riders come and go."""
MOST_PLACES = 96
"""Of the ways to put a rider into a route, so many of the cheapest are timed."""
THREADS = 3
"""The caller's, and the two that a large search adds."""

RULES = np.dtype(
    [
        *named("f8", "now next_close stop_seconds km_per_radian seconds_per_km driving_weight"),
        ("rider_weight", "f8"),  # of the kilometres up to each dropoff
        ("least_seconds_per_km", "f8"),  # no leg is taken to be quicker
        *named("f8", "margin cache_epoch pace_level start_seconds"),
        *named("i8", "max_riders number pace_band is_whole is_warm names_cars moves_drivers on_roads"),
        ("shortest_route", "i8"),  # the paper's stop order, in place of the fittest
        ("salt", "u8"),  # part of every cache key
        ("corrected", "i8"),  # legs take the learned paces
        ("halt", "i8"),  # set by another thread when time is up
    ]
)

STEP = np.dtype(
    [
        ("stop", "i8"),  # its row; NOBODY for the start and the end
        ("point", "i8"),
        *named("f8", "km seconds"),  # of the leg that ends here
        # The evaluator works these out.
        ("gap_s", "f8"),  # from the ETA before, if the car does not wait
        *named("f8", "eta not_before busy_s gone_km"),
        ("free", "u8"),  # after it
        ("pickup_at", "i8"),
        ("broken", "i8"),
        # Bounds for putting another rider in.
        *named("f8", "due paying"),
    ]
)
"""A tour is an array of these: the start, `count` stops, and the end."""

WAYPOINT = np.dtype([("stop", "i8"), ("point", "i8"), *named("f8", "km eta due"), ("free", "u8")])
"""What a quick look needs of a step. A break has no point."""

OPTION = np.dtype(
    [
        ("driver", "i4"),
        ("rider", "i4"),
        ("gain", "i8"),  # the fitness, if this is the driver's only waiting rider; or UNRATED
        ("ceiling", "i8"),  # the most it can add in any company
    ]
)
ROAD = np.dtype([("pair", "i8"), ("km", "f8"), ("seconds", "f8")])

ROUTE = np.dtype([("key", "u8"), ("fitness", "i8"), ("count", "i2"), ("present", "i2"), ("touched", "i4")])
"""One dimension of an individual: the waiting riders that a driver is given. They are in `Individual.items`."""

_ENDS = EXACT_STOPS + 2

WORKSPACE = np.dtype(
    [
        ("random", "u8"),
        ("work", "i8"),  # route evaluations asked for, cached or not
        ("thread", "i8"),
        # The search for a short route's order. Its stops are numbered from 0.
        ("party", "i8", (EXACT_STOPS // 2,)),
        ("party_size", "i8"),
        *((name, "i8", (_ENDS,)) for name in ("stop", "point", "known")),
        ("legs", "f8", (_ENDS, _ENDS, 3)),
        # What each stop's chain still holds.
        ("unlocks", "i8", (_ENDS,)),
        *((name, "f8", (_ENDS,)) for name in ("pays", "due", "paying", "paid_after", "km_after", "free_km")),
        # One entry for each depth.
        *((name, "i8", (_ENDS,)) for name in ("path", "order", "open", "untried")),
        ("free", "u8", (_ENDS,)),
        *((name, "f8", (_ENDS,)) for name in ("eta", "gone_km", "paid")),
        # Ways to put a rider into a longer route.
        ("place_costs", "f8", (MOST_PLACES,)),
        ("places", "i8", (MOST_PLACES, 2)),
        ("passed_over", "f8"),  # no tour that a cutoff has kept from being looked at is less bad
        ("holds_until", "f8"),  # the last departure time for which an evaluation is certain to be the same
        ("loaded", "u8"),  # the key of the route in the thread's base tour, or 0
        ("loaded_until", "f8"),
        ("placed", "u8"),  # the key of the offer in its trial tour, or 0
        ("donors", "i8", (5,)),
        *named("i8", "freed_count touched_count"),
    ],
    align=True,
)
"""Scratch memory for one thread."""


class Instance(NamedTuple):
    rules: Row
    drivers: Table
    riders: Table
    """In the order they asked. Rider `r` has the stops `2 r` and `2 r + 1`."""
    stops: Table
    points: Table
    """(points, 5): a unit vector, then east and north on the plane of `paces`. Each stop's, then drivers' two ends."""
    waypoints: Table
    """Each driver's plan, and its route with the promised riders of the standing solution."""
    tours: Table
    """(2 * THREADS, steps): each thread's base and trial."""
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
    """With a leading axis on each array, a population."""

    routes: Table
    """(drivers,) of ROUTE."""
    items: Ints
    """From a driver's `first_item`: `room` places for its riders, and then the order of a long route's stops."""
    driver_of: Ints
    """(riders,)"""


def workspace(*seeds: int, thread: int = 0) -> Row:
    space = np.frombuffer(bytearray(WORKSPACE.itemsize), WORKSPACE)[0]  # numpy would clear it field by field
    space["random"], space["thread"] = hash(seeds) % 2**64, thread
    return space


def qos_and_cost(fitness: int) -> tuple[int, float]:
    """Of an unpriced fitness or a difference of two; the cost is in km."""
    qos = (fitness + QOS_UNIT // 2) // QOS_UNIT
    return qos, (qos * QOS_UNIT - fitness) / 1000
