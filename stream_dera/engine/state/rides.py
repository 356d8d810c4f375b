"""Rides as the engine holds and stores them. A limit that does not apply is infinite.

They are stored as arrays, so a new field goes last and has a default.
"""

import math

from msgspec import Struct

from stream_dera.model.events import Point, RideRequest
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import LENIENCE_S

Place = tuple[float, float]
"""Latitude and longitude."""

BOOKED_S = 600.0
"""A ride that begins further ahead than this is a booking."""
LONGEST_SITTING_S = 1800.0
"""However late a rider may arrive, a ride takes at most this much more than the default detour, unless it says so."""


class Promise(Struct, array_like=True, gc=False):
    driver_id: str
    time: float
    odometer_km: float
    """The rider's tolerance counts from here. For a booking it is infinite until the pickup."""
    pickup_by: float
    """No later match may push the pickup past this."""
    boarded: float | None = None
    boarded_km: float = 0.0
    pickup_reported: bool = False
    dropoff_by: float = math.inf
    ordered: bool = False
    """An operator chose the driver, so lateness does not change it."""
    announced: bool = True
    """If not, the rider is in the car already, and its `assigned` goes out with the driver's next plan."""


class Ride(Struct, array_like=True, gc=False):
    rider_id: str
    serial: int
    requested: float
    received: float
    origin: Place
    destination: Place
    seats: int
    needs: tuple[str, ...]
    ready: float
    latest_pickup: float
    latest_arrival: float
    max_ride_s: float
    tolerance_km: float
    wants_defaults: bool
    declined_by: tuple[str, ...] = ()
    admitted: bool = False
    direct_km: float = 0.0
    direct_seconds: float = 0.0
    best_fit: int = 0
    """How near any driver has come to suiting it; see `window.answers`."""
    queued: bool = False
    """The rider is still on board for the ride before."""
    promise: Promise | None = None

    request_id: str | None = None
    tolerance_stated: bool = True
    replaces_request: bool = False
    """An event stamped before this request may be about the one that it replaced."""
    wakes: float = 0.0
    """A far booking stays out of the search until then."""
    unplaced: bool = False
    """A far booking for which no car was found."""
    first_eta: float = math.inf
    """The pickup time that the rider was first told."""
    last_driver: str = ""
    """Who was last released from it."""
    order: bytes = b""
    """An `assign` event that the next close has to obey."""

    @property
    def on_board(self) -> bool:
        return self.promise is not None and self.promise.boarded is not None

    @property
    def is_booking(self) -> bool:
        return self.ready > self.requested + BOOKED_S

    @property
    def searched_tolerance_km(self) -> float:
        return self.tolerance_km if self.tolerance_stated else math.inf

    def last_pickup(self, stop_seconds: float) -> float:
        return min(self.latest_pickup, self.latest_arrival - self.direct_seconds - stop_seconds)

    def is_on_time(self, pickup: float, dropoff: float) -> bool:
        return pickup <= self.latest_pickup + LENIENCE_S and dropoff <= self.latest_arrival + LENIENCE_S


def place_of(point: Point) -> Place:
    return point.lat, point.lon


def limit_of(stated: float | None) -> float:
    return math.inf if stated is None else stated


def new_ride(request: RideRequest, serial: int, time: float, clock: float) -> Ride:
    return Ride(
        rider_id=request.rider_id,
        serial=serial,
        requested=time,
        received=max(time, clock),
        origin=place_of(request.origin),
        destination=place_of(request.destination),
        seats=request.seats,
        needs=tuple(sorted(set(request.needs))) if request.needs else (),
        ready=max(time, request.earliest_pickup or 0.0),
        latest_pickup=limit_of(request.latest_pickup),
        latest_arrival=limit_of(request.latest_arrival),
        max_ride_s=limit_of(request.max_ride_s),
        tolerance_km=limit_of(request.tolerance_km),
        wants_defaults=request.latest_pickup is None and request.latest_arrival is None,
        request_id=request.id,
    )


def settle_limits(
    ride: Ride, km: float, seconds: float, settings: Settings, stop_seconds: float, *, in_stream: bool
) -> None:
    """Note the direct trip, and fill in the limits that follow from it where the rider stated none."""
    ride.direct_km, ride.direct_seconds, ride.admitted = km, seconds, True
    usual_s = stop_seconds + seconds * settings.default_detour
    if in_stream and ride.max_ride_s == math.inf:
        if ride.latest_arrival == math.inf:
            ride.max_ride_s = usual_s
        elif ride.latest_arrival - ride.ready > usual_s + LONGEST_SITTING_S:
            ride.max_ride_s = usual_s + LONGEST_SITTING_S
    if ride.wants_defaults:
        ride.latest_pickup = ride.ready + settings.default_wait
        ride.latest_arrival = ride.latest_pickup + usual_s
        if ride.tolerance_km == math.inf:
            ride.tolerance_km = km * settings.default_detour + settings.default_tolerance_km
            ride.tolerance_stated = not in_stream
