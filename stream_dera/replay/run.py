"""Drives the engine from a log: window by window as the service does, or as one batch."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, runtime_checkable

from stream_dera.engine.batch import solve_batch
from stream_dera.engine.region import Region
from stream_dera.engine.results import Step
from stream_dera.files.event_log import Entries, Entry
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.errors import EventError
from stream_dera.model.events import Event
from stream_dera.model.input_watch import InputWatch, Notice
from stream_dera.model.settings import WINDOW_FIELDS, Settings
from stream_dera.solver.precompile import compile_kernels
from stream_dera.summary.collector import SummaryCollector
from stream_dera.summary.figures import Run
from stream_dera.travel.choose import travel_for
from stream_dera.travel.interface import Travel

MOST_REGIONS = 10_000

OnNotice = Callable[[Notice], None]


def unheard(_: Notice) -> None:
    pass


class Listener(Protocol):
    def on_step(self, region: str, step: Step) -> None: ...

    def on_dead_letter(self, letter: DeadLetter) -> None: ...


@runtime_checkable
class Onlooker(Protocol):
    """A listener that is also handed each new region."""

    def on_region(self, region: Region) -> None: ...


class Replay:
    """A log, an entry at a time. Each region keeps its own clock."""

    def __init__(
        self, settings: Settings, *listeners: Listener, on_notice: OnNotice = unheard, has_map: bool = True
    ) -> None:
        compile_kernels()
        self._watch = InputWatch(settings, on_notice)
        self._collector = SummaryCollector(settings, has_map=has_map)
        self._regions = _Regions(settings, [each for each in listeners if isinstance(each, Onlooker)])
        self._audience = _Audience(self._collector, listeners)

    def take(self, entry: Entry | DeadLetter) -> None:
        if isinstance(entry, DeadLetter):
            self._audience.on_dead_letter(entry)
            return
        event, place, _, ignored = entry
        if ignored:
            self._watch.on_ignored(event, ignored, place)
        try:
            step = self._regions.named(event.region).apply(event)
        except EventError as error:
            self._audience.on_dead_letter(entry.refused(error))
        else:
            self._watch.on_event(event, step, place)
            self._collector.add_event(event, repeated=step.repeated > 0)
            self._audience.on_step(event.region, step, entry)

    def finish(self) -> None:
        """Run on until every request is answered."""
        for name, region in self._regions.by_name.items():
            step = region.finish()
            self._watch.on_step(name, step)
            self._audience.on_step(name, step)
        self._watch.finish()

    def result(self, label: str = "") -> Run:
        return self._collector.run(label)


def replay(
    entries: Entries,
    settings: Settings,
    *listeners: Listener,
    label: str = "",
    on_notice: OnNotice = unheard,
    has_map: bool = True,
) -> Run:
    running = Replay(settings, *listeners, on_notice=on_notice, has_map=has_map)
    for entry in entries:
        running.take(entry)
    running.finish()
    return running.result(label)


def solve(
    entries: Entries,
    settings: Settings,
    *listeners: Listener,
    time_limit: float | None = None,
    on_notice: OnNotice = unheard,
) -> Run:
    """The whole log as the paper's one-shot problem."""
    compile_kernels()
    collector, watch = SummaryCollector(settings), InputWatch(settings, on_notice)
    audience = _Audience(collector, listeners)
    taken: dict[int, Entry] = {}
    for entry in entries:
        if isinstance(entry, DeadLetter):
            audience.on_dead_letter(entry)
        else:
            taken[id(entry.event)] = entry

    def refuse(event: Event, error: EventError) -> None:
        audience.on_dead_letter(taken.pop(id(event)).refused(error))

    events = [entry.event for entry in taken.values()]
    batch = solve_batch(events, settings, _travel, time_limit=time_limit, on_refused=refuse)
    seen: set[tuple[str, str]] = set()
    for event, place, _, ignored in taken.values():
        repeated = (event.region, event.id) in seen
        seen.add((event.region, event.id))
        watch.on_ignored(event, ignored, place)
        watch.on_event(event, Step(repeated=repeated), place)
        collector.add_event(event, repeated=repeated)
    for name, step in batch.steps.items():
        watch.on_step(name, step)
        audience.on_step(name, step)
    watch.finish()
    run = collector.run("")
    used = {name: value for name, value in run.settings.items() if name not in WINDOW_FIELDS}
    return replace(run, settings=used, summary=replace(run.summary, solve_seconds=round(batch.solve_seconds, 4)))


def _travel(settings: Settings) -> Travel:
    """An answer on straight lines where roads were asked for would mislead, so a failing router ends the run."""
    return travel_for(settings, fall_back=False)


class _Regions:
    def __init__(self, settings: Settings, onlookers: list[Onlooker]) -> None:
        self._settings, self._usual_travel, self._onlookers = settings, _travel(settings), onlookers
        self.by_name: dict[str, Region] = {}

    def named(self, name: str) -> Region:
        if name not in self.by_name:
            if len(self.by_name) >= MOST_REGIONS:
                raise EventError(f"region: over the limit of {MOST_REGIONS:,} regions in one replay")
            own = self._settings.for_region(name)
            travel = self._usual_travel if own is self._settings else _travel(own)
            self.by_name[name] = Region(name, self._settings, travel)
            for onlooker in self._onlookers:
                onlooker.on_region(self.by_name[name])
        return self.by_name[name]


class _Audience:
    def __init__(self, collector: SummaryCollector, listeners: tuple[Listener, ...]) -> None:
        self._collector, self._listeners = collector, listeners

    def on_step(self, region: str, step: Step, entry: Entry | None = None) -> None:
        """`entry` is the one that the step took in."""
        self._collector.add_step(region, step)
        for listener in self._listeners:
            listener.on_step(region, step)
        for refusal in step.refused:
            own = entry if entry and entry.event is refusal.event else None
            self.on_dead_letter(own.refused(refusal.cause) if own else refusal.dead_letter())

    def on_dead_letter(self, letter: DeadLetter) -> None:
        self._collector.add_dead_letter(letter)
        for listener in self._listeners:
            listener.on_dead_letter(letter)
