"""A ride and its status. A limit that does not apply is infinite."""

import math
from enum import StrEnum
from typing import NamedTuple

from msgspec import Struct

from stream_dera.engine.results import Miss
from stream_dera.solver.problem import LENIENCE_S

Place = tuple[float, float]
"""Latitude and longitude."""

BOOKED_S = 600.0
"""A ride that begins further ahead than this is a booking."""
FAR_S = 3600.0
"""A booking further ahead that has no promise is searched only when its rider has to be told."""


class Status(StrEnum):
    WAITING = "waiting"
    ACCEPTED = "accepted"
    """It is promised, and its car is not named."""
    ASSIGNED = "assigned"
    ON_BOARD = "on_board"
    ENDED = "ended"


WAITING, ACCEPTED, ASSIGNED, ON_BOARD, ENDED = Status
MOVES = {
    WAITING: (ACCEPTED, ASSIGNED, ENDED),
    ACCEPTED: (ASSIGNED, ENDED),
    ASSIGNED: (ON_BOARD, WAITING, ACCEPTED, ENDED),
    ON_BOARD: (ENDED, WAITING, ACCEPTED),
    ENDED: (WAITING,),
}
"""A ride goes back when its car is released, and one that was given up comes back when its pickup is reported."""


class Stated(NamedTuple):
    """The limits as the rider gave them. The ride's own are filled in from these."""

    earliest_pickup: float | None = None
    latest_pickup: float | None = None
    latest_arrival: float | None = None
    max_ride_s: float | None = None
    tolerance_km: float | None = None

    @property
    def has_deadline(self) -> bool:
        return self.latest_pickup is not None or self.latest_arrival is not None


class PackedStops(Struct, gc=False):
    pickup: bytes
    dropoff: bytes
    load: int


class Promise(Struct, gc=False):
    """What the rider has been told, since its first yes."""

    time: float
    first_eta: float
    pickup_eta: float
    dropoff_eta: float
    pickup_by: float = math.inf
    """No later match may push the pickup past this."""
    dropoff_by: float = math.inf
    at_risk: bool = False
    driver_id: str = ""

    def lift_limits(self) -> None:
        self.pickup_by = self.dropoff_by = math.inf


class Car(Struct, gc=False):
    """The driver that has the ride."""

    driver: int
    """The serial of its shift."""
    driver_id: str
    odometer_km: float
    """The rider's tolerance counts from here. For a booking it is infinite until the pickup."""
    is_ordered: bool = False
    """An operator or the driver chose it, so lateness does not change it."""
    boarded: float = math.inf
    boarded_km: float = 0.0
    pickup_reported: bool = False


class Ride(Struct, gc=False, eq=False):
    rider_id: str
    serial: int
    request_id: str | None
    requested: float
    received: float
    origin: Place
    destination: Place
    stated: Stated
    ready: float
    latest_pickup: float
    latest_arrival: float
    max_ride_s: float
    tolerance_km: float
    seats: int = 1
    needs: tuple[str, ...] = ()
    load: dict[str, int] | None = None
    boarding_s: float = 0.0
    earliest_arrival: float = -math.inf
    priority: int = 0
    shared: bool = True
    answer_by: float | None = None

    status: Status = WAITING
    direct_km: float = math.nan
    """Not a number until its first close has settled its limits."""
    direct_seconds: float = 0.0
    promise: Promise | None = None
    car: Car | None = None
    declined_by: tuple[str, ...] = ()
    last_driver: str = ""
    """Who was last released from it."""
    best_fit: int = 0
    """How near any driver has come to suiting it; see `window.refusing`."""
    replaces_request: bool = False
    """An event stamped before this request may be about the one that it replaced."""
    wakes: float = 0.0
    """A far booking without a promise stays out of the search until then."""
    order: bytes = b""
    """An `assign` event that the next close has to obey."""
    miss: Miss | None = None
    """How it was given up, if it ever was."""
    stop_facts: PackedStops | None = None
    """Its two stops for the solver, while nothing in them has changed."""

    @property
    def is_settled(self) -> bool:
        return self.direct_km == self.direct_km

    @property
    def is_booking(self) -> bool:
        return self.ready > self.requested + BOOKED_S

    @property
    def people(self) -> int:
        """Its QoS: a party with a load and no seats counts as one."""
        return self.seats or 1

    def move_to(self, status: Status) -> None:
        """Only the book calls this."""
        assert status in MOVES[self.status], f"a ride cannot go from {self.status} to {status}"
        self.status = status

    def last_pickup(self, stop_seconds: float) -> float:
        return min(self.latest_pickup, self.latest_arrival - self.direct_seconds - self.boarding_s - stop_seconds)

    def is_on_time(self, pickup: float, dropoff: float) -> bool:
        return pickup <= self.latest_pickup + LENIENCE_S and dropoff <= self.latest_arrival + LENIENCE_S
