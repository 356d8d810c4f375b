"""One independent market: events in, records out."""

import time
from collections.abc import Mapping
from typing import Self

from msgspec.structs import astuple

from stream_dera.engine.clock import RegionClock
from stream_dera.engine.dispatch import Dispatch, remembered_id
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.history import History, SeenIds
from stream_dera.engine.inspection import Object, describe_driver, describe_region, describe_rider
from stream_dera.engine.picture import Picture
from stream_dera.engine.results import NO_NEWS, Step
from stream_dera.engine.stored.format_3 import Contents, Loose
from stream_dera.engine.stored.store import Store
from stream_dera.engine.window.closing import Progress, WindowCloser
from stream_dera.engine.window.looking_ahead import LookAhead, StoredForecast
from stream_dera.engine.window.quotes import QuoteCount
from stream_dera.model.errors import EventError, StateError
from stream_dera.model.events import DriverLocation, DriverOffer, Event, QuoteRequest, RideChange, RideRequest, Tick
from stream_dera.model.parsing import dump_event, parse_event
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
        _parts: Mapping[str, bytes] | None = None,
    ) -> None:
        """`time_limit` caps each close, in real seconds. With `wall_clock`, only `advance` moves the clock."""
        self.name, self.settings, self._store = name, settings.for_region(name), Store(name)
        own = self.settings
        stored = Contents() if _parts is None else self._store.read(_parts, own.default_shift)
        learned = (stored.learner, stored.travel) if own.learn else (LearnerState(), None)
        history, loose = History(stored.newest_hours + stored.past_hours), stored.loose
        learner = Learner(own.stop_seconds, own.on_time, *learned)
        self._on = on = Operations(name, own, travel, history, learner, in_stream=True)
        self._store.fill(on, stored)
        changes = [event for event in map(parse_event, loose.changes) if isinstance(event, RideChange)]
        look_ahead = LookAhead(on, stored.look_ahead, stored.forecast or StoredForecast())
        self._closer = WindowCloser(on, look_ahead, Progress(loose.improved_at, changes))
        self._seen, self._quotes = (
            SeenIds(own.remember_ids, stored.id_pages, stored.newest_ids),
            QuoteCount(*loose.quotes),
        )
        dispatch = Dispatch(on, self._closer, self._seen, self._quotes, time_limit)
        self._clock = RegionClock(own, dispatch, loose.clock, wall_clock=wall_clock)
        self._locate, self._outbox = dispatch.locate, on.outbox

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
        try:
            return cls(name, settings, travel, time_limit=time_limit, wall_clock=wall_clock, _parts=parts)
        except (LookupError, TypeError, ValueError, AssertionError, EventError) as error:
            raise StateError(f"state of region {name!r}: damaged (it contradicts itself: {error!r})") from error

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
        return not (
            self._on.fleet.drivers or self._on.book.rides or self._clock.far_future_events or self._clock.deferred
        )

    def will_solve(self, event: Event) -> bool:
        """If not, `apply` closes no window and does not ask the router."""
        return type(event) is QuoteRequest or self._clock.may_close(event)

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
            if remembered_id(event) in self._seen:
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
        pool, fleet, clock = self._on.pool, self._on.fleet, self._clock
        clock.believe_all()
        while pool.table.slots or fleet.changed or fleet.moved or clock.deferred or self._closer.progress.changes:
            clock.run_to_next_due()
        if fleet.drivers and clock.clock is not None:
            began = time.perf_counter()
            self._on.duties.play_out()
            self._closer.report(clock.clock, None, began)
        return self._outbox.take()

    def snapshot(self) -> dict[str, bytes]:
        """The whole state. It costs what has changed, and a part that has not is the same bytes as before."""
        on, progress, look_ahead = self._on, self._closer.progress, self._closer.look_ahead
        loose = Loose(
            clock=self._clock.state(),
            improved_at=progress.improved_at,
            changes=[dump_event(event) for event in progress.changes],
            quotes=astuple(self._quotes),
        )
        contents = Contents(
            loose=loose,
            newest_ids=self._seen.newest_page(),
            id_pages=self._seen.pages,
            newest_hours=on.history.hours[:1],
            past_hours=on.history.hours[1:],
            learner=on.learner.state,
            look_ahead=look_ahead.state,
            travel=on.learner.stored(),
            forecast=look_ahead.stored(),
        )
        return self._store.write(on, contents)

    def describe(self) -> Object:
        """Its counts, as JSON values. Like the next two, it changes nothing."""
        return describe_region(self._on, self._closer.look_ahead.prices)

    def describe_rider(self, rider_id: str) -> Object | None:
        return describe_rider(self._on, rider_id)

    def describe_driver(self, driver_id: str) -> Object | None:
        driver = self._on.fleet.current.get(driver_id)
        return describe_driver(self._on, driver) if driver else None

    def picture(self) -> Picture:
        """It holds until the region next changes."""
        return Picture(self._on, self.clock, self.next_close)

    def _check_room(self, event: Event) -> None:
        """A full region still takes an event that closes a window, or nobody would ever leave it."""
        book, fleet, settings = self._on.book, self._on.fleet, self.settings
        if isinstance(event, RideRequest):
            if event.needs or event.load:
                held = [e for e in self._clock.far_future_events + self._clock.deferred if isinstance(e, RideRequest)]
                book.rows.check_names(event, held)
            is_full = len(book.rides) >= settings.region_riders and event.rider_id not in book.current
            refusal = "rider_id", settings.region_riders, "riders"
        elif isinstance(event, DriverOffer):
            is_full = len(fleet.drivers) >= settings.region_drivers and not self._on.duties.replaced_by(
                event, event.time
            )
            refusal = "driver_id", settings.region_drivers, "drivers"
        else:
            return
        if is_full and not self._clock.may_close(event):
            field, limit, kind = refusal
            raise EventError(f"{field}: the region is at its limit of {limit:,} {kind} (--region-{kind})")
