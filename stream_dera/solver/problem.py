"""What goes into a search and what comes out.

Times are epoch seconds, places are unit vectors, and a limit that does not apply is infinite. Every field of a table
is eight bytes wide.
"""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_dera.travel.learned.correction import Paces

Table = NDArray[Any]
Ints = NDArray[np.int32]

NOBODY = -1
MOST_RIDERS = 16
"""In one car at a time."""
GRACE_S = 1e-3
"""A limit passed by less than this is kept, so that rounding cannot reject a route that ends on its deadline."""
LENIENCE_S = 60.0
"""A promise counts as kept up to this long after its deadline, so a margin may reach that far past it."""
MARGIN_AT_S = 600.0
"""Deadlines further ahead get more than the stated margin, and nearer ones less: some errors last for a whole ride."""
STILL_S = 1e-5
"""A driver that left less than this ago has not moved: ETA minus leg time is not exact."""
SAME_PLACE_KM = 0.01
"""Stops this near each other share their time."""

_PLACE = "f8", (3,)

DRIVER = np.dtype(
    [
        ("serial", "i8"),  # names the driver from window to window; ascending
        ("end", *_PLACE),  # NaN for a fleet vehicle
        ("latest_arrival", "f8"),
        ("tolerance_km", "f8"),  # on the odometer
        ("seats", "i8"),
        ("features", "u8"),  # one bit each
        ("load", "i8"),  # seats taken at the start
        ("most_riders", "i8"),  # in one stretch of work; 0 keeps it out of the search
        ("stops", "i8"),  # its rows of `Problem.stops` follow those of the driver before
        ("departure", "f8"),  # when its plan has it leave the start
        ("toward", *_PLACE),  # where that leg ends; off roads, the search moves the driver along it
        ("leg_km", "f8"),
        ("leg_seconds", "f8"),
        ("rests_from", "f8"),
        ("rests", *_PLACE),  # where its present work ends
        ("start", *_PLACE),
        ("ready", "f8"),  # it leaves at this time or at `Problem.now`, whichever is later
        ("odometer_km", "f8"),  # at the start
        ("freed_in", "i8"),  # the last `Problem.number` before which its prospects improved
    ]
)

RIDER = np.dtype(
    [
        ("serial", "i8"),  # ascending
        ("origin", *_PLACE),
        ("destination", *_PLACE),
        ("earliest_pickup", "f8"),
        ("latest_pickup", "f8"),
        ("latest_arrival", "f8"),
        ("max_ride_s", "f8"),
        ("tolerance_km", "f8"),
        ("seats", "i8"),
        ("needs", "u8"),  # bits of `features`
        ("answer_by", "f8"),
        ("credit_km", "f8"),  # this much of its cost is not charged where there is a price
    ]
)
"""A waiting rider."""

STOP_FACTS = np.dtype(
    [
        ("place", *_PLACE),
        ("km", "f8"),  # of the leg that ends here; the first stop's is in its driver's row
        ("seconds", "f8"),
        ("boarding", "i8"),  # seats; negative at a dropoff
        ("ready", "f8"),  # its rider's earliest pickup
        ("deadline", "f8"),  # the rider's own, which gets a margin
        ("limit", "f8"),  # on the estimate, which gets none
        ("pickup", "i8"),  # at a dropoff: the place of its pickup among the driver's stops, or NOBODY
        ("max_ride_s", "f8"),
        ("tolerance_km", "f8"),  # on the driver's odometer
    ]
)
STOP = np.dtype(
    [
        *STOP_FACTS.descr,
        # The search works these out.
        *((name, "f8") for name in ("eta", "leaves", "latest", "due", "longest_ride_s", "driving_s", "odometer_km")),
        ("load", "i8"),
    ]
)
"""A confirmed stop. A driver's stops keep their order; waiting riders go in between."""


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


@dataclass(slots=True)
class Problem:
    """One window of one region. The tables of drivers and riders may have more fields after the stated ones."""

    now: float
    drivers: Table
    riders: Table
    stops: Table = field(default_factory=lambda: np.empty(0, STOP))
    max_riders: int = 4
    """In a whole plan."""
    stop_seconds: float = 0.0
    """Spent at each place with a pickup or dropoff, after its ETA."""
    declines: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    """Pairs that must not be matched, as rider row << 32 | driver row, ascending."""
    number: int = 0
    next_close: float = math.inf
    prices: PriceMap | None = None
    """Without them, cost only decides between matches of equal QoS."""
    paces: Paces | None = None
    margin: float = 0.0
    """A stop `t` seconds ahead must be planned with this times the root of `t` in hand."""


class Outlook(IntEnum):
    """How near a waiting rider has come to a match."""

    NO_CAR_NEAR = 0
    CARS_FULL = 1
    TOLERANCE = 2
    KEPT_FOR_LATER_RIDERS = 3
    GIVEN_TO_OTHER_RIDERS = 4


class Listed(IntEnum):
    NOT_YET = 0
    IN_PART = 1
    WHOLE = 2


class Population(NamedTuple):
    """All that a search hands to the next one, by serial. Storing it is enough to repeat every later decision."""

    riders: NDArray[np.int64]
    """(m,) serials of the riders that waited."""
    drivers: NDArray[np.int64]
    """(n,) serials of the drivers on their lists."""
    choices: Ints
    """(individuals, m) index into `drivers`, or NOBODY. The best individual comes first."""
    outlooks: NDArray[np.int8]
    """(m,) the best that each rider has had."""
    listed: NDArray[np.int8]
    list_starts: Ints
    """(m + 1,) offsets into `lists`."""
    lists: Ints
    """The drivers that could take each rider, as indexes into `drivers`."""
    reviewed_in: NDArray[np.int64]
    """(m,) the last `Problem.number` in which each list was rated."""
    review_at: NDArray[np.float64]
    """(m,) until then a rider that has a match needs no new look at its list."""


ROUTE_HEAD = np.dtype(
    [
        *((name, "i8") for name in ("driver", "first", "end")),  # its stops are `Routes.stops[first:end]`
        *((name, "i8") for name in ("replaces_from", "replaces_to")),  # among the driver's confirmed stops
        ("due", "f8"),  # until then the driver can follow its plan, and no rider has to be told
        ("gone_km", "f8"),  # how far the search moved the driver along its leg
        ("lat", "f8"),  # to here
        ("lon", "f8"),
        ("qos", "i8"),  # what the waiting riders add, by the paper's measures
        ("cost_km", "f8"),
    ]
)
ROUTE_STOP = np.dtype(
    [
        ("rider", "i8"),  # a row, or NOBODY for the driver's next confirmed stop
        ("is_pickup", "i8"),
        ("eta", "f8"),  # as early as the limits allow
        ("km", "f8"),  # of the leg that ends here
        ("seconds", "f8"),
    ]
)


class Routes(NamedTuple):
    """For each driver that was given a waiting rider, the stretch of its plan that changes."""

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
    routes: Routes
    population: Population
    report: SearchReport
    is_settled: bool = True
    """If not, another search could serve more riders though nothing has changed."""
