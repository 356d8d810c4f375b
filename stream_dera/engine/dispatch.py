"""Carries out what the clock decides: hands each event to its handler, and closes windows."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.handlers.drivers import DriverEvents
from stream_dera.engine.handlers.orders import take_order
from stream_dera.engine.handlers.riders import RiderEvents
from stream_dera.engine.handlers.stops import take_dropoff, take_pickup
from stream_dera.engine.history import SeenIds
from stream_dera.engine.rides.terms import answer_due
from stream_dera.engine.window.closing import WindowCloser
from stream_dera.engine.window.quotes import QuoteCount, quote
from stream_dera.model.events import DriverLocation, Event, QuoteRequest, RideChange, RideRequest


def remembered_id(event: Event) -> str:
    """An app may give a quote the id of the request that follows it."""
    return f"\0{event.id}" if type(event) is QuoteRequest else event.id


class Dispatch:
    def __init__(
        self, on: Operations, closer: WindowCloser, seen: SeenIds, quotes: QuoteCount, time_limit: float | None
    ) -> None:
        self._on, self._outbox, self._closer, self._seen, self._time_limit = on, on.outbox, closer, seen, time_limit
        self._window_ms, self._answer_due = round(on.settings.window_seconds * 1000), math.inf
        riders, drivers = RiderEvents(on), DriverEvents(on)
        self.locate = drivers.location
        self._handlers: dict[str, Callable[[Any, float], object]] = {
            "driver_offer": drivers.offer,
            "driver_offline": drivers.offline,
            "driver_location": drivers.location,
            "pickup": partial(take_pickup, on),
            "dropoff": partial(take_dropoff, on),
            "ride_request": riders.request,
            "quote_request": partial(quote, on, closer.searching, quotes),
            "ride_change": lambda event, _: closer.progress.changes.append(event),
            "ride_cancel": riders.cancel,
            "no_show": riders.no_show,
            "decline": riders.decline,
            "assign": partial(take_order, on),
        }

    def handle(self, event: Event, time: float, clock: float) -> None:
        outbox, self._answer_due = self._outbox, math.inf
        # Locations are most of the traffic, and their times already make a repeat harmless.
        if type(event) is not DriverLocation and not self._seen.add(remembered_id(event), clock):
            outbox.step.repeated += 1
        elif handler := self._handlers.get(event.type):
            outbox.clock = clock
            if time < clock and round(time * 1000) // self._window_ms < round(clock * 1000) // self._window_ms:
                outbox.step.late += 1
            if isinstance(event, RideRequest | RideChange) and event.answer_by is not None:
                self._answer_due = answer_due(time, event.answer_by)
            handler(event, time)

    def answer_due(self) -> float:
        """For the event that was just handled, if it has a time of its own."""
        return self._answer_due

    def next_due(self) -> float:
        return self._closer.next_due()

    def close(self, now: float, next_close: float, *, is_due: bool) -> None:
        """A close that is not due only reports, so no record depends on whether an event happened to bring one."""
        if is_due:
            self._closer.close(now, next_close, self._time_limit)
        else:
            self._closer.report(now, None, time.perf_counter())
        self._seen.forget(now)
        self._on.history.forget(now)
        self._on.book.forget_old(now)

    def count_stray(self) -> None:
        self._outbox.step.stray += 1

    def resume(self, now: float) -> None:
        """Nobody was listening, so no driver was silent."""
        self._on.duties.hear_all(now)
