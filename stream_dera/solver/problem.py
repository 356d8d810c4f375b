"""What goes into a search and what comes out. `rows` has the tables' columns."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_dera.solver.rows import named
from stream_dera.travel.learned.correction import Paces

Table = NDArray[Any]
Ints = NDArray[np.int32]

MOST_RIDERS = 500
"""The search gives a driver no more, bookings included."""
GRACE_S = 1e-3
"""A limit passed by less than this is kept, so that rounding cannot reject a route that ends on its deadline."""
LENIENCE_S = 60.0
"""A promise counts as kept up to this long after its deadline, so a margin may reach that far past it."""
STILL_S = 1e-5
"""A driver that left less than this ago has not moved: ETA minus leg time is not exact."""
SAME_PLACE_KM = 0.01
"""Stops this near each other share their time."""

PRICE = np.dtype(
    [
        ("price", "<f4"),  # the share of a point of QoS that a kilometre costs, for a car whose work ends here
        ("onward_km", "<f4"),  # what it costs a fleet vehicle to be left here
        ("spare_after_s", "<f4"),  # idle for so long, it has nothing better to do, and no price makes it refuse
    ]
)


class PriceMap(NamedTuple):
    cells: Table
    """(rows, columns) of PRICE."""
    to_cell: NDArray[np.float64]
    """(2, 4): column and row, as a linear function of a place and 1."""
    driving_weight: float
    """What a driver's own kilometres count in the cost, beside those up to each dropoff."""
    fullness_spread: float
    """A car's last free place is likelier to be wanted than its first, so the price rises by this share as it fills."""


NO_PRICES = PriceMap(np.zeros((1, 1), PRICE), np.zeros((2, 4)), driving_weight=1.0, fullness_spread=0.0)


NO_DECLINES, NO_RESERVES = np.empty(0, np.int64), np.zeros(1)


@dataclass(slots=True, kw_only=True)
class Problem:
    """One search in one region. It works in these tables, and leaves in `riders` what the next one needs."""

    now: float
    drivers: Table
    riders: Table
    stops: Table
    """Each rider's pickup and dropoff, and then the drivers' confirmed stops, which keep their order."""
    max_riders: int = MOST_RIDERS
    """In a whole plan."""
    stop_seconds: float = 0.0
    """Spent at each place with a pickup or dropoff, after its ETA."""
    counts_riders_km: bool = True
    """The paper's cost. If not, only the vehicles' own kilometres count."""
    declines: NDArray[np.int64] = field(default_factory=lambda: NO_DECLINES)
    """Pairs that must not be matched, as rider row << 32 | driver row, ascending."""
    is_whole: bool = True
    """If not, it is the part of the region around the riders that are `in_scope`, and has only one individual."""
    number: int = 0
    """Of whole searches so far."""
    since_s: float = math.inf
    """Since the last whole search."""
    next_close: float = math.inf
    names_cars: bool = True
    """If not, the search is only a trial, and its solution has no plans."""
    prices: PriceMap | None = None
    """Without them, cost only decides between matches of equal QoS."""
    reserves: NDArray[np.float64] = field(default_factory=lambda: NO_RESERVES)
    """For each kind of vehicle: its own kilometres count this share more, since it is scarce."""
    paces: Paces | None = None
    margin: float = 0.0
    """See `margins.latest_estimate`."""


class Outlook(IntEnum):
    """How near a waiting rider has come to a match. Each name is the detail of a refusal."""

    NO_CAR_NEAR = 0
    CARS_FULL = 1
    SHIFT_ENDS = 2
    DRIVER_BREAK = 3
    RIDE_TOO_LONG = 4
    NOT_SHARED = 5
    NO_CAPACITY = 6
    MARGIN = 7
    TOLERANCE = 8
    KEPT_FOR_LATER_RIDERS = 9
    GIVEN_TO_OTHER_RIDERS = 10


class Listed(IntEnum):
    NOT_YET = 0
    IN_PART = 1
    WHOLE = 2


PLAN_HEAD = np.dtype(
    [
        ("driver", "i8"),  # its serial
        *named("i8", "first end"),  # its stops are `Plans.stops[first:end]`
        ("gone_km", "f8"),  # how far the search moved the driver along its leg
        *named("f8", "lat lon"),  # to here
    ]
)
PLAN_STOP = np.dtype(
    [
        ("rider", "i8"),  # a serial, or 0 for the driver's next confirmed stop, or for its end
        ("kind", "i8"),
        ("eta", "f8"),  # as early as the limits allow
        *named("f8", "km seconds"),  # of the leg that ends here
    ]
)


class Plans(NamedTuple):
    """The new plan of each driver that has to know of a rider now."""

    heads: Table
    stops: Table


@dataclass(slots=True)
class SearchReport:
    """QoS and cost are what the waiting riders add to the confirmed routes."""

    qos: int = 0
    cost_km: float = 0.0
    qos_upper: int = 0
    """Eq. 16: the seats that waiting riders ask for."""
    qos_bound: int = 0
    """The same, without the riders that no driver can take."""
    start_qos: int = 0
    """Of the best individual before the first generation."""
    generations: int = 0
    carried_share: float = 0.0
    """Share of the starting population's matches that came from the window before."""
    cut_short: bool = False
    """The clock stopped the search before its work was done."""


class Solution(NamedTuple):
    plans: Plans
    report: SearchReport
    is_settled: bool = True
    """If not, another search could serve more riders though nothing has changed."""
