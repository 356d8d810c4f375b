"""What goes into a search and what comes out. Times are epoch seconds; a limit that does not apply is infinite."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]
Ints = NDArray[np.int32]

NOBODY = -1
MOST_RIDERS = 8
"""The largest `max_riders`."""
GRACE_S = 1e-3
"""A limit passed by less than this is kept, so that rounding cannot reject a route that ends on its deadline."""

DRIVER = np.dtype(
    [
        ("serial", "i8"),  # names the driver from window to window
        ("lat", "f8"),  # where the route starts
        ("lon", "f8"),
        ("end_lat", "f8"),  # NaN for a fleet vehicle
        ("end_lon", "f8"),
        ("ready", "f8"),  # it leaves at this time or at `Problem.now`, whichever is later
        ("latest_arrival", "f8"),
        ("tolerance_km", "f8"),  # what is left of it, from the start
        ("seats", "i8"),  # taken ones included
        ("features", "u8"),  # one bit each
    ]
)

RIDER = np.dtype(
    [
        ("serial", "i8"),  # names the request from window to window; earlier requests have lower ones
        ("lat", "f8"),
        ("lon", "f8"),
        ("end_lat", "f8"),
        ("end_lon", "f8"),
        ("earliest_pickup", "f8"),
        ("latest_pickup", "f8"),
        ("latest_arrival", "f8"),  # for a rider on board, `max_ride_s` is already folded into this
        ("max_ride_s", "f8"),
        ("tolerance_km", "f8"),  # what is left of it, from the driver's start
        ("seats", "i8"),
        ("needs", "u8"),  # bits of `features`
        ("driver", "i8"),  # row of the driver that it is confirmed with, or NOBODY while it waits
        ("on_board", "i8"),
    ]
)


@dataclass(frozen=True)
class Problem:
    """One window of one region. Waiting and confirmed riders share one table, in any order."""

    now: float
    drivers: Table
    riders: Table
    max_riders: int = 4
    stop_seconds: float = 0.0
    """Spent at each pickup and dropoff, after its ETA."""
    declines: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """Pairs of driver row and rider row that must not be matched."""


class Population(NamedTuple):
    """All that a search hands to the next one, by serial. Storing it is enough to repeat every later decision."""

    riders: NDArray[np.int64]
    """(m,) serials of the riders that waited."""
    drivers: NDArray[np.int64]
    """(n,) serials of the drivers."""
    choices: Ints
    """(individuals, m) index into `drivers`, or NOBODY. The best individual comes first."""


class Routes(NamedTuple):
    """The route of each driver that was given a waiting rider, its confirmed riders included.

    Stops are made as early as their limits allow. Arrays of stops are (routes, 2 * max_riders).
    """

    driver: Ints
    length: Ints
    rider: Ints
    is_pickup: NDArray[np.bool_]
    eta: NDArray[np.float64]
    leg_km: NDArray[np.float64]
    """Of the leg that ends at the stop."""
    leg_seconds: NDArray[np.float64]


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Solution:
    routes: Routes
    population: Population | None
    report: SearchReport
