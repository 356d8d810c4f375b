"""Drives one region's engine: gives it events and the time, and packs what it decides with its state.

Synchronous, and told the time. Searches can be cut short and routers can answer differently, so nothing that is
published is ever worked out a second time: it leaves only together with a snapshot taken after it.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import structlog

from stream_dera.engine.region import Region
from stream_dera.engine.results import NO_NEWS, Step
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.errors import EventError
from stream_dera.model.events import Event
from stream_dera.model.input_watch import InputWatch, Notice
from stream_dera.model.parsing import parse_event
from stream_dera.model.records import dump_record
from stream_dera.model.settings import ANSWER_SHARE, Settings
from stream_dera.service.errors import PoisonError
from stream_dera.service.kafka.inputs import Inputs
from stream_dera.service.partition.committer import Delivery
from stream_dera.service.partition.topic_merge import Arrival
from stream_dera.service.settings import Service
from stream_dera.service.stored.state import StoredParts
from stream_dera.service.stored.trace import Reading, Run, RunKind
from stream_dera.travel.interface import Travel

log = structlog.get_logger()

WATCHED_IDS = 2000
WARN_AGAIN_SECONDS = 600
TURN_SECONDS = 0.1
"""After so long a region gives its thread to the others."""
EVENTS_PER_LOOK = 64
"""Taken between two looks at the real clock, unless one of them closes a window."""
SAVE_SECONDS = 1.0
"""Events that publish nothing are saved so often. A new owner reads the rest again."""
QUIET_SECONDS = 1.0
OVERDUE_SECONDS = 0.5
"""How long a window waits for events that have been read but not applied."""
SEARCH_SHARE = 1 / 3


def _usual_time_limit(settings: Settings) -> float:
    """Of the time that is left for an answer after its window, half goes to publishing."""
    return min(settings.window_seconds * SEARCH_SHARE, (1 - ANSWER_SHARE) * (settings.answer_within or math.inf) / 2)


@dataclass
class Outcome:
    delivery: Delivery
    step: Step = field(default_factory=Step)
    closed_at: list[float] = field(default_factory=list)
    """For each window, the real time at which it could have closed."""


class RegionRunner:
    def __init__(
        self,
        name: str,
        inputs: Inputs,
        stored_parts: StoredParts,
        service: Service,
        settings: Settings,
        travel: Travel,
        now: Callable[[], float] = time.time,
    ) -> None:
        """Goes on from the stored parts, if there are any. Raises StateError."""
        self.name, self.stored_parts = name, stored_parts
        self.queue: deque[Arrival] = deque()
        self.bytes_taken = 0
        self.poison: Collection[tuple[int, int]] = ()
        """The input and offset of events on which the engine has failed."""
        self._inputs, self._service, self._now = inputs, service, now
        self._wall = service.clock == "wall"
        limit = service.time_limit or (_usual_time_limit(settings.for_region(name)) if self._wall else None)
        if parts := stored_parts.parts:
            self._region = Region.restore(name, settings, travel, parts, time_limit=limit, wall_clock=self._wall)
        else:
            self._region = Region(name, settings, travel, time_limit=limit, wall_clock=self._wall)
        self._unsaved = Outcome(Delivery(name))
        self._save_at = math.inf
        self._quiet_at = math.inf if self._wall else now() + QUIET_SECONDS
        self._snapshot_seconds = 0.0
        self._watch = InputWatch(settings, self._warn, ids=WATCHED_IDS, repeat_after=WARN_AGAIN_SECONDS, now=now)
        self._rests_since: float | None = None
        self._rest_if_empty()

    @property
    def settings(self) -> Settings:
        return self._region.settings

    def seconds_at_rest(self) -> float:
        """How long it has been empty and has had no message. A region at rest closes no window and saves nothing."""
        since = self._rests_since
        return 0.0 if since is None or self.queue or self._save_at < math.inf else self._now() - since

    def next_turn(self, *, clock_held: bool) -> float:
        """The real time at which there is something to do, unless an event comes first."""
        if self.queue:
            return -math.inf
        return self._save_at if clock_held else min(self._save_at, self._quiet_at, self._window_due())

    def clock_lag(self) -> float:
        """How long the real clock has been asking for a window to close."""
        return max(0.0, self._now() - self._window_due())

    def take_turn(self, *, clock_held: bool) -> Outcome | None:
        """Work for a short while. Returns what must be committed before the next turn, if anything.

        The clock is held while a backlog is being read, since it may cancel the rides that a window would match.
        """
        wakes = bool(self.queue) and self._rests_since is not None
        if self._wall and (self._region.clock is None or (wakes and not clock_held)):
            self._set_clock()
        # A large region takes longer turns, so that snapshots stay a small share of its time.
        until = min(self._now() + max(TURN_SECONDS, 4 * self._snapshot_seconds), self._overdue(clock_held))
        waiting = len(self.queue)
        while waiting:
            waiting -= self._take(min(waiting, EVENTS_PER_LOOK))
            if self._now() >= until:
                break
        if not clock_held:
            self._keep_time(drained=not waiting)
        unsaved = self._unsaved
        urgent = unsaved.step.records or unsaved.step.windows or unsaved.delivery.dead_letters
        return self.save() if urgent or self._now() >= self._save_at else None

    def save(self) -> Outcome:
        started, outcome = time.thread_time(), self._unsaved
        outcome.delivery.state = self.stored_parts.replace(self._region.snapshot())
        self._snapshot_seconds = time.thread_time() - started
        outcome.delivery.records = [dump_record(record) for record in outcome.step.records]
        self._unsaved, self._save_at = Outcome(Delivery(self.name)), math.inf
        if not self._wall:
            self._rest_if_empty()
        return outcome

    def _rest_if_empty(self) -> None:
        region = self._region
        if self._rests_since is None and region.is_empty and region.next_due == math.inf:
            # The wall clock stays in the state, so that a restart does not begin the count anew.
            self._rests_since = region.clock if self._wall else self._now()

    def _window_due(self) -> float:
        next_close = self._region.next_close if self._rests_since is None else None
        return next_close + self._service.grace if self._wall and next_close is not None else math.inf

    def _overdue(self, clock_held: bool) -> float:
        return math.inf if clock_held else self._window_due() + OVERDUE_SECONDS

    def _keep_time(self, *, drained: bool) -> None:
        now = self._now()
        if now >= self._window_due() + (0 if drained else OVERDUE_SECONDS):
            self._set_clock()
            self._rest_if_empty()
        elif now >= self._quiet_at and not self.queue:
            self._quiet_at = math.inf
            self._keep(self._region.quiet(), now)

    def _set_clock(self) -> None:
        due = self._region.next_close if self._rests_since is None else None
        # Rounded up to what a log can hold, so that a replay is told the very same time.
        reading = math.ceil((self._now() - self._service.grace) * 1000) / 1000
        self._keep(self._region.advance(reading), due or reading)
        self._unsaved.delivery.trace.append(Reading("clock", self.name, reading))

    def _take(self, most: int) -> int:
        """Returns how many messages it took. Nearly all of a worker's time is spent in this loop."""
        queue, region, unsaved, poison = self.queue, self._region, self._unsaved, self.poison
        trace, count, size = unsaved.delivery.trace, 0, 0
        self._rests_since = None
        run = trace[-1] if trace and isinstance(trace[-1], Run) else None
        windows, apply = len(unsaved.step.windows), region.apply
        while count < most:
            arrival = queue.popleft()
            count, size = count + 1, size + len(arrival.raw)
            kind: RunKind = "refused"
            try:
                event = arrival.event or parse_event(arrival.raw, self._watch.on_ignored, None, arrival.headers)
                if arrival.ignored:
                    self._watch.on_ignored(event, arrival.ignored)
                if poison or event.time > arrival.received:
                    self._screen(event, arrival)
                kind = "taken"
                if (step := apply(event)) is NO_NEWS:
                    unsaved.step.events += 1
                else:
                    self._keep_answer(arrival, event, step)
                    most = count if step.windows else most
            except EventError as error:
                unsaved.delivery.dead_letters.append(self._dead_letter(arrival, str(error)))
            except Exception as error:
                if kind == "refused" or isinstance(error, MemoryError) or region.will_solve(event):
                    raise
                raise PoisonError(arrival.topic, arrival.offset) from error
            if run and run.end == arrival.offset and run.topic == arrival.topic and run.kind == kind:
                run.end += 1
            else:
                trace.append(run := Run(kind, arrival.topic, arrival.offset, arrival.offset + 1))
        self._note_unsaved(len(unsaved.step.windows) - windows, arrival.received)
        self.bytes_taken += size
        if not self._wall:
            self._quiet_at = arrival.received + QUIET_SECONDS
        return count

    def _keep_answer(self, arrival: Arrival, event: Event, step: Step) -> None:
        self._unsaved.step.extend(step)
        self._watch.on_event(event, step)
        for refusal in step.refused:
            letter = self._dead_letter(arrival, refusal.cause) if refusal.event is event else refusal.dead_letter()
            self._unsaved.delivery.dead_letters.append(letter)

    def _dead_letter(self, arrival: Arrival, cause: str) -> DeadLetter:
        place = arrival.place or self._inputs.place(arrival.topic, arrival.offset)
        return DeadLetter(arrival.raw, place, cause, headers=arrival.headers)

    def _screen(self, event: Event, arrival: Arrival) -> None:
        """Refuse what only the service knows to be wrong."""
        if self._wall and (ahead := event.time - arrival.received) > (limit := self.settings.max_jump):
            raise EventError(f"time: {ahead:,.0f} s ahead of the real clock, over --max-jump {limit:g}")
        if self.poison and (arrival.topic, arrival.offset) in self.poison:
            raise EventError("message: the matcher failed on it, which is a bug; the worker's log has more")

    def _warn(self, notice: Notice) -> None:
        log.warning("suspect_input", region=self.name, kind=notice.kind, detail=notice.text)

    def _keep(self, step: Step, due: float) -> None:
        self._watch.on_step(self.name, step)
        self._unsaved.step.extend(step)
        self._unsaved.delivery.dead_letters += [refusal.dead_letter() for refusal in step.refused]
        self._note_unsaved(len(step.windows), due)

    def _note_unsaved(self, windows: int, due: float) -> None:
        self._unsaved.closed_at += [due] * windows
        if self._save_at == math.inf:
            self._save_at = self._now() + max(SAVE_SECONDS, 15 * self._snapshot_seconds)
