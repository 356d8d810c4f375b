"""A region's clock: which times are believed, and which windows close before an event takes effect."""

import bisect
import math
from typing import Protocol

from msgspec import Struct, field

from stream_dera.model.events import (
    DriverLocation,
    DriverOffer,
    DriverOffline,
    Event,
    NoShow,
    QuoteRequest,
    RideCancel,
    RideChange,
    RideRequest,
    Tick,
)
from stream_dera.model.parsing import dump_event, parse_event
from stream_dera.model.settings import Settings

MOST_FAR_FUTURE_EVENTS = 100
"""This many events in a row from one driver or rider are believed without another's."""
MOST_DEFERRED = 1000
ON_TIME_S = 1.0
"""A wall clock that is read no later than this closes the window at its boundary."""
LEAST_WINDOW_S = 0.05
"""Riders' own times for an answer bring a close forward, but to no sooner than this after the clock."""
OUTAGE_S = 60.0
"""A close that is this late shows that the matcher was away."""


class ClockState(Struct, rename={"follows_wall": "paced", "far_future_events": "suspects"}):
    clock: float | None = None
    next_close: float = -math.inf
    follows_wall: bool = False
    far_future_events: list[bytes] = field(default_factory=list)
    deferred: list[bytes] = field(default_factory=list)


class Listener(Protocol):
    def next_due(self) -> float: ...
    def close(self, now: float, next_close: float, *, is_due: bool) -> None: ...
    def answer_due(self) -> float: ...
    def handle(self, event: Event, time: float, clock: float) -> None: ...
    def count_stray(self) -> None: ...
    def resume(self, now: float) -> None: ...


class RegionClock:
    def __init__(self, settings: Settings, listener: Listener, state: ClockState, *, wall_clock: bool) -> None:
        self.clock, self.next_close = state.clock, state.next_close
        self.far_future_events = [parse_event(raw) for raw in state.far_future_events]
        """Events so far ahead that only the next one can tell a gap in the traffic from a wrong time."""
        self.deferred = [parse_event(raw) for raw in state.deferred]
        """Events that wait for the clock to reach them, in the order of their times."""
        self._listener, self._max_jump, self._window_ms = (
            listener,
            settings.max_jump,
            round(settings.window_seconds * 1000),
        )
        self._wall_clock, self._follows_wall = wall_clock, state.follows_wall
        if self.clock is not None:
            self.next_close = min(self.next_close, self._after(self.clock))  # it may have had longer windows
        self._opened = math.inf if self.clock is None else self._boundary(self.clock)

    def state(self) -> ClockState:
        held = [dump_event(event) for event in self.far_future_events], [dump_event(event) for event in self.deferred]
        return ClockState(self.clock, self.next_close, self._follows_wall, *held)

    def may_close(self, event: Event) -> bool:
        if self._wall_clock:
            return False
        return event.time >= self.next_close and (not self._follows_wall or (isinstance(event, Tick) and event.wall))

    def pass_to(self, time: float) -> float | None:
        """The clock after an event of the open window. None for any other, which has to go through `take`."""
        if self.clock is None or not self._opened <= time < self.next_close or self.far_future_events:
            return None
        if time > self.clock:
            self.clock = time
        return self.clock

    def take(self, event: Event) -> None:
        if type(event) is Tick and (event.wall or self._wall_clock or self._follows_wall):
            if event.wall and not self._wall_clock:
                self._follows_wall = True
                self._follow_wall(event.time)
        elif event.time < self.next_close and (not self.far_future_events or type(event) is QuoteRequest):
            self._handle(event)
        elif self.clock is not None and (self._wall_clock or self._follows_wall):
            self._await_wall(event)
        elif self._wall_clock:
            self.far_future_events.append(event)
        elif event.time <= self.next_close + self._max_jump:
            self._settle(-math.inf)
            self._accept(event)
        elif not self.far_future_events or (
            _party(event) == _party(self.far_future_events[0]) and len(self.far_future_events) < MOST_FAR_FUTURE_EVENTS
        ):
            self.far_future_events.append(event)
        else:
            believed = min(event.time, max(far_event.time for far_event in self.far_future_events))
            self._settle(self._after(believed) + self._max_jump, start=believed)
            self.take(event)

    def advance(self, now: float) -> None:
        now = round(now * 1000) / 1000
        if self._wall_clock:
            self._follow_wall(now)
            return
        while self.far_future_events and self.far_future_events[0].time < self._after(now):
            self._accept(self.far_future_events.pop(0))
        self._run_until(now)

    def quiet(self) -> None:
        if (
            self.far_future_events
            and not self._wall_clock
            and (self.clock is None or isinstance(self.far_future_events[-1], Tick))
        ):
            self.believe_all()

    def believe_all(self) -> None:
        self._settle(math.inf)

    def next_due(self) -> float:
        """The next close that could decide something."""
        due = self._listener.next_due()
        if self.deferred:
            due = min(due, self._boundary(self.deferred[0].time))
        if due == math.inf or self.clock is None:
            return math.inf
        return self.next_close if due <= self.next_close else self._after(due - 0.002)

    def run_to_next_due(self) -> None:
        self._run_until(self.next_due())

    def _settle(self, horizon: float, start: float | None = None) -> None:
        """Believe the far-future events up to `horizon`; the others are strays."""
        far_future_events, self.far_future_events = self.far_future_events, []
        believed = [far_event for far_event in far_future_events if far_event.time <= horizon]
        if self.clock is None and start is not None:
            self._run_until(min([start, *(far_event.time for far_event in believed)]))
        for far_event in believed:
            self._accept(far_event)
        for far_event in far_future_events:
            if far_event.time > horizon:
                self._put_off(far_event)

    def _accept(self, event: Event) -> None:
        self._run_until(event.time)
        self._handle(event)

    def _handle(self, event: Event) -> None:
        assert self.clock is not None
        believed = event.time < self.next_close
        if believed and event.time > self.clock and type(event) is not QuoteRequest:
            self.clock = event.time
        if self.deferred and isinstance(event, RideCancel | DriverOffline):
            self._call_off(event)
        self._pass_on(event, event.time if believed else self.clock, self.clock)

    def _pass_on(self, event: Event, time: float, clock: float) -> None:
        self._listener.handle(event, time, clock)
        if (due := self._listener.answer_due()) < self.next_close:
            self.next_close = min(self.next_close, round(max(due, clock + LEAST_WINDOW_S) * 1000) / 1000)

    def _put_off(self, event: Event) -> None:
        """Nobody is available before their event's time. Any other event tells of something that has happened."""
        if event.time > self.next_close + self._max_jump:
            self._listener.count_stray()
        if event.time >= self.next_close and _is_trip(event) and len(self.deferred) < MOST_DEFERRED:
            bisect.insort(self.deferred, event, key=_time)
        else:
            self._handle(event)

    def _call_off(self, event: RideCancel | DriverOffline) -> None:
        """Let the deferred request or offer in now, so that its cancellation finds it."""
        assert self.clock is not None
        party = _party(event)
        for deferred in [deferred for deferred in self.deferred if _is_trip(deferred) and _party(deferred) == party]:
            self.deferred.remove(deferred)
            self._listener.handle(deferred, min(event.time, self.clock), self.clock)

    def _run_until(self, time: float) -> None:
        if self.clock is None:
            self._open(self._boundary(time), self._after(time))
        while self.next_close <= time:
            last = max(self._boundary(time), self.next_close)
            self._close(last if last == self.next_close else min(last, self.next_due()))

    def _await_wall(self, event: Event) -> None:
        """Past the open window lies a backlog or a sender's fast clock. The next reading of the wall tells which."""
        assert self.clock is not None
        if type(event) is QuoteRequest or (type(event) is DriverLocation and event.time <= self.next_close + ON_TIME_S):
            self._listener.handle(event, event.time, self.clock)
            return
        bisect.insort(self.deferred, event, key=_time)
        if len(self.deferred) > MOST_DEFERRED:
            self._catch_up(self.deferred.pop(0))

    def _catch_up(self, event: Event) -> None:
        self._listener.handle(event, event.time, event.time)

    def _follow_wall(self, now: float) -> None:
        """Windows that were missed are not made up for: their pickups would lie in the past."""
        if self.clock is None:
            self._open(now, self._after(now))
        elif now >= self.next_close:
            if now - self.next_due() > OUTAGE_S:
                self._listener.resume(now)
            boundary = max(self._boundary(now), self.next_close)
            closes = boundary if now - boundary <= ON_TIME_S else now
            while self.deferred and self.deferred[0].time < closes:
                self._catch_up(self.deferred.pop(0))
            self._close(closes)
            self.far_future_events += [event for event in self.deferred if not _is_trip(event)]
            self.deferred = [event for event in self.deferred if _is_trip(event)]
        self._settle(-math.inf)

    def _close(self, now: float) -> None:
        self._listener.close(now, self._after(now), is_due=self.next_due() <= now)
        self._open(now, self._after(now))

    def _open(self, clock: float, next_close: float) -> None:
        self.clock, self.next_close, self._opened = clock, next_close, self._boundary(clock)
        while self.deferred and self.deferred[0].time < next_close:
            event = self.deferred.pop(0)
            self._pass_on(event, event.time, clock)

    def _boundary(self, time: float) -> float:
        return round(time * 1000) // self._window_ms * self._window_ms / 1000

    def _after(self, time: float) -> float:
        return (round(time * 1000) // self._window_ms + 1) * self._window_ms / 1000


def _time(event: Event) -> float:
    return event.time


def _is_trip(event: Event) -> bool:
    return isinstance(event, DriverOffer | RideRequest)


def _party(event: Event) -> tuple[str, str]:
    """Whose clock stamped the event."""
    if isinstance(event, Tick):
        return "tick", event.id
    if isinstance(event, RideRequest | RideChange | QuoteRequest | RideCancel | NoShow):
        return "rider", event.rider_id or event.id
    if event.type == "pickup" or event.type == "dropoff":
        return "stop", event.rider_id
    return "driver", event.driver_id
