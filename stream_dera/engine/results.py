"""What the engine hands back: the records to publish, and the facts behind metrics, summaries and reports."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from msgspec import Struct, field

from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.events import Event
from stream_dera.model.parsing import dump_event
from stream_dera.model.records import Record, UnassignedReason
from stream_dera.solver.problem import SearchReport

Ending = Literal["kept", "late", "stranded", "refused", "gave_up", "cancelled", "no_show"]
"""What became of a request. `gave_up` is a cancel before any answer."""


class Answer(Struct, gc=False):
    """The first yes or no to a request."""

    seconds: float
    """From the request."""
    is_yes: bool
    requested: float
    seats: int


class Outcome(Struct, gc=False):
    time: float
    rider_id: str
    requested: float
    seats: int
    origin: tuple[float, float]
    """Latitude and longitude."""
    destination: tuple[float, float]


class Miss(Outcome):
    """One for each `unassigned` record."""

    reason: UnassignedReason
    detail: str = ""
    ending: Ending = "refused"
    """A promised rider is `stranded` unless it called the ride off before its pickup was overdue."""

    @property
    def stranded(self) -> bool:
        return self.ending == "stranded"


class Match(Outcome):
    """One for each `assigned` record, as promised. Later matches can still lengthen the ride; see `Trip`."""

    driver_id: str
    pickup: float
    dropoff: float
    answer_seconds: float
    """From the request to the promise."""
    wait_seconds: float
    """From when the rider was ready to the pickup."""
    ride_km: float
    direct_seconds: float
    direct_km: float
    cost_km: float
    """The driver's distance from where it was promised up to the dropoff (the paper's rdist)."""
    over_tolerance: bool
    kept: bool = True
    """Both stops are within a minute of the rider's deadlines."""
    eta_error_seconds: float = 0.0
    """From the pickup time that the rider was first told, either way."""

    @property
    def ride_seconds(self) -> float:
        return self.dropoff - self.pickup

    @property
    def detour_seconds(self) -> float:
        return max(0.0, self.ride_seconds - self.direct_seconds)


class Trip(Match):
    """One for each ride that ended, as it went. `time` is that of the dropoff."""

    was_given_up: bool = False
    """It has ended once before, as a `Miss`, and was then picked up after all."""

    @property
    def ending(self) -> Ending:
        return "kept" if self.kept else "late"


@dataclass(slots=True, kw_only=True)
class WindowTotals:
    """Since the result before, so they add up over a run."""

    qos: int = 0
    """What this window's promises added to the plans."""
    cost_km: float = 0.0
    rider_penalties: int = 0
    """Tolerances that this window's promises newly pass."""
    driver_penalties: int = 0
    km_driven: float = 0.0
    """By all drivers. A leg counts when it ends."""
    rider_km: float = 0.0
    """Each kilometre driven, times the people on board."""
    empty_km: float = 0.0
    """With nobody on board."""
    reposition_km: float = 0.0
    """The part of that driven on our advice."""
    commuter_direct_km: float = 0.0
    """What the commuters that left would have driven alone."""
    drivers_over_tolerance: int = 0
    """Among the drivers that left."""
    reported_stops: int = 0
    inferred_stops: int = 0
    """Worked out from positions, since nobody reported them."""


@dataclass(slots=True)
class WindowResult(WindowTotals):
    """One closed window. Of a run of windows in which nothing is due, only the last gives a result."""

    time: float
    search: SearchReport | None = None
    """None if the whole region was not searched: nobody waited, nothing had changed, or only a part was."""
    solve_seconds: float = 0.0
    """All the work of closing the window."""

    # As the window left them.
    waiting_riders: int = 0
    """Not answered yet, provisional ones included."""
    provisional_riders: int = 0
    confirmed_riders: int = 0
    """Promised and not dropped off yet, those on board included."""
    accepted_riders: int = 0
    """Those of them whose car is not named yet."""
    overdue_riders: int = 0
    """Promised, not picked up, and past the time by which the promise would be kept."""
    drivers: int = 0
    stalled_drivers: int = 0
    silent_drivers: int = 0
    """They have reported positions, and have now missed several."""
    free_drivers: int = 0
    """With no stop to make."""
    seats: int = 0
    seats_taken: int = 0
    """By riders on board."""
    speed_ratio: float = 1.0
    """The learned speed over that of the settings or the router."""
    margin_seconds: float = 0.0
    """Kept in hand for a stop ten minutes ahead."""
    scarcity: float = 0.0
    """From 0, where cars are spare, to 1."""

    @property
    def occupancy(self) -> float:
        """The share of all seats that is taken."""
        return self.seats_taken / self.seats if self.seats else 0.0


class Refusal(NamedTuple):
    """An order or an offer that could not be taken. Unlike an EventError, it may come to light after later events."""

    event: Event
    cause: str

    def dead_letter(self) -> DeadLetter:
        """For when the message that held it is no longer at hand."""
        what = "order" if self.event.type == "assign" else self.event.type
        return DeadLetter(dump_event(self.event), f"the {what} with id {self.event.id!r}", self.cause)


class Step(Struct):
    """What one call to a region gave."""

    records: list[Record] = field(default_factory=list)
    windows: list[WindowResult] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    matches: list[Match] = field(default_factory=list)
    trips: list[Trip] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)
    revived: list[Miss] = field(default_factory=list)
    """Earlier misses whose riders were picked up after all."""
    refused: list[Refusal] = field(default_factory=list)
    events: int = 0
    """Events taken, repeats included."""
    requests: int = 0
    """Rides asked for. A change to an open request is not another one."""
    requested_seats: int = 0
    late: int = 0
    """Events that came after their window had closed."""
    repeated: int = 0
    stray: int = 0
    """Events stamped too far ahead to be believed."""
    ignored: int = 0
    """Events about an unknown driver or rider, or overtaken by newer ones."""

    def extend(self, later: "Step") -> None:
        self.events += later.events
        if later.records or later.windows or later.trips or later.revived or later.refused:
            self.records += later.records
            self.windows += later.windows
            self.answers += later.answers
            self.matches += later.matches
            self.trips += later.trips
            self.misses += later.misses
            self.revived += later.revived
            self.refused += later.refused
        self.requests += later.requests
        self.requested_seats += later.requested_seats
        self.late += later.late
        self.repeated += later.repeated
        self.stray += later.stray
        self.ignored += later.ignored


NO_NEWS = Step(events=1)
"""Of an event that was taken, and no more. It is shared, so it must not be extended."""


@dataclass(frozen=True, slots=True)
class BatchResult:
    steps: dict[str, Step]
    """For each region, a step with one window."""
    qos: int
    """Of the whole solution (Eq. 3), the drivers without riders included."""
    cost_km: float
    vehicle_km: float
    solve_seconds: float

    @property
    def records(self) -> list[Record]:
        return [record for step in self.steps.values() for record in step.records]
