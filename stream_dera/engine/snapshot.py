"""The stored form of a region: named parts, each a header (magic, format version, CRC-32) and MessagePack.

`core` changes with every step and lists the other parts. `travel` and `forecast` change about once a minute, and the
rest never. Format 2 only added fields and parts, so format 1 is read by the same code.
"""

import math
import struct
import zlib
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np
from msgspec import Struct, field

from stream_dera.engine.clock import ClockState
from stream_dera.engine.state.history import HistoryHour, IdPage
from stream_dera.engine.state.market import MarketState
from stream_dera.engine.window.looking_ahead import LookAheadState, StoredForecast
from stream_dera.model.errors import StateError
from stream_dera.solver.problem import Population
from stream_dera.travel.learned.correction import StoredCorrection
from stream_dera.travel.learned.learner import LearnerState

FORMAT_VERSION = 2
CORE, TRAVEL, FORECAST = "core", "travel", "forecast"
_MAGIC = b"DERA"
_HEADER = struct.Struct("<4sHI")

_ARRAYS = {
    "riders": "<i8",
    "drivers": "<i8",
    "choices": "<i4",
    "outlooks": "<i1",
    "listed": "<i1",
    "list_starts": "<i4",
    "lists": "<i4",
    "reviewed_in": "<i8",
    "review_at": "<f8",
}

Part = TypeVar("Part", bound=Struct)


class StoredPopulation(Struct):
    individuals: int
    riders: bytes
    drivers: bytes
    choices: bytes
    outlooks: bytes = b""
    listed: bytes = b""
    list_starts: bytes = b""
    lists: bytes = b""
    reviewed_in: bytes = b""
    review_at: bytes = b""

    @classmethod
    def of(cls, population: Population) -> "StoredPopulation":
        arrays = {name: np.asarray(getattr(population, name), kind).tobytes() for name, kind in _ARRAYS.items()}
        return cls(len(population.choices), **arrays)

    def load(self) -> Population:
        arrays = {name: np.frombuffer(getattr(self, name), kind).astype(kind[1:]) for name, kind in _ARRAYS.items()}
        riders = len(arrays["riders"])
        arrays["choices"] = arrays["choices"].reshape(self.individuals, riders)
        # Format 1 kept no lists. Zeros make every rider's due.
        for name in "outlooks", "listed", "reviewed_in", "review_at", "list_starts":
            if not len(arrays[name]):
                arrays[name] = np.zeros(riders + (name == "list_starts"), arrays[name].dtype)
        return Population(**arrays)


class Core(Struct, rename={"clock": "timeline"}):
    region: str
    clock: ClockState = field(default_factory=ClockState)
    market: MarketState = field(default_factory=MarketState)
    population: StoredPopulation | None = None
    provisional: int = 0
    newest_ids: IdPage = field(default_factory=IdPage)
    newest_hours: list[HistoryHour] = field(default_factory=list)
    id_parts: list[str] = field(default_factory=list)
    hour_parts: list[str] = field(default_factory=list)
    provisional_due: float = -math.inf
    learner: LearnerState = field(default_factory=LearnerState)
    look_ahead: LookAheadState = field(default_factory=LookAheadState)
    model_parts: list[str] = field(default_factory=list)


class State(NamedTuple):
    core: Core
    id_pages: list[IdPage]
    past_hours: list[HistoryHour]
    travel: StoredCorrection | None = None
    forecast: StoredForecast | None = None


class PartWriter:
    """A part that is the same object as last time is not encoded again."""

    def __init__(self) -> None:
        self._written: dict[str, tuple[Struct, bytes]] = {}

    def keep(self, state: State, parts: Mapping[str, bytes]) -> None:
        """The state was read from these parts."""
        self._written = {name: (part, parts[name]) for name, part in _other_parts(state).items()}

    def write(self, state: State) -> dict[str, bytes]:
        before, self._written = self._written, {}
        for name, part in _other_parts(state).items():
            self._written[name] = before[name] if name in before and before[name][0] is part else (part, _seal(part))
        return {name: raw for name, (_, raw) in self._written.items()} | {CORE: _seal(state.core)}


def _other_parts(state: State) -> dict[str, Struct]:
    """Also lists them in the core."""
    pages = {f"seen/{page.number}": page for page in state.id_pages}
    hours = {f"history/{hour.hour}": hour for hour in state.past_hours}
    models = {name: part for name, part in ((TRAVEL, state.travel), (FORECAST, state.forecast)) if part}
    state.core.id_parts, state.core.hour_parts, state.core.model_parts = list(pages), list(hours), list(models)
    return {**pages, **hours, **models}


def read_parts(region: str, parts: Mapping[str, bytes]) -> State:
    core = _open(region, parts, CORE, Core)
    if core.region != region:
        raise StateError(f"state of region {region!r}: it belongs to region {core.region!r}")
    return State(
        core,
        id_pages=[_open(region, parts, name, IdPage) for name in core.id_parts],
        past_hours=[_open(region, parts, name, HistoryHour) for name in core.hour_parts],
        travel=_open(region, parts, TRAVEL, StoredCorrection) if TRAVEL in core.model_parts else None,
        forecast=_open(region, parts, FORECAST, StoredForecast) if FORECAST in core.model_parts else None,
    )


def _seal(part: Struct) -> bytes:
    body = msgspec.msgpack.encode(part)
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body)) + body


def _open(region: str, parts: Mapping[str, bytes], name: str, kind: type[Part]) -> Part:
    place = f"state of region {region!r}, part {name!r}"
    if name not in parts:
        raise StateError(f"{place}: damaged (the part is missing)")
    raw = parts[name]
    if len(raw) < _HEADER.size or not raw.startswith(_MAGIC):
        raise StateError(f"{place}: damaged (it has no stream-dera header)")
    _, version, checksum = _HEADER.unpack_from(raw)
    if version > FORMAT_VERSION:
        raise StateError(
            f"{place}: written by a newer stream-dera (format {version}; this one reads up to {FORMAT_VERSION})"
        )
    body = memoryview(raw)[_HEADER.size :]
    if version < 1 or zlib.crc32(body) != checksum:
        raise StateError(f"{place}: damaged (its checksum does not match)")
    try:
        return msgspec.msgpack.decode(body, type=kind)
    except msgspec.DecodeError as error:
        raise StateError(f"{place}: damaged ({error})") from None
