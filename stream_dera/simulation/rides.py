"""Riders as they really fare, whatever the matcher believes."""

import math
from collections import Counter
from dataclasses import dataclass, field
from random import Random

from stream_dera.engine.results import Ending
from stream_dera.model.events import RideRequest, place_of
from stream_dera.model.settings import Settings
from stream_dera.simulation.streets import Streets
from stream_dera.summary.figures import Truth
from stream_dera.summary.statistics import Percentiles, ratio

LENIENCE_S = 60.0
"""The documented meaning of a kept promise. It is not imported, because the world checks the matcher."""


@dataclass(eq=False, slots=True)
class Ride:
    request: RideRequest
    lots: str
    """Seeds its luck, so that it behaves alike in all runs that are compared."""
    ready: float = 0.0
    latest_pickup: float = math.inf
    latest_arrival: float = math.inf
    first_eta: float | None = None
    """The pickup time that came with the first yes."""
    picked_up: float | None = None
    carried_by: str | None = None
    passed_over_by: set[str] = field(default_factory=set)
    """Drivers who declined it, or found the kerb empty."""
    ordered_for: str | None = None
    has_ended: bool = False

    def lot(self, *about: str) -> float:
        """From 0 to 1."""
        return Random(" ".join((self.lots, *about))).random()

    def befalls(self, share: float, *about: str) -> bool:
        return share > 0 and self.lot(*about) < share

    def ask_for(self, request: RideRequest, settings: Settings, streets: Streets) -> None:
        """Who states no deadline has the default ones, counted from the true direct trip."""
        self.request, self.ready = request, max(request.time, request.earliest_pickup or 0.0)
        self.latest_pickup, self.latest_arrival = request.latest_pickup or math.inf, request.latest_arrival or math.inf
        wants_defaults = self.latest_pickup == self.latest_arrival == math.inf
        if wants_defaults or request.earliest_arrival:
            direct = streets.usual_seconds(place_of(request.origin), place_of(request.destination), self.ready)
            self.ready = max(self.ready, (request.earliest_arrival or 0.0) - direct)
        if wants_defaults:
            self.latest_pickup = self.ready + settings.default_wait
            on_board = settings.stop_seconds + request.boarding_s + direct * settings.default_detour
            self.latest_arrival = self.latest_pickup + on_board

    def awaits(self, driver_id: str) -> bool:
        """As far as that driver knows."""
        return driver_id != self.carried_by and driver_id not in self.passed_over_by

    def is_overdue(self, now: float) -> bool:
        return now > min(self.latest_pickup, self.latest_arrival) + LENIENCE_S

    def ending_on_arrival(self, now: float) -> Ending:
        assert self.picked_up is not None
        return "kept" if max(self.picked_up - self.latest_pickup, now - self.latest_arrival) <= LENIENCE_S else "late"


class Tally:
    """Over all regions."""

    def __init__(self) -> None:
        self.endings: Counter[str] = Counter()
        self.eta_errors = Percentiles()
        self.promised = self.impossible_stops = self.reports_left_out = 0
        self.vehicle_km = self.empty_km = 0.0

    def truth(self, *, fitted_trips: int, scatter: float) -> Truth:
        kept, broken = self.endings["kept"], self.endings["late"] + self.endings["stranded"]
        return Truth(
            riders=self.endings.total(),
            promised=self.promised,
            served=kept + self.endings["late"],
            promises_kept=kept,
            promises_broken=broken,
            kept_share=ratio(kept, kept + broken, 4),
            stranded=self.endings["stranded"],
            endings=dict(self.endings.most_common()),
            p90_eta_error_s=self.eta_errors.percentile(90, 1),
            vehicle_km=round(self.vehicle_km, 1),
            empty_km=round(self.empty_km, 1),
            impossible_stops=self.impossible_stops,
            reports_left_out=self.reports_left_out,
            fitted_trips=fitted_trips,
            scatter=round(scatter, 3),
        )
