"""One independent market: events in, records out."""

import math
import time
from collections.abc import Iterator, Mapping
from typing import Self

from stream_dera.engine.clock import RegionClock
from stream_dera.engine.dispatch import Dispatch
from stream_dera.engine.inspection import Object, describe_driver, describe_region, describe_rider
from stream_dera.engine.results import NO_NEWS, Step
from stream_dera.engine.snapshot import Core, PartWriter, State, StoredPopulation, read_parts
from stream_dera.engine.state.history import History, SeenIds
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.window.closing import Carried, WindowCloser
from stream_dera.engine.window.looking_ahead import LookAhead, StoredForecast
from stream_dera.model.errors import EventError, StateError
from stream_dera.model.events import DriverLocation, DriverOffer, Event, RideRequest, Tick
from stream_dera.model.settings import Settings
from stream_dera.travel.interface import Travel
from stream_dera.travel.learned.learner import Learner, LearnerState


class Region:
    """Not thread-safe. After any error but EventError it is unusable, and has to be restored."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        travel: Travel,
        *,
        time_limit: float | None = None,
        wall_clock: bool = False,
        _state: State | None = None,
    ) -> None:
        """`time_limit` caps each close, in real seconds. With `wall_clock`, only `advance` moves the clock."""
        self.name, self.settings = name, settings.for_region(name)
        own, state = self.settings, _state or State(Core(region=name), id_pages=[], past_hours=[])
        core = state.core
        learned = (core.learner, state.travel) if own.learn else (LearnerState(), None)
        history, learner = (
            History(core.newest_hours + state.past_hours),
            Learner(own.stop_seconds, own.on_time, *learned),
        )
        self._market = market = Market(name, own, history, learner, core.market)
        self._motion = motion = Motion(market, travel)
        look_ahead = LookAhead(market, motion, core.look_ahead, state.forecast or StoredForecast())
        population = core.population.load() if core.population else None
        carried = Carried(population, core.provisional, core.provisional_due if core.provisional else math.inf)
        self._closer = WindowCloser(market, motion, travel, look_ahead, carried)
        self._seen = SeenIds(own.remember_ids, state.id_pages, core.newest_ids)
        dispatch = Dispatch(market, motion, self._closer, self._seen, time_limit)
        self._clock = RegionClock(own, dispatch, core.clock, wall_clock=wall_clock)
        self._locate = dispatch.locate
        self._outbox, self._writer = market.outbox, PartWriter()

    @classmethod
    def restore(
        cls,
        name: str,
        settings: Settings,
        travel: Travel,
        parts: Mapping[str, bytes],
        *,
        time_limit: float | None = None,
        wall_clock: bool = False,
    ) -> Self:
        """The region that gave this `snapshot`. Raises StateError if it is damaged or from a newer version."""
        state = read_parts(name, parts)
        try:
            region = cls(name, settings, travel, time_limit=time_limit, wall_clock=wall_clock, _state=state)
        except (LookupError, ValueError, AssertionError, EventError) as error:
            raise StateError(f"state of region {name!r}: damaged (it contradicts itself: {error!r})") from error
        region._writer.keep(state, parts)
        return region

    @property
    def clock(self) -> float | None:
        """None until a time has been believed."""
        return self._clock.clock

    @property
    def next_close(self) -> float | None:
        return None if self._clock.clock is None else self._clock.next_close

    @property
    def next_due(self) -> float:
        """The next close that could decide something; infinite if there is none."""
        return self._clock.next_due()

    @property
    def is_empty(self) -> bool:
        """It has no driver, rider or held event, though it may still remember ids."""
        return not (self._market.drivers or self._market.rides or self._clock.far_future_events or self._clock.deferred)

    def will_solve(self, event: Event) -> bool:
        """If not, `apply` closes no window and does not ask the router."""
        return self._clock.may_close(event)

    def apply(self, event: Event) -> Step:
        """Close the windows that are due before the event, then take it in. A refused event changes nothing."""
        step = self._outbox.step
        if type(event) is DriverLocation:
            # Nearly all events are positions, so they have a short way.
            if (clock := self._clock.pass_to(event.time)) is not None:
                self._outbox.clock = clock
                if not self._locate(event, event.time):
                    return NO_NEWS
                step.events = 1
                return self._outbox.take()
        elif not (type(event) is Tick and event.wall):
            if event.id in self._seen:
                step.events = step.repeated = 1
                return self._outbox.take()
            self._check_room(event)
        step.events = 1
        self._clock.take(event)
        return self._outbox.take()

    def advance(self, now: float) -> Step:
        """Close the windows that are due by this time, which is believed."""
        self._clock.advance(now)
        return self._outbox.take()

    def quiet(self) -> Step:
        """No event is coming for now. A held tick is believed, and so is a region's first event."""
        self._clock.quiet()
        return self._outbox.take()

    def finish(self) -> Step:
        """The end of a log: run until every request is answered, then follow all plans out for the totals."""
        market, clock = self._market, self._clock
        clock.believe_all()
        while market.waiting or market.has_driver_news or clock.deferred:
            clock.run_to_next_due()
        if market.drivers and clock.clock is not None:
            began = time.perf_counter()
            self._motion.play_out()
            self._closer.report(clock.clock, None, began)
        return self._outbox.take()

    def snapshot(self) -> dict[str, bytes]:
        """The whole state. A part that has not changed is the same bytes as before."""
        market, carried, look_ahead = self._market, self._closer.carried, self._closer.look_ahead
        hours, forecast = market.history.hours, look_ahead.stored()
        core = Core(
            region=self.name,
            clock=self._clock.state(),
            market=market.state(),
            population=StoredPopulation.of(carried.population) if carried.population else None,
            provisional=carried.provisional,
            provisional_due=carried.due,
            newest_ids=self._seen.newest_page(),
            newest_hours=hours[:1],
            learner=market.learner.state,
            look_ahead=look_ahead.state,
        )
        models = market.learner.stored(), forecast if forecast.cells else None
        return self._writer.write(State(core, self._seen.pages, hours[1:], *models))

    def describe(self) -> Object:
        """Its counts, as JSON values. Like the next two, it changes nothing."""
        return describe_region(self._market, self._closer.look_ahead.prices)

    def describe_rider(self, rider_id: str) -> Object | None:
        return describe_rider(self._market, self._closer.carried.population, rider_id)

    def describe_driver(self, driver_id: str) -> Object | None:
        driver = self._market.drivers.get(driver_id)
        return describe_driver(self._market, driver) if driver else None

    def _check_room(self, event: Event) -> None:
        """A full region still takes an event that closes a window, or nobody would ever leave it."""
        market, settings = self._market, self.settings
        if isinstance(event, RideRequest):
            market.check_needs(event.needs, self._held_needs())
            is_full = len(market.rides) >= settings.region_riders and event.rider_id not in market.current
            refusal = "rider_id", settings.region_riders, "riders"
        elif isinstance(event, DriverOffer):
            is_full = len(market.drivers) >= settings.region_drivers and event.driver_id not in market.drivers
            refusal = "driver_id", settings.region_drivers, "drivers"
        else:
            return
        if is_full and not self._clock.may_close(event):
            field, limit, kind = refusal
            raise EventError(f"{field}: the region is at its limit of {limit:,} {kind} (--region-{kind})")

    def _held_needs(self) -> Iterator[str]:
        for event in self._clock.far_future_events + self._clock.deferred:
            if isinstance(event, RideRequest):
                yield from event.needs
