"""What a run comes to: the figures of `--summary`, and the rest of what a report draws.

Times are epoch seconds. A figure that has nothing to stand on, such as the mean wait of nobody, is None.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

SUMMARY_VERSION = 1

Place = tuple[float, float]
"""Latitude and longitude."""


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


@dataclass(frozen=True)
class MapStop:
    action: str
    """`start` (of a plan or a move), `pickup`, `dropoff` or `reposition` (the end of a move)."""
    rider_id: str | None
    place: Place
    time: float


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

    def with_fleet(self, fleet: int) -> Self:
        """Notes among the settings that `--fleet` chose the vehicles."""
        return replace(self, settings=self.settings | {"fleet": fleet}) if fleet else self


@dataclass(frozen=True)
class Report:
    source: str
    """The input's file name."""
    runs: list[Run]
    """One for `replay`, several for `compare` and `demo`. The first is the one to show first."""
