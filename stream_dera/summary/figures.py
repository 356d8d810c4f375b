"""What a run comes to: the figures of `--summary`, and the rest of what a report draws.

Times are epoch seconds. A figure that has nothing to stand on, such as the mean wait of nobody, is None.
"""

from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from typing import Any, Literal, Self

SUMMARY_VERSION = 1
GOAL = 0.95
"""The share of riders that a fleet should serve, unless `size` is given another."""

Place = tuple[float, float]
"""Latitude and longitude."""


TravelKind = Literal["exact", "reported", "simulated"]


@dataclass(frozen=True)
class Truth:
    """What really happened in a simulation. The matcher's own figures rest on the reports that reached it."""

    riders: int
    promised: int
    served: int
    promises_kept: int
    promises_broken: int
    kept_share: float | None
    stranded: int
    endings: dict[str, int]
    p90_eta_error_s: float | None
    vehicle_km: float
    empty_km: float
    impossible_stops: int
    """Pickups for which the car had no room."""
    reports_left_out: int
    """The log's own positions, stops, declines and no-shows."""
    fitted_trips: int
    """Of the table whose durations gave the speeds; 0 if the settings or the router did."""
    scatter: float


@dataclass(frozen=True)
class Summary:
    """Totals over all regions. docs/replay.md defines each one."""

    events: int = 0
    dead_letters: int = 0
    late_events: int = 0
    repeated_events: int = 0
    stray_events: int = 0
    ignored_events: int = 0
    regions: int = 0
    drivers: int = 0
    riders: int = 0
    served: int = 0
    served_share: float | None = None
    unassigned: dict[str, int] = field(default_factory=dict)
    """Requests by the reason why they had no match."""
    released: int = 0
    qos: int = 0
    qos_bound: int = 0
    """`qos_upper` without the riders that no driver could take."""
    qos_upper: int = 0
    """Eq. 16: all seats asked for."""
    cost_km: float = 0.0
    mean_wait_s: float | None = None
    p95_wait_s: float | None = None
    mean_detour_s: float | None = None
    p95_detour_s: float | None = None
    mean_answer_s: float | None = None
    p95_answer_s: float | None = None
    occupancy: float | None = None
    """Riders' seats on board, as a mean over vehicle-km."""
    vehicle_km: float = 0.0
    alone_km: float = 0.0
    """If the commuters and the served riders had each driven alone."""
    saved_km: float = 0.0
    """Negative when empty running outweighs sharing."""
    windows: int = 0
    windows_cut_short: int = 0
    solve_seconds: float = 0.0
    solve_p99_seconds: float = 0.0
    unassigned_details: dict[str, int] = field(default_factory=dict)
    released_details: dict[str, int] = field(default_factory=dict)
    promises_kept: int = 0
    promises_broken: int = 0
    """Late rides and stranded riders."""
    kept_share: float | None = None
    stranded: int = 0
    p90_eta_error_s: float | None = None
    learned_speed_ratio: float | None = None
    """At the end, over the speed of the settings or the router. None if nothing was learned."""
    empty_km: float = 0.0
    reposition_km: float = 0.0
    repositions: int = 0
    travel: TravelKind = "exact"
    """Exact travel keeps promises by assumption, so it tests none."""
    truth: Truth | None = None
    table_speed_ratio: float | None = None
    """The speed that a trip table's own durations imply, over that of the settings or the router."""
    promised: int = 0
    endings: dict[str, int] = field(default_factory=dict)
    served_after_all: int = 0
    mean_yes_or_no_s: float | None = None
    p95_yes_or_no_s: float | None = None
    max_yes_or_no_s: float | None = None
    idle_share: float | None = None
    idle_share_at_refusals: float | None = None

    @property
    def tested(self) -> "Truth | Summary | None":
        """Whose figures about promises to show. None if travel was exact, which keeps them by assumption."""
        return self.truth or (None if self.travel == "exact" else self)


@dataclass(frozen=True)
class Period:
    """One point of the charts. Riders count in the period of their request."""

    start: float
    riders: int
    served: int
    qos: int
    qos_bound: int
    cost_km: float
    mean_wait_s: float | None
    mean_detour_s: float | None
    mean_answer_s: float | None
    occupancy: float | None
    vehicle_km: float
    saved_km: float
    waiting_riders: float | None
    """This and the rest are over the period's windows, each of one region."""
    free_drivers: float | None
    mean_solve_seconds: float | None
    max_solve_seconds: float | None
    promises_kept: int = 0
    promises_broken: int = 0
    empty_km: float = 0.0
    reposition_km: float = 0.0
    speed_ratio: float | None = None
    mean_yes_or_no_s: float | None = None


@dataclass(frozen=True)
class Group:
    riders: int
    unserved: int

    @property
    def unserved_share(self) -> float:
        return self.unserved / self.riders


@dataclass(frozen=True)
class Area:
    region: str
    middle: Place
    width_km: float
    group: Group


@dataclass(frozen=True)
class Breakdown:
    """The riders who wanted their ride, three times over."""

    by_time: dict[int, Group] = field(default_factory=dict)
    """By the start of the quarter of an hour for which the ride was wanted."""
    by_length: dict[float, Group] = field(default_factory=dict)
    """By the least kilometres of a class, as the crow flies."""
    by_place: list[Area] = field(default_factory=list)
    """By origin."""


@dataclass(frozen=True)
class MapRider:
    region: str
    rider_id: str
    time: float
    origin: Place
    destination: Place
    driver_id: str | None
    reason: str | None
    """Why it was not served; None if it was."""
    detail: str = ""
    load: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class MapStop:
    action: str
    """`start` (of a plan or a move), `pickup`, `dropoff`, `break`, `end` (the depot) or `reposition`."""
    rider_id: str | None
    place: Place
    time: float
    seconds: float = 0.0
    """Of a break."""
    load: dict[str, int] = field(default_factory=dict)
    """The rider's."""


@dataclass(frozen=True)
class MapMove:
    region: str
    origin: Place
    goal: Place


@dataclass(frozen=True)
class MapRoute:
    region: str
    driver_id: str
    stops: list[MapStop]
    cut_short: bool
    """The driver went on past the stops that are kept."""
    capacity: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class MapDepot:
    region: str
    place: Place


@dataclass(frozen=True)
class Run:
    """One log under one set of settings."""

    label: str
    """What sets it apart from the other runs of a comparison, such as `solver=first-come`."""
    settings: dict[str, Any]
    """By flag name, as JSON values, without secrets."""
    summary: Summary
    period_seconds: float
    periods: list[Period]
    """In order, a few hundred at most. Periods in which nothing happened are left out."""
    riders: list[MapRider]
    """All, or a seeded sample of a few thousand."""
    routes: list[MapRoute]
    """All, or a seeded sample of a few hundred."""
    dead_letter_causes: dict[str, int] = field(default_factory=dict)
    """The commonest causes."""
    moves: list[MapMove] = field(default_factory=list)
    """All, or a seeded sample of a few hundred."""
    depots: list[MapDepot] = field(default_factory=list)
    breakdown: Breakdown = field(default_factory=Breakdown)

    def with_settings(self, **shown: Any) -> Self:
        """Notes what else the run was given, such as `--fleet`."""
        return replace(self, settings=self.settings | shown)

    def with_figures(self, **figures: Any) -> Self:
        return replace(self, summary=replace(self.summary, **figures))


@dataclass(frozen=True)
class Sizing:
    """What `size` found."""

    goal: float
    fleet: int | None


@dataclass(frozen=True)
class Report:
    source: str
    """The input's file name."""
    runs: list[Run]
    """One for `replay`, several for `compare`, `size` and `demo`."""
    zone: tzinfo = UTC
    """In which times are shown."""
    sizing: Sizing | None = None
