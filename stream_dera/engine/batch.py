"""The paper's one-shot problem: a whole log, known in advance, matched in one search for each region."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.history import History
from stream_dera.engine.results import BatchResult, Step
from stream_dera.engine.rides.ride import Ride
from stream_dera.engine.rides.terms import changed_ride, new_ride
from stream_dera.engine.window.closing import Progress, WindowCloser
from stream_dera.engine.window.looking_ahead import LookAhead, LookAheadState, StoredForecast
from stream_dera.model.errors import EventError
from stream_dera.model.events import Decline, DriverOffer, DriverOffline, Event, RideCancel, RideChange, RideRequest
from stream_dera.model.settings import Settings
from stream_dera.travel.interface import Travel
from stream_dera.travel.learned.learner import Learner, LearnerState

OnRefused = Callable[[Event, EventError], None]


def solve_batch(
    events: Iterable[Event],
    settings: Settings,
    travel_for: Callable[[Settings], Travel],
    *,
    time_limit: float | None = None,
    on_refused: OnRefused | None = None,
) -> BatchResult:
    """Regions share `time_limit` by their sizes. Without `on_refused`, a refused event raises EventError."""
    logs: dict[str, list[Event]] = defaultdict(list)
    for event in events:
        logs[event.region].append(event)
    began, left, steps = time.perf_counter(), sum(map(len, logs.values())), {}
    for region, log in logs.items():
        own = settings.for_region(region).model_copy(update={"silence": None, "answer_within": None})
        share = None if time_limit is None else (began + time_limit - time.perf_counter()) * len(log) / left
        steps[region] = _solve_region(region, log, own, travel_for(own), share, on_refused)
        left -= len(log)
    trips = [trip for step in steps.values() for trip in step.trips]
    windows = [step.windows[0] for step in steps.values()]
    qos = sum(trip.seats - trip.over_tolerance for trip in trips) - sum(w.drivers_over_tolerance for w in windows)
    vehicle_km = sum(window.km_driven for window in windows)
    cost_km = vehicle_km + sum(trip.cost_km for trip in trips)
    return BatchResult(steps, qos, cost_km, vehicle_km, time.perf_counter() - began)


def _solve_region(
    region: str, log: list[Event], settings: Settings, travel: Travel, limit: float | None, on_refused: OnRefused | None
) -> Step:
    began, now = time.perf_counter(), min(event.time for event in log)
    learner = Learner(settings.stop_seconds, settings.on_time, LearnerState(), None)
    on = Operations(region, settings, travel, History([]), learner, in_stream=False)
    on.outbox.clock = now
    _Reader(on, on_refused).read(log)
    closer = WindowCloser(on, LookAhead(on, LookAheadState(), StoredForecast()), Progress())
    closer.close(now, math.inf, None if limit is None else began + limit - time.perf_counter())
    on.duties.play_out()
    step, driven = on.outbox.take(), on.outbox.totals
    window = step.windows[0]
    step.windows[0] = replace(
        window,
        solve_seconds=time.perf_counter() - began,
        km_driven=window.km_driven + driven.km_driven,
        rider_km=driven.rider_km,
        empty_km=driven.empty_km,
        commuter_direct_km=window.commuter_direct_km + driven.commuter_direct_km,
        drivers_over_tolerance=window.drivers_over_tolerance + driven.drivers_over_tolerance,
    )
    return step


class _Reader:
    """Takes everybody's last word. Positions and stops tell of another matcher's plans: ignored."""

    def __init__(self, on: Operations, on_refused: OnRefused | None) -> None:
        self._on, self._step, self._on_refused = on, on.outbox.step, on_refused
        self._declines: dict[str, dict[str, None]] = defaultdict(dict)

    def read(self, log: list[Event]) -> None:
        first: dict[str, Event] = {}
        for event in log:
            first.setdefault(event.id, event)
        self._step.events, self._step.repeated = len(log), len(log) - len(first)
        log = list(first.values())
        for event in log:
            if isinstance(event, Decline):
                self._declines[event.rider_id][event.driver_id] = None
        for event in sorted(log, key=lambda event: event.time):
            try:
                self._take(event)
            except EventError as error:
                if self._on_refused is None:
                    raise
                self._on_refused(event, error)

    def _take(self, event: Event) -> None:
        book, duties = self._on.book, self._on.duties
        if isinstance(event, DriverOffer):
            replaced = duties.replaced_by(event, event.time)
            if cause := duties.objection(event, event.time, replaced):
                raise EventError(cause)
            duties.offer(event, event.time, replaced)
        elif isinstance(event, RideRequest):
            self._request(event)
        elif isinstance(event, DriverOffline) and event.driver_id in self._on.fleet.current:
            self._offline(event)
        elif isinstance(event, RideChange) and (ride := book.current.get(event.rider_id)):
            changed = changed_ride(ride, event, 0, event.time)
            book.rows.needs.check(changed.needs)
            book.rows.load_kinds.check(changed.load or ())
            book.replace(ride, changed)
        elif isinstance(event, RideCancel) and (ride := book.current.get(event.rider_id)):
            book.give_up(ride, "cancelled", "by_rider")
        elif event.type not in ("decline", "tick"):
            self._step.ignored += 1

    def _offline(self, event: DriverOffline) -> None:
        """A fleet vehicle's duty ends there; a commuter withdraws."""
        for shift in self._on.duties.ended_by(event, event.time):
            if shift.offer.is_commuter:
                self._on.duties.retire(shift, drives_home=False)
            else:
                self._on.duties.end_at(shift, event.time)

    def _request(self, event: RideRequest) -> None:
        book = self._on.book
        book.rows.check_names(event)
        earlier, ride = book.current.get(event.rider_id), new_ride(event, book.next_serial(), event.time, event.time)
        if earlier and not self._is_over(earlier, event.time):
            book.withdraw(earlier)
        else:
            self._step.requests += 1
            self._step.requested_seats += ride.people
        ride.declined_by = tuple(self._declines.get(event.rider_id, ()))
        book.add(ride)

    def _is_over(self, ride: Ride, time: float) -> bool:
        """A request that comes after the last one's deadline is another ride, not a change."""
        if not ride.stated.has_deadline:
            return ride.ready + self._on.settings.default_wait < time
        return (ride.latest_arrival if ride.latest_arrival < math.inf else ride.latest_pickup) < time
