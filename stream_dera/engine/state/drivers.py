"""Drivers as the engine holds and stores them. A limit that does not apply is infinite.

They are stored as arrays, so a new field goes last and has a default.
"""

import math

from msgspec import Struct, field

from stream_dera.engine.state.rides import Place, Ride, limit_of, place_of
from stream_dera.model.events import DriverOffer

HOME, GOAL = -1, -2

STALLED_S = 120.0
"""A car that should be driving, and reports one place for this long, is not coming. No red light lasts so long."""
LEAST_SIGNAL_GAP_S, MISSED_REPORTS = 90.0, 4


class Visit(Struct, array_like=True, gc=False):
    """A stop, a commuter's destination or the goal of a reposition, with the leg that leads to it."""

    ride: int
    """Its serial, HOME or GOAL. The stops of a ride that was called off stay until the driver is sent a new plan."""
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
    base_seconds: float = 0.0
    """By the settings or the router, before what was learned, when the leg was last measured."""

    @property
    def departure(self) -> float:
        return self.eta - self.seconds


class Waypoint(Struct, array_like=True, gc=False):
    """A report on the way to a stop."""

    place: Place
    time: float
    base_seconds: float
    """From here to the stop."""


class Tracking(Struct, array_like=True, gc=False):
    """What a driver's reports say, beyond its latest place."""

    anchor: Place
    """The odometer is true up to here. Reports near it are noise."""
    credited_km: float = 0.0
    """Put on the odometer since, by assuming that it followed its plan."""
    reported_at: float = -math.inf
    """Of its last position."""
    report_gap: float = math.inf
    still_since: float = math.inf
    at_stop_since: float = math.inf
    """Seen at its next stop."""
    jump: Place | None = None
    """A position too far away to believe unless the next one agrees, or where it was before a jump was believed."""
    stopped_at: float = math.inf
    """A reported stop that it has not been seen to leave."""
    first_step: tuple[float, float] | None = None
    """Seconds and kilometres from that stop to its first position away."""
    is_fresh: bool = False
    """The driver's `place` is a report that the trail has not seen."""
    is_on_its_way: bool = False
    """It has been seen to move since its last stop or new heading."""
    expected: tuple[Place, float] | None = None
    """The stop that its latest plan turned it towards, and when it would be there if it were on its way already."""
    trail_to: Place | None = None
    trail: list[Waypoint] = field(default_factory=list)
    stretch_from: Waypoint | None = None

    @property
    def is_stalled(self) -> bool:
        return self.reported_at - self.still_since >= STALLED_S

    @property
    def patience(self) -> float:
        """Seconds without a word after which its phone is taken to be dead."""
        seconds = MISSED_REPORTS * self.report_gap
        return seconds if seconds > LEAST_SIGNAL_GAP_S else LEAST_SIGNAL_GAP_S

    def turn(self) -> None:
        """It has another stop to head for."""
        self.forget_trail()
        self.at_stop_since, self.is_on_its_way, self.expected = math.inf, False, None

    def forget_trail(self) -> None:
        self.trail_to, self.trail, self.stretch_from = None, [], None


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
    """It needs a new plan."""
    off_plan: bool = False
    """It is not where its plan had it, so its promises need checking."""
    offer_changed: bool = False

    goal: Visit | None = None
    tracking: Tracking | None = None
    finishing: bool = False
    """It keeps its promises, takes no more riders, and then leaves."""
    broke_down_at: float = math.inf
    at_risk: bool = False
    """Another car may do better for one of its pickups."""
    benched_until: float = 0.0
    """It has let a rider down, and gets no other until then, or until it shows signs of life."""
    no_advice_until: float = 0.0
    idle_since: float = 0.0
    freed_in: int = 0
    """The first search to come after its prospects last improved."""
    stop_odometer_km: float = 0.0
    """At its last stop."""
    timed_with: float = 1.0
    """The region's learned factor when all its legs were last measured."""

    @property
    def heading(self) -> Visit | None:
        return self.stops[0] if self.stops else self.home or self.goal

    @property
    def visits(self) -> list[Visit]:
        last = self.home or self.goal
        return [*self.stops, last] if last else self.stops

    @property
    def takes_riders(self) -> bool:
        return not (self.offline or self.finishing)

    @property
    def signal_lost_at(self) -> float:
        """When, without another word, a driver that reports regularly and should be driving is in doubt."""
        if self.tracking is None or not self.stops:
            return math.inf
        departure = self.stops[0].eta - self.stops[0].seconds
        return (departure if departure > self.last_heard else self.last_heard) + self.tracking.patience


def pickup_of(ride: Ride) -> Visit:
    return Visit(ride.serial, True, ride.origin, ride.ready, ride.max_ride_s)


def dropoff_of(ride: Ride) -> Visit:
    return Visit(ride.serial, False, ride.destination)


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
        latest_arrival=limit_of(offer.latest_arrival),
        tolerance_km=limit_of(offer.tolerance_km),
        wants_defaults=offer.latest_arrival is None,
        home=Visit(HOME, False, place_of(offer.destination)) if offer.destination else None,
        place=origin,
        free_at=ready,
        located_at=time,
        last_heard=ready,
        stops=[],
        idle_since=ready,
    )
