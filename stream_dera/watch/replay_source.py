"""The regions of a replay, shown by their snapshots as those in Kafka are. None is taken while nobody looks."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass

from stream_dera.engine.region import Region
from stream_dera.engine.results import Step
from stream_dera.files.event_log import Entries
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.records import dump_record
from stream_dera.watch.source import Notice, Saved
from stream_dera.watch.stories import Stories

PATIENCE_SECONDS = 1.0
"""For the replay to come to the end of an event. After that the page keeps the picture that it has."""


@dataclass(eq=False)
class _Live:
    region: Region
    busy: threading.Lock
    time: float | None = None
    was_seen: bool = False

    def parts(self) -> Mapping[str, bytes] | None:
        if not self.busy.acquire(timeout=PATIENCE_SECONDS):
            return None
        try:
            self.was_seen = True
            return self.region.snapshot()
        finally:
            self.busy.release()


class ReplaySource:
    """Listens to a replay whose entries pass through `between_events`."""

    def __init__(self) -> None:
        self.stories = Stories()
        self._regions: dict[str, _Live] = {}
        self.busy, self._has_ended = threading.Lock(), False

    @property
    def is_whole(self) -> bool:
        return bool(self._regions) or self._has_ended

    def regions(self) -> Mapping[str, Saved]:
        return self._regions.copy()

    def notices(self) -> list[Notice]:
        if self._has_ended:
            return [Notice("ended", "The log has ended. Recent riders can still be searched for.")]
        return [] if self._regions else [Notice("loading", "Reading the log. This page fills by itself.")]

    def between_events(self, entries: Entries) -> Entries:
        """Snapshots are taken while the next entry is waited for. After the last, they wait for `end`."""
        for entry in entries:
            with self.busy:
                yield entry
        self.busy.acquire()

    def end(self) -> None:
        self._has_ended = True
        self.busy.release()

    def on_region(self, region: Region) -> None:
        self._regions[region.name] = _Live(region, self.busy)

    def on_step(self, region: str, step: Step) -> None:
        if (live := self._regions[region]).was_seen:
            self._regions[region] = _Live(live.region, self.busy)
        if step.records:
            self.stories.add(map(dump_record, step.records))

    def on_dead_letter(self, letter: DeadLetter) -> None:
        pass
