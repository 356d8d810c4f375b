"""Drivers and rides as the engine holds and stores them. A limit that does not apply is infinite.

They are stored as arrays, so a new field goes last and has a default.
"""

import math

from msgspec import Struct

from stream_dera.model.events import DriverOffer, Point, RideRequest

Place = tuple[float, float]
"""Latitude and longitude."""

HOME = -1


class Visit(Struct, array_like=True, gc=False):
    """A stop, or a commuter's destination, with the leg that leads to it."""

    ride: int
    """Its serial, or HOME. The stops of a ride that was called off stay until the driver is sent a new plan."""
    is_pickup: bool
    place: Place
    earliest: float = 0.0
    max_ride_s: float = math.inf
    km: float = 0.0
    seconds: float = 0.0
    measured: bool = False
    """If not, the leg is an estimate until the window closes."""
    not_before: float = 0.0
    """`earliest`, or later where that keeps the ride within `max_ride_s`."""
    eta: float = math.inf
    published_eta: float = math.inf

    @property
    def departure(self) -> float:
        return self.eta - self.seconds


class Driver(Struct, array_like=True, gc=False):
    driver_id: str
    serial: int
    offered: float
    origin: Place
    seats: int
    features: tuple[str, ...]
    ready: float
    latest_arrival: float
    tolerance_km: float
    wants_defaults: bool
    home: Visit | None

    place: Place
    """Where its current leg starts."""
    free_at: float
    """It cannot leave `place` before this."""
    located_at: float
    """The time of its last report or stop; older reports are out of date."""
    last_heard: float
    stops: list[Visit]
    odometer_km: float = 0.0
    """At `place`."""
    direct_km: float = 0.0
    load: int = 0
    started: bool = False
    """A commuter that has set off for a rider does not wait again."""
    offline: bool = False
    version: int = 0
    last_report_id: str = ""
    overdue_since: float = math.inf
    last_dropoff: tuple[str, Place] | None = None
    """So that a report that comes after the stop's time has passed still corrects the position."""

    # What the next close has to do for it.
    stops_changed: bool = False
    """Its stops changed, so it needs a new plan."""
    off_plan: bool = False
    """It is not where its plan had it, so its promises need checking."""
    offer_changed: bool = False

    @property
    def heading(self) -> Visit | None:
        return self.stops[0] if self.stops else self.home

    @property
    def visits(self) -> list[Visit]:
        return [*self.stops, self.home] if self.home else self.stops


class Promise(Struct, array_like=True, gc=False):
    driver_id: str
    time: float
    odometer_km: float
    """The rider's tolerance counts from here."""
    pickup_by: float
    """No later match may push the pickup past this."""
    boarded: float | None = None
    boarded_km: float = 0.0
    pickup_reported: bool = False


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
    """How near any driver has come to suiting it; see `admission.REASONS`."""
    queued: bool = False
    """The rider is still on board for the ride before."""
    promise: Promise | None = None

    @property
    def on_board(self) -> bool:
        return self.promise is not None and self.promise.boarded is not None

    def last_pickup(self, stop_seconds: float) -> float:
        return min(self.latest_pickup, self.latest_arrival - self.direct_seconds - stop_seconds)


def place_of(point: Point) -> Place:
    return point.lat, point.lon


def new_driver(offer: DriverOffer, serial: int, time: float) -> Driver:
    origin, ready = place_of(offer.origin), max(time, offer.earliest_departure or 0.0)
    return Driver(
        driver_id=offer.driver_id,
        serial=serial,
        offered=time,
        origin=origin,
        seats=offer.seats,
        features=tuple(sorted(set(offer.features))),
        ready=ready,
        latest_arrival=_limit(offer.latest_arrival),
        tolerance_km=_limit(offer.tolerance_km),
        wants_defaults=offer.latest_arrival is None,
        home=Visit(HOME, False, place_of(offer.destination)) if offer.destination else None,
        place=origin,
        free_at=ready,
        located_at=time,
        last_heard=ready,
        stops=[],
    )


def new_ride(request: RideRequest, serial: int, time: float, clock: float) -> Ride:
    return Ride(
        rider_id=request.rider_id,
        serial=serial,
        requested=time,
        received=max(time, clock),
        origin=place_of(request.origin),
        destination=place_of(request.destination),
        seats=request.seats,
        needs=tuple(sorted(set(request.needs))),
        ready=max(time, request.earliest_pickup or 0.0),
        latest_pickup=_limit(request.latest_pickup),
        latest_arrival=_limit(request.latest_arrival),
        max_ride_s=_limit(request.max_ride_s),
        tolerance_km=_limit(request.tolerance_km),
        wants_defaults=request.latest_pickup is None and request.latest_arrival is None,
    )


def _limit(stated: float | None) -> float:
    return math.inf if stated is None else stated
