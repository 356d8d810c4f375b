"""The paper's one-shot problem: a whole log, known in advance, matched in one search for each region."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from stream_dera.engine.results import BatchResult, Step
from stream_dera.engine.state.drivers import Driver, new_driver
from stream_dera.engine.state.history import History
from stream_dera.engine.state.market import Market, MarketState
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.rides import Ride, new_ride
from stream_dera.engine.window.closing import Carried, WindowCloser
from stream_dera.engine.window.looking_ahead import LookAhead, LookAheadState, StoredForecast
from stream_dera.model.errors import EventError
from stream_dera.model.events import Decline, DriverOffer, DriverOffline, Event, RideCancel, RideRequest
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
        own = settings.for_region(region).model_copy(update={"silence": None})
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
    market = Market(region, settings, History([]), learner, MarketState(), in_stream=False)
    market.outbox.clock = now
    _Reader(market, on_refused).read(log)
    motion = Motion(market, travel)
    closer = WindowCloser(
        market, motion, travel, LookAhead(market, motion, LookAheadState(), StoredForecast()), Carried()
    )
    left = None if limit is None else began + limit - time.perf_counter()
    closer.close(now, math.inf, left)
    motion.play_out()
    step, driven = market.outbox.take(), market.outbox.totals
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
    """Fills a market with everybody's last word. Positions and stops tell of another matcher's plans: ignored."""

    def __init__(self, market: Market, on_refused: OnRefused | None) -> None:
        self._market, self._step, self._on_refused = market, market.outbox.step, on_refused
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
            if isinstance(event, DriverOffer):
                self._offer(new_driver(event, self._market.next_serial(), event.time))
            elif isinstance(event, RideRequest):
                self._request(event)
            elif isinstance(event, DriverOffline) and (driver := self._market.drivers.get(event.driver_id)):
                self._offline(driver, event.time)
            elif isinstance(event, RideCancel) and (ride := self._market.current.get(event.rider_id)):
                self._market.give_up(ride, "cancelled", "by_rider")
            elif event.type not in ("decline", "tick"):
                self._step.ignored += 1

    def _offer(self, driver: Driver) -> None:
        if earlier := self._market.drivers.get(driver.driver_id):
            self._market.remove_driver(earlier)
        self._market.add_driver(driver)

    def _offline(self, driver: Driver, time: float) -> None:
        """A fleet vehicle's duty ends there; a commuter withdraws."""
        if driver.home:
            self._market.remove_driver(driver)
        else:
            if driver.wants_defaults:
                driver.latest_arrival = driver.ready + self._market.settings.default_shift
            driver.latest_arrival, driver.wants_defaults = min(driver.latest_arrival, time), False

    def _request(self, event: RideRequest) -> None:
        market = self._market
        try:
            market.check_needs(event.needs)
        except EventError as error:
            if self._on_refused is None:
                raise
            self._on_refused(event, error)
            return
        earlier = market.current.get(event.rider_id)
        if earlier and not self._is_over(earlier, event.time):
            market.remove_ride(earlier)
        else:
            self._step.requests += 1
            self._step.requested_seats += event.seats
        ride = new_ride(event, market.next_serial(), event.time, event.time)
        ride.declined_by = tuple(self._declines.get(event.rider_id, ()))
        market.add_ride(ride)

    def _is_over(self, ride: Ride, time: float) -> bool:
        """A request that comes after the last one's deadline is another ride, not a change."""
        if ride.wants_defaults:
            return ride.ready + self._market.settings.default_wait < time
        return (ride.latest_arrival if ride.latest_arrival < math.inf else ride.latest_pickup) < time
