"""A driver's shift, its plan and what its reports say. A limit that does not apply is infinite."""

import math
from enum import StrEnum

from msgspec import Struct, field

from stream_dera.engine.rides.ride import Place, Ride
from stream_dera.solver.instance import DROPOFF, PICKUP
from stream_dera.solver.problem import GRACE_S

STALLED_S = 120.0
"""A car that should be driving, and reports one place for this long, is not coming. No red light lasts so long."""
LEAST_SIGNAL_GAP_S, MISSED_REPORTS = 90.0, 4


class Duty(StrEnum):
    ON = "on_duty"
    FINISHING = "finishing"
    """It keeps its promises, takes no more riders, and then leaves."""
    OFF = "offline"


ON_DUTY, FINISHING, OFFLINE = Duty


class Visit(Struct, gc=False, eq=False):
    """A stop of any `Kind`, with the leg that leads to it."""

    kind: int
    place: Place
    ride: Ride | None = None
    """The stops of a ride that was called off lose it, and stay until the driver is sent a new plan."""
    earliest: float = -math.inf
    latest: float = math.inf
    """Only of a break. A ride has its own limits."""
    stay_s: float = 0.0
    origin: Place | None = None
    """Where the leg starts."""
    km: float = 0.0
    seconds: float = 0.0
    is_measured: bool = False
    """If not, the leg is an estimate until the window closes."""
    base_seconds: float = 0.0
    """By the settings or the router, before what was learned, when the leg was last measured."""
    eta: float = math.inf
    published_eta: float = math.inf

    @property
    def departure(self) -> float:
        return self.eta - self.seconds

    @property
    def is_called_off(self) -> bool:
        return self.ride is None and self.kind <= DROPOFF


class Waypoint(Struct, gc=False):
    """A report on the way to a stop."""

    place: Place
    time: float
    base_seconds: float
    """From here to the stop."""


class Approach(Struct, gc=False):
    """How a car has come by its next stop."""

    km: float
    """The nearest that it was seen."""
    time: float
    lost_s: float = 0.0
    """Spent near the stop, beyond what driving through would take."""
    slowed_at: float = math.inf
    at_door_since: float = math.inf
    seen_at: float = -math.inf
    """Its last report from near the stop."""


class Tracking(Struct, gc=False):
    """What a driver's reports say, beyond its latest place."""

    anchor: Place
    """The odometer is true up to here. Reports near it are noise."""
    credited_km: float = 0.0
    """Put on the odometer since, by assuming that it followed its plan."""
    reported_at: float = -math.inf
    """Of its last position."""
    report_gap: float = math.inf
    still_since: float = math.inf
    jump: Place | None = None
    """A position too far away to believe unless the next one agrees, or where it was before a jump was believed."""
    stopped_at: float = math.inf
    """A reported stop that it has not been seen to leave."""
    is_fresh: bool = False
    """The driver's `place` is a report that the trail has not seen."""
    is_on_its_way: bool = False
    """It has been seen to move since its last stop or new heading."""
    expected: tuple[Place, float] | None = None
    """The stop that its latest plan turned it towards, and when it would be there if it were on its way already."""
    trail_to: Place | None = None
    trail: list[Waypoint] = field(default_factory=list)
    leg_from: Waypoint | None = None
    """Where the part of the trail begins that has not been learned from."""
    last_seen: Place | None = None
    km_per_s: float = 0.0
    """Lately, on its way to a stop."""
    approach: Approach | None = None
    moved_at: float = -math.inf
    last_stop: Place | None = None
    """Where it reported one, until it has been seen elsewhere."""

    @property
    def is_stalled(self) -> bool:
        return self.reported_at - self.still_since >= STALLED_S

    @property
    def at_door_since(self) -> float:
        return self.approach.at_door_since if self.approach else math.inf

    @property
    def patience(self) -> float:
        """Seconds without a word after which its phone is taken to be dead."""
        seconds = MISSED_REPORTS * self.report_gap
        return seconds if seconds > LEAST_SIGNAL_GAP_S else LEAST_SIGNAL_GAP_S

    def turn(self) -> None:
        """It has another stop to head for."""
        self.forget_trail()
        self.approach, self.is_on_its_way, self.expected = None, False, None

    def forget_trail(self) -> None:
        self.trail_to, self.trail, self.leg_from = None, [], None


class Vehicle(Struct, frozen=True, gc=False, cache_hash=True):
    seats: int
    features: tuple[str, ...] = ()
    capacity: tuple[tuple[str, int], ...] = ()

    def lacks(self, ride: Ride) -> list[str]:
        """The needs and loads for which it would not do, even empty."""
        places = dict(self.capacity)
        loads = [name for name, count in (ride.load or {}).items() if count > places.get(name, 0)]
        return [need for need in ride.needs if need not in self.features] + loads


class Offer(Struct, gc=False):
    """The terms of a shift."""

    time: float
    shift_id: str | None
    vehicle: Vehicle
    origin: Place
    is_commuter: bool
    ready: float
    latest_arrival: float
    """Infinite for a commuter that stated none, until a close has measured its trip."""
    tolerance_km: float


class Driver(Struct, gc=False, eq=False):
    """One shift of a driver."""

    driver_id: str
    serial: int
    offer: Offer
    end: Visit | None
    """A commuter's destination, or a depot."""
    place: Place
    """Where its current leg starts."""
    free_at: float
    """It cannot leave `place` before this."""
    located_at: float
    """The time of its last report or stop; older reports are out of date."""
    last_heard: float
    idle_since: float
    stops: list[Visit]
    """Pickups, dropoffs and breaks."""
    goal: Visit | None = None
    """A reposition, which comes before the stops. These are then only breaks."""
    duty: Duty = ON_DUTY
    version: int = 0
    odometer_km: float = 0.0
    """At `place`."""
    stop_odometer_km: float = 0.0
    """At its last stop."""
    direct_km: float = 0.0
    people: int = 0
    """On board."""
    has_started: bool = False
    """A commuter that has set off for a rider does not wait again."""
    last_break: tuple[float, float] = (-math.inf, -math.inf)
    """Its earliest start as offered, and its end."""
    last_dropoff: tuple[str, Place] | None = None
    """So that a report that comes after the stop's time has passed still corrects the position."""
    last_report_id: str = ""
    tracking: Tracking | None = None
    overdue_since: float = math.inf
    broke_down_at: float = math.inf
    benched_until: float = 0.0
    """It has let a rider down, and gets no other until then, or until it shows signs of life."""
    no_advice_until: float = 0.0
    freed_in: int = 0
    """The first whole search to come after its prospects last improved."""
    timed_with: float = 1.0
    """The region's learned factor when all its legs were last measured."""
    at_risk: bool = False
    """Another car may do better for one of its pickups."""
    review: int = 0
    """What the next close has to do for it; see `Review`."""

    @property
    def heading(self) -> Visit | None:
        return self.goal or (self.stops[0] if self.stops else self.end)

    @property
    def next_ride_stop(self) -> Visit | None:
        """The pickup or dropoff that it is heading for."""
        return self.stops[0] if self.stops and self.stops[0].kind <= DROPOFF else None

    @property
    def ready(self) -> float:
        """When it can set off. A ride made before its shift does not begin the shift."""
        return self.free_at if self.free_at >= self.offer.ready or self.has_riders else self.offer.ready

    @property
    def has_riders(self) -> bool:
        """In its plan."""
        stops = self.stops
        return bool(stops) and (stops[0].kind <= DROPOFF or any(stop.kind <= DROPOFF for stop in stops))

    @property
    def visits(self) -> list[Visit]:
        visits = [self.goal, *self.stops] if self.goal else self.stops
        return [*visits, self.end] if self.end else visits

    @property
    def takes_riders(self) -> bool:
        return self.duty is ON_DUTY

    @property
    def signal_lost_at(self) -> float:
        """When, without another word, a driver that reports regularly and should be driving is in doubt."""
        if self.tracking is None or (stop := self.next_ride_stop) is None:
            return math.inf
        return max(stop.eta - stop.seconds, self.last_heard) + self.tracking.patience

    def waits_until(self, heading: Visit) -> float:
        """Its plan has it be there no sooner, however near it is."""
        return heading.eta if heading.eta - heading.seconds > self.free_at + GRACE_S else heading.earliest


class Review:
    PLAN = 1
    """Its stops have changed, so it needs a new plan."""
    TIMES = 2
    """It is not where its plan had it, so its promises need checking."""
    OFFER = 4
    """Its riders may no longer fit."""


def stops_of(ride: Ride) -> tuple[Visit, Visit]:
    return (
        Visit(PICKUP, ride.origin, ride, ride.ready, stay_s=ride.boarding_s),
        Visit(DROPOFF, ride.destination, ride, ride.earliest_arrival, stay_s=ride.boarding_s),
    )
