"""Works out a run's figures from the engine's steps."""

from collections import Counter
from typing import Any

from stream_dera.engine.results import NO_NEWS, Answer, Miss, Step, Trip, WindowResult
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.events import DriverLocation, DriverOffer, Dropoff, Event, Pickup, RideChange, RideRequest
from stream_dera.model.records import Plan, Released, Reposition
from stream_dera.model.settings import Settings
from stream_dera.summary.breakdown import BreakdownCounter
from stream_dera.summary.figures import Period, Run, Summary
from stream_dera.summary.idle import IdleShare
from stream_dera.summary.map_sample import MapSample
from stream_dera.summary.statistics import Percentiles, Totals, TotalsByPeriod, ratio
from stream_dera.summary.wishes import Wishes

SOON_S = 600.0
MOST_CAUSES = 50
OTHER_CAUSES = "other causes"


class SummaryCollector:
    def __init__(self, settings: Settings, *, has_map: bool = True) -> None:
        self._settings = settings
        self._wishes, self._breakdown = Wishes(), BreakdownCounter()
        self._idle_at_requests, self._idle_at_refusals = IdleShare(), IdleShare()
        self._just_asked: list[float] = []
        self._by_period, self._map = TotalsByPeriod(), MapSample(settings.seed, self._wishes, is_wanted=has_map)
        self._waits, self._detours, self._answers, self._solves = (
            Percentiles(),
            Percentiles(),
            Percentiles(),
            Percentiles(),
        )
        self._regions: set[str] = set()
        self._reasons: Counter[str] = Counter()
        self._details: Counter[str] = Counter()
        self._releases: Counter[str] = Counter()
        self._eta_errors = Percentiles()
        self._speed_ratios: dict[str, float] = {}
        self._causes: Counter[str] = Counter()
        self._events = self._drivers = self._repositions = 0
        self._late = self._repeated = self._stray = self._ignored = 0
        self._endings: Counter[str] = Counter()
        self._yes_or_no = Percentiles()
        self._promised = self._served_after_all = 0
        self._has_reports = self._has_fleet = False

    def add_event(self, event: Event, *, repeated: bool = False) -> None:
        self._events += 1
        self._regions.add(event.region)
        if type(event) in (DriverLocation, Pickup, Dropoff):
            self._has_reports = True
        elif isinstance(event, DriverOffer) and not repeated:
            self._drivers += 1
            self._has_fleet |= event.destination is None
            self._map.add_offer(event)
        elif isinstance(event, RideRequest | RideChange) and not repeated:
            self._wishes.add(event)
            if type(event) is RideRequest and self._is_for_now(event.region, event.rider_id, event.time):
                self._just_asked.append(event.time)

    def add_dead_letter(self, letter: DeadLetter) -> None:
        """Causes are counted without the values that they quote."""
        cause = letter.cause.partition(", got ")[0].partition(" (")[0]
        self._causes[cause if cause in self._causes or len(self._causes) < MOST_CAUSES else OTHER_CAUSES] += 1

    def add_step(self, region: str, step: Step) -> None:
        if step is NO_NEWS and not self._just_asked:
            return
        self._late += step.late
        self._repeated += step.repeated
        self._stray += step.stray
        self._ignored += step.ignored
        for record in step.records:
            if isinstance(record, Plan):
                self._map.add_plan(record)
            elif isinstance(record, Released):
                self._releases[record.detail] += 1
            elif isinstance(record, Reposition):
                self._repositions += 1
                self._map.add_move(record)
        for window in step.windows:
            self._add_window(window)
            if window.speed_ratio != 1:
                self._speed_ratios[region] = window.speed_ratio
        self._add_idle(region, step)
        for answer in step.answers:
            self._add_answer(answer)
        for trip in step.trips:
            self._add_trip(trip)
            self._add_outcome(region, trip)
        for miss in step.misses:
            self._add_miss(miss, +1)
            self._add_outcome(region, miss)
        for miss in step.revived:
            self._add_miss(miss, -1)
            self._breakdown.add(region, miss, self._wishes.of(region, miss.rider_id).time, -1)

    def run(self, label: str) -> Run:
        periods = [_period(start, totals) for start, totals in self._by_period.periods()]
        return Run(
            label=label,
            settings=_shown(self._settings),
            summary=self._summary(),
            period_seconds=self._by_period.period_seconds,
            periods=periods,
            riders=self._map.riders(),
            routes=self._map.routes(),
            moves=self._map.moves(),
            depots=self._map.depots(),
            breakdown=self._breakdown.breakdown(),
            dead_letter_causes=dict(self._causes.most_common()),
        )

    def _add_window(self, window: WindowResult) -> None:
        totals = self._by_period.at(window.time)
        totals.windows += 1
        totals.waiting_riders += window.waiting_riders
        totals.free_drivers += window.free_drivers
        totals.solve_seconds += window.solve_seconds
        totals.max_solve_seconds = max(totals.max_solve_seconds, window.solve_seconds)
        totals.qos -= window.drivers_over_tolerance
        totals.cost_km += window.km_driven
        totals.vehicle_km += window.km_driven
        totals.rider_km += window.rider_km
        totals.empty_km += window.empty_km
        totals.reposition_km += window.reposition_km
        totals.speed_ratio += window.speed_ratio
        totals.alone_km += window.commuter_direct_km
        if window.search:
            totals.windows_cut_short += window.search.cut_short
            self._solves.add(window.solve_seconds)

    def _is_for_now(self, region: str, rider_id: str, time: float) -> bool:
        """Cars that are idle today say nothing about a booking for tomorrow."""
        return (self._wishes.of(region, rider_id).time or 0.0) <= time + SOON_S

    def _add_idle(self, region: str, step: Step) -> None:
        asked, self._just_asked = self._just_asked, []
        if self._has_fleet and (asked or step.windows or step.misses):
            self._idle_at_requests.add(region, step.windows, asked)
            refused = (miss for miss in step.misses if miss.reason == "no_driver")
            times = (miss.time for miss in refused if self._is_for_now(region, miss.rider_id, miss.requested))
            self._idle_at_refusals.add(region, step.windows, times)

    def _add_answer(self, answer: Answer) -> None:
        totals = self._by_period.at(answer.requested)
        totals.answers += 1
        totals.yes_or_no_s += answer.seconds
        self._yes_or_no.add(answer.seconds)
        self._promised += answer.is_yes

    def _add_outcome(self, region: str, outcome: Trip | Miss) -> None:
        self._map.add_rider(region, outcome)
        self._breakdown.add(region, outcome, self._wishes.of(region, outcome.rider_id).time)
        self._wishes.end(region, outcome)

    def _add_trip(self, trip: Trip) -> None:
        self._endings[trip.ending] += 1
        self._served_after_all += trip.was_given_up
        totals = self._by_period.at(trip.requested)
        totals.riders += 1
        totals.served += 1
        totals.kept += trip.kept
        totals.qos += trip.seats - trip.over_tolerance
        totals.qos_bound += trip.seats
        totals.qos_upper += trip.seats
        totals.cost_km += trip.cost_km
        totals.wait_s += trip.wait_seconds
        totals.detour_s += trip.detour_seconds
        totals.answer_s += trip.answer_seconds
        # Beside the kilometres that were driven instead, not in the period of the request.
        self._by_period.at(trip.time).alone_km += trip.direct_km
        self._eta_errors.add(trip.eta_error_seconds)
        self._waits.add(trip.wait_seconds)
        self._detours.add(trip.detour_seconds)
        self._answers.add(trip.answer_seconds)

    def _add_miss(self, miss: Miss, times: int) -> None:
        totals = self._by_period.at(miss.requested)
        totals.riders += times
        totals.stranded += times * miss.stranded
        totals.qos_upper += times * miss.seats
        totals.qos_bound += times * miss.seats if miss.reason == "no_driver" else 0
        self._reasons[miss.reason] += times
        self._details[miss.detail] += times
        self._endings[miss.ending] += times

    def _summary(self) -> Summary:
        whole = self._by_period.whole()
        speaks_for_most = 2 * self._idle_at_refusals.moments >= self._reasons["no_driver"]
        return Summary(
            **_figures(whole),
            events=self._events,
            dead_letters=self._causes.total(),
            late_events=self._late,
            repeated_events=self._repeated,
            stray_events=self._stray,
            ignored_events=self._ignored,
            regions=len(self._regions),
            drivers=self._drivers,
            served_share=ratio(whole.served, whole.riders, 4),
            unassigned=dict((+self._reasons).most_common()),
            unassigned_details=dict((+self._details).most_common()),
            released=self._releases.total(),
            released_details=dict(self._releases.most_common()),
            kept_share=ratio(whole.kept, whole.served + whole.stranded, 4),
            stranded=whole.stranded,
            p90_eta_error_s=self._eta_errors.percentile(90, 1),
            learned_speed_ratio=ratio(sum(self._speed_ratios.values()), len(self._speed_ratios), 3),
            repositions=self._repositions,
            qos_upper=whole.qos_upper,
            p95_wait_s=self._waits.percentile(95, 1),
            p95_detour_s=self._detours.percentile(95, 1),
            p95_answer_s=self._answers.percentile(95, 1),
            alone_km=round(whole.alone_km, 1),
            windows=whole.windows,
            windows_cut_short=whole.windows_cut_short,
            solve_seconds=round(whole.solve_seconds, 4),
            solve_p99_seconds=self._solves.percentile(99, 4) or 0.0,
            travel="reported" if self._has_reports else "exact",
            promised=self._promised,
            endings=dict((+self._endings).most_common()),
            served_after_all=self._served_after_all,
            p95_yes_or_no_s=self._yes_or_no.percentile(95, 1),
            max_yes_or_no_s=self._yes_or_no.percentile(100, 1),
            idle_share=self._idle_at_requests.mean,
            idle_share_at_refusals=self._idle_at_refusals.mean if speaks_for_most else None,
        )


def _figures(totals: Totals) -> dict[str, Any]:
    """Those that a period and a whole run both have."""
    return {
        "riders": totals.riders,
        "served": totals.served,
        "qos": totals.qos,
        "qos_bound": totals.qos_bound,
        "cost_km": round(totals.cost_km, 1),
        "mean_wait_s": ratio(totals.wait_s, totals.served, 1),
        "mean_detour_s": ratio(totals.detour_s, totals.served, 1),
        "mean_answer_s": ratio(totals.answer_s, totals.served, 1),
        "mean_yes_or_no_s": ratio(totals.yes_or_no_s, totals.answers, 1),
        "occupancy": ratio(totals.rider_km, totals.vehicle_km, 2),
        "vehicle_km": round(totals.vehicle_km, 1),
        "promises_kept": totals.kept,
        "promises_broken": totals.served - totals.kept + totals.stranded,
        "empty_km": round(totals.empty_km, 1),
        "reposition_km": round(totals.reposition_km, 1),
        "saved_km": round(totals.alone_km - totals.vehicle_km, 1) + 0.0,
    }


def _period(start: float, totals: Totals) -> Period:
    return Period(
        start=start,
        **_figures(totals),
        waiting_riders=ratio(totals.waiting_riders, totals.windows, 1),
        free_drivers=ratio(totals.free_drivers, totals.windows, 1),
        speed_ratio=ratio(totals.speed_ratio, totals.windows, 3),
        mean_solve_seconds=ratio(totals.solve_seconds, totals.windows, 4),
        max_solve_seconds=round(totals.max_solve_seconds, 4) if totals.windows else None,
    )


def _shown(settings: Settings) -> dict[str, Any]:
    """A router's URL can hold a password, so only the fact that there is one is kept."""
    shown = settings.as_flags()
    for table in (shown, *shown["regions"].values()):
        if "osrm" in table:
            table["osrm"] = bool(table["osrm"])
    return shown
