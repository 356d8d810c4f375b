"""The types that are stored in format 3. They are apart from the live ones, and matched with them by name.

Those that are `array_like` are stored by position, so their fields never move, and a new one goes last with a default.
"""

import math
from collections.abc import Iterable

import numpy as np
from msgspec import Struct, field

from stream_dera.engine.clock import ClockState
from stream_dera.engine.history import HistoryHour, IdPage
from stream_dera.engine.window.looking_ahead import LookAheadState, StoredForecast
from stream_dera.travel.learned.correction import StoredCorrection
from stream_dera.travel.learned.learner import LearnerState

Place = tuple[float, float]
Limit = float | None


class Array(Struct, array_like=True, gc=False):
    pass


class Visit(Array):
    kind: int
    place: Place
    ride: int | None
    """Its serial."""
    earliest: float
    latest: float
    stay_s: float
    origin: Place | None
    km: float
    seconds: float
    is_measured: bool
    base_seconds: float
    eta: float
    published_eta: float


class Waypoint(Array):
    place: Place
    time: float
    base_seconds: float


class Approach(Array):
    km: float
    time: float
    lost_s: float
    slowed_at: float
    at_door_since: float
    seen_at: float


class Tracking(Array):
    anchor: Place
    credited_km: float
    reported_at: float
    report_gap: float
    still_since: float
    jump: Place | None
    stopped_at: float
    is_fresh: bool
    is_on_its_way: bool
    expected: tuple[Place, float] | None
    trail_to: Place | None
    trail: list[Waypoint]
    leg_from: Waypoint | None
    last_seen: Place | None = None
    km_per_s: float = 0.0
    approach: Approach | None = None
    moved_at: float = -math.inf
    last_stop: Place | None = None


class Vehicle(Struct, array_like=True, gc=False, frozen=True):
    seats: int
    features: tuple[str, ...]
    capacity: tuple[tuple[str, int], ...] = ()


class Offer(Array):
    time: float
    shift_id: str | None
    vehicle: Vehicle
    origin: Place
    is_commuter: bool
    ready: float
    latest_arrival: float
    tolerance_km: float


class Driver(Array):
    driver_id: str
    serial: int
    offer: Offer
    end: Visit | None
    place: Place
    free_at: float
    located_at: float
    last_heard: float
    idle_since: float
    goal: Visit | None
    duty: str
    version: int
    odometer_km: float
    stop_odometer_km: float
    direct_km: float
    people: int
    has_started: bool
    last_break: tuple[float, float]
    last_dropoff: tuple[str, Place] | None
    last_report_id: str
    overdue_since: float
    broke_down_at: float
    benched_until: float
    no_advice_until: float
    freed_in: int
    timed_with: float
    at_risk: bool
    review: int
    stops: list[Visit]
    tracking: Tracking | None


class Promise(Array):
    time: float
    first_eta: float
    pickup_eta: float
    dropoff_eta: float
    pickup_by: float
    dropoff_by: float
    at_risk: bool
    driver_id: str


class Car(Array):
    driver: int
    driver_id: str
    odometer_km: float
    is_ordered: bool
    boarded: float
    boarded_km: float
    pickup_reported: bool


class Miss(Array):
    time: float
    rider_id: str
    requested: float
    seats: int
    origin: Place
    destination: Place
    reason: str
    detail: str
    ending: str


class Ride(Array):
    rider_id: str
    serial: int
    request_id: str | None
    requested: float
    received: float
    origin: Place
    destination: Place
    stated: tuple[Limit, Limit, Limit, Limit, Limit]
    ready: float
    latest_pickup: float
    latest_arrival: float
    max_ride_s: float
    tolerance_km: float
    seats: int
    needs: tuple[str, ...]
    status: str
    direct_km: float
    direct_seconds: float
    promise: Promise | None
    car: Car | None
    declined_by: tuple[str, ...]
    last_driver: str
    best_fit: int
    replaces_request: bool
    wakes: float
    order: bytes
    miss: Miss | None
    load: dict[str, int] | None = None
    boarding_s: float = 0.0
    earliest_arrival: float = -math.inf
    priority: int = 0
    shared: bool = True
    answer_by: float | None = None


MEMORY = np.dtype(
    [
        ("choices", "<i8", (6,)),
        ("places", "<i4", (6, 2)),
        ("list", "<i8", (24,)),
        *((name, "<i1") for name in ("outlook", "listed", "changed", "is_late")),
        ("reviewed_in", "<i8"),
        *((name, "<f8") for name in ("review_at", "pickup_eta", "dropoff_eta", "due")),
    ]
)
"""What the search remembers of a rider."""


class Loose(Struct):
    """All that is small, and neither a driver nor a ride."""

    clock: ClockState = field(default_factory=ClockState)
    sent: int = 0
    totals: dict[str, int | float] = field(default_factory=dict)
    last_driver: int = 0
    last_ride: int = 0
    needs: dict[str, int] = field(default_factory=dict)
    load_kinds: dict[str, int] = field(default_factory=dict)
    searches: int = 0
    improved_at: float = -math.inf
    fleet_has_news: bool = False
    book_has_news: bool = False
    has_new_vehicle: bool = False
    changed_drivers: bytes = b""
    """Serials, as `<i8` steps from one to the next, like the four below."""
    moved_drivers: bytes = b""
    replanned_drivers: bytes = b""
    new_rides: bytes = b""
    queued_rides: bytes = b""
    changes: list[bytes] = field(default_factory=list)
    quotes: tuple[int, int, int] = (0, 0, 0)


class Core(Struct):
    region: str
    changes: int
    id_parts: list[str]
    hour_parts: list[str]


class Contents(Struct):
    """A whole region, as any version is read into."""

    loose: Loose = field(default_factory=Loose)
    drivers: Iterable[Driver] = ()
    rides: Iterable[Ride] = ()
    """Like the drivers, in the order of their serials, and to be gone through once."""
    memories: dict[int, bytes] = field(default_factory=dict)
    newest_ids: IdPage = field(default_factory=IdPage)
    id_pages: list[IdPage] = field(default_factory=list)
    newest_hours: list[HistoryHour] = field(default_factory=list)
    past_hours: list[HistoryHour] = field(default_factory=list)
    learner: LearnerState = field(default_factory=LearnerState)
    look_ahead: LookAheadState = field(default_factory=LookAheadState)
    travel: StoredCorrection | None = None
    forecast: StoredForecast | None = None


SINGLES = "loose", "newest_ids", "newest_hours", "learner", "look_ahead", "travel", "forecast"
SINGLE, DRIVER, RIDE, REMEMBERED = ENTRY_KINDS = range(4)
"""A journal's key is four times a serial, or a place in `SINGLES`, plus one of these."""


def pack_serials(serials: list[int]) -> bytes:
    return np.diff(np.array(sorted(serials), np.int64), prepend=0).astype("<i8").tobytes() if serials else b""


def unpack_serials(packed: bytes) -> list[int]:
    return np.frombuffer(packed, "<i8").cumsum().tolist()  # type: ignore[no-any-return]
