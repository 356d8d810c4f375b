"""The rows of a problem's tables: drivers, their stops, and waiting riders.

Each begins with facts, which are given by name, and ends with room for what the search works out. Times are epoch
seconds, places are unit vectors, and a limit that does not apply is infinite.
"""

import math
import struct
from collections.abc import Callable
from enum import IntEnum
from typing import Any, NewType

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple, fields

from stream_dera.travel.straight import unit_vector

Vector = NewType("Vector", bytes)
Bits = NewType("Bits", int)
"""A mask of features, or a vector of `loads`."""

NOBODY = -1
NO_BITS = Bits(0)
CARRIED_INDIVIDUALS, CARRIED_OPTIONS = 6, 24
_pack_vector = struct.Struct("=3d").pack
NOWHERE = Vector(_pack_vector(math.nan, math.nan, math.nan))


class Kind(IntEnum):
    """Of a stop."""

    PICKUP = 0
    DROPOFF = 1
    BREAK = 2
    """It has no place of its own: the car stands where it is."""
    REPOSITION = 3
    """Only ever the first stop. Any rider calls it off."""
    END = 4
    """A commuter's destination, or a depot. It is part of the driver's row."""


class Facts(Struct, kw_only=True, gc=False):
    pass


class StopFacts(Facts, kw_only=True):
    place: Vector
    kind: int
    ride: int = 0
    """The serial that a pickup and its dropoff share."""
    earliest: float = -math.inf
    deadline: float = math.inf
    """The rider's own, which gets a margin."""
    limit: float = math.inf
    """On the estimate, which gets none."""
    ready: float = -math.inf
    """Its rider's earliest pickup. Until then a car can make up for delays."""
    stay_s: float = 0.0
    """Boarding, or the length of a break."""
    load: Bits = NO_BITS
    max_ride_s: float = math.inf
    tolerance_km: float = math.inf
    """On the odometer once the ride is confirmed. A waiting rider's counts from where the car starts."""
    is_booked: int = False


class LegFacts(Facts, kw_only=True):
    """The leg that ends at a confirmed stop. The first stop's is in its driver's row."""

    km: float
    seconds: float


class Whereabouts(Facts, kw_only=True):
    """What a position changes."""

    start: Vector
    rests: Vector
    """Where its present work ends."""
    odometer_km: float
    freed_in: int
    """The last `Problem.number` before which its prospects improved."""
    heard_by: float
    """Past this, its phone is in doubt."""


class PlanFacts(Facts, kw_only=True):
    """All that the evaluator needs to know of a driver."""

    ready: float
    """It leaves at this time or at `Problem.now`, whichever is later."""
    stops: int
    """Its rows of `Problem.stops` follow those of the driver before."""
    capacity: Bits
    free: Bits
    """What is left of the capacity at the start."""
    latest_arrival: float
    leg_km: float = 0.0
    """To its first stop, or else to its end."""
    leg_seconds: float = 0.0
    end_km: float = 0.0
    """From its last stop to its end."""
    end_seconds: float = 0.0


class DriverFacts(Facts, kw_only=True):
    serial: int
    """Names the driver from window to window; ascending."""
    is_open: int = True
    """It takes riders."""
    end: Vector = NOWHERE
    is_commuter: int = False
    tolerance_km: float = math.inf
    """On the odometer."""
    features: Bits = NO_BITS
    vehicle_kind: int = 0
    """Its entry in `Problem.reserves`."""
    most_riders: int
    """In its plan, bookings aside. 0 keeps it out of the search."""
    present_riders: int = 0
    """Those in its plan that are no bookings."""
    departure: float = math.inf
    """When its plan has it leave the start."""
    toward: Vector = NOWHERE
    """Where that leg ends. Off roads, the search moves the driver along it."""
    rests_from: float = math.inf
    movable_from: float = math.inf
    is_on_break: int = False
    is_at_risk: int = False


class RiderFacts(Facts, kw_only=True):
    """A rider without a named car. Its two stops are in `Problem.stops`."""

    serial: int
    """Ascending."""
    is_open: int = True
    """It is in the search."""
    seats: int = 1
    """Its QoS."""
    priority: int = 0
    needs: Bits = NO_BITS
    credit_km: float = 0.0
    """This much of its cost is not charged where there is a price."""
    bonus: int = 0
    """And it then counts as so many more seats."""
    is_promised: int = False
    """It is placed first, and no individual may drop it."""
    leeway_s: float = 0.0
    """Rather than have no car, a promised rider may be so late."""
    needs_sure_car: int = False
    """No car that is silent or has a promise at risk will do."""
    car_due: float = math.inf
    """Its car has to be named by then."""
    yes_due: float = math.inf
    no_due: float = math.inf
    told_pickup: float = math.inf
    """With `told_dropoff`, the times that an accepted rider last heard."""
    told_dropoff: float = math.inf
    told_at_risk: int = False


_COLUMNS: dict[object, tuple[str, tuple[Any, ...]]] = {
    float: ("d", ("f8",)),
    int: ("q", ("i8",)),
    Bits: ("Q", ("u8",)),
    Vector: (f"{len(NOWHERE)}s", ("f8", (3,))),
}


def columns(*kinds: type[Facts]) -> list[tuple[Any, ...]]:
    return [(field.name, *_COLUMNS[field.type][1]) for kind in kinds for field in fields(kind)]


def named(code: str, names: str) -> list[tuple[str, str]]:
    return [(name, code) for name in names.split()]


def packer(kind: type[Facts]) -> Callable[[Any], bytes]:
    pack = struct.Struct("=" + "".join(_COLUMNS[field.type][0] for field in fields(kind))).pack
    return lambda facts: pack(*astuple(facts))


def vector_of(place: tuple[float, float]) -> Vector:
    return _pack_vector(*unit_vector(*place))  # type: ignore[return-value]


STOP = np.dtype(
    [
        *columns(StopFacts, LegFacts),
        ("pickup", "i8"),  # at a dropoff: the row of its pickup, or NOBODY
        ("hard_limit", "f8"),  # without a margin
        ("latest", "f8"),  # with it
        ("free_km", "f8"),  # from the driver's start, within tolerance
        ("onward_km", "f8"),
    ]
)
PLAN = np.dtype(columns(PlanFacts))
DRIVER = np.dtype(
    [
        *columns(Whereabouts, PlanFacts, DriverFacts),
        *named("i8", "point first_stop has_end is_moving_on is_silent is_spare"),
        ("key", "u8"),  # hash of all that its routes depend on, but for the clock
        *named("f8", "direct_km gone_km price weight driving_weight onward_km"),
        *named("f8", "base_penalties base_km base_cost_km"),  # of its plan as it is
        ("room", "i8"),  # for riders without a named car
        ("present_room", "i8"),  # for those of them that are no bookings
        ("exact", "i8"),  # with up to so many, a route is a set whose best order is searched for
        *named("i8", "first_waypoint first_standing standing first_option options first_item"),
    ]
)
MEMORY = np.dtype(
    [
        ("choices", "<i8", (CARRIED_INDIVIDUALS,)),  # drivers' serials, or 0; the first is the standing solution's
        ("places", "<i4", (CARRIED_INDIVIDUALS, 2)),  # of its two stops in that route; see `warm_start`
        ("list", "<i8", (CARRIED_OPTIONS,)),  # the drivers that could take it, up to the first 0
        *named("<i8", "outlook listed"),
        ("reviewed_in", "<i8"),  # the last `Problem.number` in which its list was rated
        ("review_at", "<f8"),  # until then a rider that has a match needs no new look at its list
        ("changed", "<i8"),  # worth searching around
        *named("<f8", "pickup_eta dropoff_eta"),  # in the standing solution
        ("is_late", "<i8"),
        ("due", "<f8"),  # until then its driver can follow its plan, and nobody has to be told
    ]
)
"""All that a search hands to the next one about a rider. It begins as zeros."""
RIDER = np.dtype(
    [
        *columns(RiderFacts),
        *MEMORY.descr,
        ("in_scope", "i8"),
        ("key", "u8"),
        ("load", "u8"),
        *named("f8", "earliest_pickup latest_pickup latest_arrival direct_km"),
        *named("i8", "is_booked is_near is_loose is_named favourite nearest nearest_idle first_option options"),
    ]
)
