"""Watches events and what the engine makes of them, for faults of the input that are no dead letters.

It changes no result. Its memory is bounded, and so is how much it says.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice
from typing import Literal, NamedTuple, Protocol

import msgspec

from stream_dera.model.events import SPELLINGS, DriverLocation, DriverOffer, Event, RideRequest
from stream_dera.model.settings import Settings
from stream_dera.model.spellings import plain_name

Kind = Literal[
    "misspelt_field",
    "ignored_field",
    "ignored_event",
    "reused_id",
    "out_of_order",
    "swapped_coordinates",
    "no_drivers",
    "unused_region",
]

MOST_OF_A_KIND = 8
BADLY_LATE_S = 120
WITHOUT_DRIVERS_S = 3600
"""A region whose last driver left more recently has merely run out of them."""
POLAR_LATITUDES = (-60, 80)
"""Nobody takes a ride beyond these."""
_MOST_FIELDS = 100
_MOST_NAMES_COMPARED = 200
_MOST_SHOWN = 60
_encode = msgspec.msgpack.Encoder(order="deterministic").encode


class Notice(NamedTuple):
    kind: Kind
    text: str
    """One printable line."""


class _Window(Protocol):
    @property
    def time(self) -> float: ...
    @property
    def drivers(self) -> int: ...


class _Miss(Protocol):
    @property
    def time(self) -> float: ...
    @property
    def reason(self) -> str: ...


class Step(Protocol):
    """What is read of the engine's."""

    late: int
    repeated: int
    ignored: int

    @property
    def windows(self) -> Sequence[_Window]: ...
    @property
    def misses(self) -> Sequence[_Miss]: ...


class _Region:
    def __init__(self, remember_ids: float) -> None:
        self.remember_ids = remember_ids
        self.last_close = self.last_driver = -math.inf


class InputWatch:
    def __init__(
        self,
        settings: Settings,
        on_notice: Callable[[Notice], None],
        *,
        ids: int = 50_000,
        repeat_after: float = math.inf,
        now: Callable[[], float] = time.monotonic,
    ) -> None:
        """The content of at least the last `ids` events is remembered. Nothing is said twice in `repeat_after` seconds.

        It keeps a few numbers for each region, so its driver must limit those.
        """
        self._settings, self._on_notice = settings, on_notice
        self._regions: dict[str, _Region] = {}
        self._most_ids = ids
        self._contents: dict[int, tuple[int, float]] = {}
        self._older_contents: dict[int, tuple[int, float]] = {}
        self._repeat_after, self._now = repeat_after, now
        self._said: dict[Kind, set[str]] = {}
        self._forget_at = now() + repeat_after

    def on_ignored(self, event: Event, names: Sequence[str], place: str = "") -> None:
        """These fields of the event were not read."""
        for name in names[:_MOST_FIELDS]:
            name = name[:_MOST_SHOWN]
            meant = _field_meant(event.type, name)
            kind: Kind = "misspelt_field" if meant else "ignored_field"
            if self._is_news(kind, name):
                hint = f"; did you mean {meant}?" if meant else ", like any that is not in the schema"
                self._say(kind, place, f"the field {name!r} of {_named(event)} is ignored{hint}")

    def on_event(self, event: Event, step: Step, place: str = "") -> None:
        """The region took this event, and gave this step."""
        if type(event) is not DriverLocation:
            self._check_event(event, step, place)
        if step.windows or step.misses:
            self.on_step(event.region, step)
        if step.late:
            self._check_lateness(event, place)
        if step.ignored and self._is_news("ignored_event", event.type):
            cause = "it is about nobody known, or newer events have overtaken it"
            self._say("ignored_event", place, f"{_named(event)} changed nothing: {cause}")

    def on_step(self, name: str, step: Step) -> None:
        """For a step that no event caused."""
        region = self._region(name)
        for window in step.windows:
            region.last_close = window.time
            if window.drivers:
                region.last_driver = max(region.last_driver, window.time)
        since = region.last_driver + WITHOUT_DRIVERS_S
        unserved = any(miss.reason == "no_driver" and miss.time > since for miss in step.misses)
        if unserved and self._is_news("no_drivers", name):
            staffed = (other for other, own in self._regions.items() if own.last_driver > -math.inf and other != name)
            hint = f"; did you mean {near!r}, which has?" if (near := _nearest(name, staffed)) else ""
            self._say("no_drivers", "", f"region {name!r} has riders but no drivers{hint}")

    def finish(self) -> None:
        """The input has ended."""
        for table in self._settings.regions if self._regions else ():
            if table not in self._regions and self._is_news("unused_region", table):
                hint = f"; did you mean {near!r}?" if (near := _nearest(table, self._regions)) else ""
                self._say("unused_region", "", f"{_table(table)} is not used: no event is in that region{hint}")

    def _region(self, name: str) -> _Region:
        if (region := self._regions.get(name)) is None:
            region = self._regions[name] = _Region(self._settings.for_region(name).remember_ids)
            # A service never finishes, so a name that differs only in style is told at once.
            for table in () if name in self._settings.regions else self._settings.regions:
                if plain_name(table) == plain_name(name) != "" and self._is_news("unused_region", table):
                    self._say("unused_region", "", f"{_table(table)} is not used for region {name!r}: names must match")
        return region

    def _check_event(self, event: Event, step: Step, place: str) -> None:
        region = self._region(event.region)
        key, content = hash((event.region, event.id)), hash(_encode(event))
        first = self._contents.get(key) or self._older_contents.get(key)
        if first is None or not (step.repeated or event.time - first[1] < region.remember_ids):
            if len(self._contents) >= self._most_ids:
                self._older_contents, self._contents = self._contents, {}
            self._contents[key] = content, event.time
        elif first[0] != content and self._is_news("reused_id", event.id):
            cause = "but its content differs from the first event with that id; give each event an id of its own"
            self._say("reused_id", place, f"{_named(event)} is ignored as a repeat, {cause}")
        if type(event) is DriverOffer:
            region.last_driver = max(region.last_driver, event.time)
        elif type(event) is not RideRequest:
            return
        lat = event.origin.lat
        if not POLAR_LATITUDES[0] < lat < POLAR_LATITUDES[1] and self._is_news("swapped_coordinates", event.region):
            where = f"{_named(event)} starts at latitude {lat:g}, in {'Antarctica' if lat < 0 else 'the Arctic'}"
            self._say("swapped_coordinates", place, f"{where}; are its coordinates swapped? A pair is [lon, lat]")

    def _check_lateness(self, event: Event, place: str) -> None:
        behind = self._region(event.region).last_close - event.time
        if behind > BADLY_LATE_S and self._is_news("out_of_order", event.region):
            late = f"is {behind:,.0f} s behind its region's clock, and takes effect that late"
            self._say("out_of_order", place, f"{_named(event)} is out of time order: it {late}")

    def _is_news(self, kind: Kind, subject: str) -> bool:
        if (now := self._now()) >= self._forget_at:
            self._said, self._forget_at = {}, now + self._repeat_after
        said = self._said.setdefault(kind, set())
        if subject in said or len(said) >= MOST_OF_A_KIND:
            return False
        said.add(subject)
        return True

    def _say(self, kind: Kind, place: str, text: str) -> None:
        last = " (no more warnings of this kind are shown)" * (len(self._said[kind]) == MOST_OF_A_KIND)
        self._on_notice(Notice(kind, f"{place}: {text}{last}" if place else text + last))


def _named(event: Event) -> str:
    return f"{event.type} {event.id[:_MOST_SHOWN]!r}"


def _table(name: str) -> str:
    return f"[regions.{repr(name)[1:-1]}]"


@lru_cache(maxsize=1024)
def _field_meant(tag: str, written: str) -> str | None:
    names = SPELLINGS.of(tag).names
    near = get_close_matches(plain_name(written), names, n=1, cutoff=0.8)
    return names[near[0]] if near else None


def _nearest(name: str, others: Iterable[str]) -> str | None:
    by_plain_name = {plain_name(other): other for other in islice(others, _MOST_NAMES_COMPARED)}
    near = get_close_matches(plain_name(name), by_plain_name, n=1, cutoff=0.8)
    return by_plain_name[near[0]] if near else None
