"""Opens regions' states as they are asked for, and no more often however many ask. Not thread-safe."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from stream_dera.engine.picture import Picture
from stream_dera.engine.region import Region
from stream_dera.model.errors import StateError
from stream_dera.model.settings import Settings
from stream_dera.travel.choose import travel_for
from stream_dera.watch.source import Notice, Saved, Source

FRESH_SECONDS = 0.9
"""A little less than a page waits between two looks."""
BUSIEST_SHARE = 0.6
"""Of a core, for opening one region."""
LIST_SECONDS = 0.3
"""Spent on one look at all regions. Those that are left come first the next time."""
KEPT_SECONDS = 30.0
"""A picture that nobody has asked for in this time is let go, but for its figures and ids."""
OVERDUE_SECONDS, QUIET_SECONDS = 5.0, 60.0
REAL_TIME_LAG_S = -60.0, 86_400.0
"""The state does not say what its clock follows. One that was this far behind the real one is taken to follow it."""


@dataclass
class Seen:
    """What is known of a region from the last time that it was opened."""

    saved: Saved | None = None
    picture: Picture | None = None
    unreadable: str | None = None
    clock: float | None = None
    figures: dict[str, int] = field(default_factory=dict)
    rider_ids: list[str] = field(default_factory=list)
    driver_ids: list[str] = field(default_factory=list)
    old_from: float = math.inf
    """The real time by which a worker at work would have saved it again."""
    is_real_time: bool = False
    opened: float = -math.inf
    not_before: float = -math.inf
    wanted: float = -math.inf

    def notices(self, latest: Saved) -> list[Notice]:
        if self.unreadable:
            return [Notice("unreadable", f"The state cannot be read: {self.unreadable}")]
        # Of a state that has changed since, only what held when it was opened is known.
        if (time.time() if latest is self.saved else self.opened) <= self.old_from:
            return []
        cause = "its worker is down or behind" if self.is_real_time else "no event has come, or its worker is down"
        return [Notice("old", f"This picture is old: {cause}. If it stays so, tell whoever runs the service.")]

    @property
    def now(self) -> float:
        """A worker moves the region's clock only at a close. Until the next, the real one stands for it."""
        clock = -math.inf if self.clock is None else self.clock
        return max(clock, min(time.time(), self.picture.next_close)) if self.is_real_time and self.picture else clock


class Pictures:
    def __init__(self, source: Source, settings: Settings) -> None:
        self._source, self._settings = source, settings
        self._seen: dict[str, Seen] = {}

    def one(self, name: str) -> tuple[Seen, list[Notice]] | None:
        regions = self._regions()
        if name not in regions:
            return None
        seen = self._seen[name]
        seen.wanted = time.monotonic()
        if self._is_due(seen, regions[name]) or not (seen.picture or seen.unreadable):
            self._open(name, seen, regions[name])
        return seen, seen.notices(regions[name])

    def all(self) -> dict[str, tuple[Seen, list[Notice]]]:
        regions, until = self._regions(), time.monotonic() + LIST_SECONDS
        for name, seen in sorted(self._seen.items(), key=lambda pair: pair[1].not_before):
            if self._is_due(seen, regions[name]) and time.monotonic() < until:
                self._open(name, seen, regions[name])
        return {name: (seen, seen.notices(regions[name])) for name, seen in self._seen.items()}

    def _regions(self) -> Mapping[str, Saved]:
        regions, unwanted = self._source.regions(), time.monotonic() - KEPT_SECONDS
        self._seen = {name: self._seen.get(name) or Seen() for name in regions}
        for seen in self._seen.values():
            if seen.wanted < unwanted:
                seen.picture = None
        return regions

    def _is_due(self, seen: Seen, saved: Saved) -> bool:
        return saved is not seen.saved and time.monotonic() >= seen.not_before

    def _open(self, name: str, seen: Seen, saved: Saved) -> None:
        began, cpu = time.monotonic(), time.thread_time()
        try:
            if (parts := saved.parts()) is None:
                return
            travel = travel_for(self._settings.for_region(name), fall_back=True)
            picture = Region.restore(name, self._settings, travel, parts).picture()
        except StateError as error:
            seen.picture, seen.figures, seen.unreadable = None, {}, str(error)
        else:
            seen.picture = picture if seen.wanted > began - KEPT_SECONDS else None
            seen.unreadable, seen.clock, seen.figures = None, picture.clock, picture.figures
            seen.rider_ids, seen.driver_ids = picture.rider_ids, picture.driver_ids
            seen.old_from, seen.is_real_time = _old_from(picture, saved), _is_real_time(picture, saved)
        seen.saved, seen.opened = saved, time.time()
        seen.not_before = began + max(FRESH_SECONDS, (time.thread_time() - cpu) / BUSIEST_SHARE)


def _is_real_time(picture: Picture, saved: Saved) -> bool:
    least, most = REAL_TIME_LAG_S
    return saved.time is not None and picture.clock is not None and least < saved.time - picture.clock < most


def _old_from(picture: Picture, saved: Saved) -> float:
    """A replay has no worker, and a region without anybody in it is not saved."""
    if saved.time is None or picture.next_close == math.inf:
        return math.inf
    return picture.next_close + OVERDUE_SECONDS if _is_real_time(picture, saved) else saved.time + QUIET_SECONDS
