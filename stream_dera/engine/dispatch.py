"""Carries out what the clock decides: hands each event to its handler, and closes windows."""

import math
from collections.abc import Callable
from typing import Any

from stream_dera.engine.handlers.drivers import DriverEvents
from stream_dera.engine.handlers.orders import OrderEvents
from stream_dera.engine.handlers.riders import RiderEvents
from stream_dera.engine.handlers.stops import StopEvents
from stream_dera.engine.state.history import SeenIds
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.window.closing import WindowCloser
from stream_dera.model.events import DriverLocation, Event


class Dispatch:
    def __init__(
        self, market: Market, motion: Motion, closer: WindowCloser, seen: SeenIds, time_limit: float | None
    ) -> None:
        self._market, self._outbox, self._closer, self._seen, self._time_limit = (
            market,
            market.outbox,
            closer,
            seen,
            time_limit,
        )
        self._window_ms = round(market.settings.window * 1000)
        riders, drivers = RiderEvents(market, motion), DriverEvents(market, motion, closer.tracker)
        stops = StopEvents(market, motion, closer.tracker)
        self.locate = drivers.location
        self._handlers: dict[str, Callable[[Any, float], object]] = {
            "driver_offer": drivers.offer,
            "driver_offline": drivers.offline,
            "driver_location": drivers.location,
            "pickup": stops.pickup,
            "dropoff": stops.dropoff,
            "ride_request": riders.request,
            "ride_cancel": riders.cancel,
            "no_show": riders.no_show,
            "decline": riders.decline,
            "assign": OrderEvents(market, riders).assign,
        }

    def handle(self, event: Event, time: float, clock: float) -> None:
        outbox = self._outbox
        # Locations are most of the traffic, and their times already make a repeat harmless.
        if type(event) is not DriverLocation and not self._seen.add(event.id, clock):
            outbox.step.repeated += 1
        elif handler := self._handlers.get(event.type):
            outbox.clock = clock
            if time < clock and round(time * 1000) // self._window_ms < round(clock * 1000) // self._window_ms:
                outbox.step.late += 1
            handler(event, time)

    def next_due(self) -> float:
        return self._closer.next_due()

    def close(self, now: float, next_close: float) -> None:
        self._closer.close(now, next_close, self._time_limit)
        self._seen.forget(now)
        self._market.history.forget(now)

    def count_stray(self) -> None:
        self._outbox.step.stray += 1

    def resume(self, now: float) -> None:
        """Nobody was listening, so no driver was silent."""
        for driver in self._market.drivers.values():
            driver.last_heard, driver.overdue_since = max(driver.last_heard, now), math.inf
        self._market.changed_drivers.update(self._market.drivers)
