"""The stored form of a region: named parts, each a header (magic, format version, CRC-32) and MessagePack.

`core` changes with every step and lists the other parts, which never change once written.
"""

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
from stream_dera.model.errors import StateError
from stream_dera.solver.problem import Population

FORMAT_VERSION = 1
CORE = "core"
_MAGIC = b"DERA"
_HEADER = struct.Struct("<4sHI")

Part = TypeVar("Part", bound=Struct)


class StoredPopulation(Struct):
    individuals: int
    riders: bytes
    drivers: bytes
    choices: bytes

    @classmethod
    def of(cls, population: Population) -> "StoredPopulation":
        riders, drivers = (np.asarray(serials, "<i8").tobytes() for serials in population[:2])
        return cls(len(population.choices), riders, drivers, np.asarray(population.choices, "<i4").tobytes())

    def load(self) -> Population:
        riders, drivers = (np.frombuffer(raw, "<i8").astype(np.int64) for raw in (self.riders, self.drivers))
        choices = np.frombuffer(self.choices, "<i4").astype(np.int32).reshape(self.individuals, len(riders))
        return Population(riders, drivers, choices)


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


class State(NamedTuple):
    core: Core
    id_pages: list[IdPage]
    past_hours: list[HistoryHour]


def write_parts(state: State, written: Mapping[str, bytes]) -> dict[str, bytes]:
    """Parts that are in `written` are not encoded again."""
    pages = {f"seen/{page.number}": page for page in state.id_pages}
    hours = {f"history/{hour.hour}": hour for hour in state.past_hours}
    state.core.id_parts, state.core.hour_parts = list(pages), list(hours)
    parts = {name: written.get(name) or _seal(part) for name, part in (*pages.items(), *hours.items())}
    return parts | {CORE: _seal(state.core)}


def read_parts(region: str, parts: Mapping[str, bytes]) -> State:
    core = _open(region, parts, CORE, Core)
    if core.region != region:
        raise StateError(f"state of region {region!r}: it belongs to region {core.region!r}")
    pages = [_open(region, parts, name, IdPage) for name in core.id_parts]
    return State(core, pages, [_open(region, parts, name, HistoryHour) for name in core.hour_parts])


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
