"""One independent market: events in, records out."""

import time
from collections.abc import Iterator, Mapping
from typing import Self

from stream_dera.engine.clock import RegionClock
from stream_dera.engine.dispatch import Dispatch
from stream_dera.engine.inspection import Object, describe_driver, describe_region, describe_ride
from stream_dera.engine.results import Step
from stream_dera.engine.snapshot import CORE, Core, State, StoredPopulation, read_parts, write_parts
from stream_dera.engine.state.history import History, SeenIds
from stream_dera.engine.state.market import Market
from stream_dera.model.errors import EventError, StateError
from stream_dera.model.events import DriverLocation, DriverOffer, Event, RideRequest, Tick
from stream_dera.model.settings import Settings
from stream_dera.travel.interface import Travel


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
        core, id_pages, past_hours = _state or State(Core(region=name), id_pages=[], past_hours=[])
        self._market = Market(name, self.settings, History(core.newest_hours + past_hours), core.market)
        self._seen = SeenIds(self.settings.remember_ids, id_pages, core.newest_ids)
        self._dispatch = Dispatch(self._market, self._seen, travel, time_limit)
        self._dispatch.closer.population = core.population.load() if core.population else None
        self._dispatch.closer.provisional = core.provisional
        self._clock = RegionClock(self.settings, self._dispatch, core.clock, wall_clock=wall_clock)
        self._outbox = self._market.outbox
        self._written: dict[str, bytes] = {}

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
        region._written = {part: parts[part] for part in state.core.id_parts + state.core.hour_parts}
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
        if type(event) is not DriverLocation and not (type(event) is Tick and event.wall):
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
        while market.waiting or market.changed_drivers or clock.deferred:
            clock.run_to_next_due()
        if market.drivers and clock.clock is not None:
            began = time.perf_counter()
            self._dispatch.motion.play_out()
            self._dispatch.closer.report(clock.clock, None, began)
        return self._outbox.take()

    def snapshot(self) -> dict[str, bytes]:
        """The whole state. Parts other than `core` never change; they only come and go."""
        closer, hours = self._dispatch.closer, self._market.history.hours
        population = StoredPopulation.of(closer.population) if closer.population else None
        carried = population, closer.provisional, self._seen.newest_page(), hours[:1]
        core = Core(self.name, self._clock.state(), self._market.state(), *carried)
        parts = write_parts(State(core, self._seen.pages, hours[1:]), self._written)
        self._written = {name: raw for name, raw in parts.items() if name != CORE}
        return parts

    def describe(self) -> Object:
        """Its counts, as JSON values. Like the next two, it changes nothing."""
        return describe_region(self._market)

    def describe_rider(self, rider_id: str) -> Object | None:
        ride = self._market.current.get(rider_id)
        return describe_ride(ride) if ride else None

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
