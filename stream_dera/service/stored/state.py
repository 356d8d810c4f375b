"""The format of the state topic, version 1.

A partition's state is made of named parts. Each belongs to a region or, for the covered offsets, to the input. A
part is compressed with zstd and cut into chunks, each under the key `[kind, owner, part, chunk]`. The key `head` holds
the version, the number of chunks and the sum of their checksums, so that one that is lost, stale or changed is noticed.
It may also say when it was saved.
"""

import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import cramjam
import msgspec

from stream_dera.model.errors import StateError

VERSION = 1
HEAD = b"head"
CHUNK_BYTES = 512 * 1024
REGION, INPUT = "region", "input"

Write = tuple[bytes, bytes | None]
"""A key and its value; None is a tombstone."""


class SurplusError(StateError):
    """There are more chunks than the head counts."""


@dataclass
class ChunkSum:
    chunks: int = 0
    checksum: int = 0

    def add(self, other: "ChunkSum", times: int = 1) -> None:
        self.chunks += times * other.chunks
        self.checksum += times * other.checksum

    @classmethod
    def of(cls, chunks: Mapping[bytes, bytes]) -> "ChunkSum":
        return cls(len(chunks), sum(zlib.crc32(value, zlib.crc32(key)) for key, value in chunks.items()))

    def head(self, saved: int = 0) -> Write:
        fields = {"version": VERSION, "chunks": self.chunks, "checksum": self.checksum, "saved": saved}
        return HEAD, msgspec.json.encode(fields)


@dataclass
class Change:
    writes: list[Write] = field(default_factory=list)
    chunk_sum: ChunkSum = field(default_factory=ChunkSum)
    """What the writes add to the partition's."""


class _Stored(NamedTuple):
    chunk_sum: ChunkSum
    size: int


def pack(content: bytes) -> bytes:
    return bytes(cramjam.zstd.compress(content, level=1))


def unpack(packed: bytes) -> bytes:
    try:
        return bytes(cramjam.zstd.decompress(packed))
    except cramjam.DecompressionError as error:
        raise ValueError(str(error)) from None


class StoredParts:
    """What the topic holds of one owner's parts, so that only what differs is written."""

    def __init__(self, kind: str, owner: str = "") -> None:
        self._name = kind, owner
        self._stored: dict[str, _Stored] = {}
        self.parts: dict[str, bytes] = {}
        self.size = 0

    def replace(self, parts: Mapping[str, bytes]) -> Change:
        """The writes that leave the topic with exactly these parts. If they are not committed, drop this object."""
        change, before, self.parts = Change(), self.parts, dict(parts)
        # Most parts are the very same bytes as before, which compare at once.
        changed = [part for part, content in parts.items() if before.get(part) != content]
        for part in sorted([*changed, *(before.keys() - parts.keys())]):
            old, content = self._stored.pop(part, None), parts.get(part)
            chunks: dict[bytes, bytes] = {}
            if content is not None:
                packed = pack(content)
                for start in range(0, len(packed), CHUNK_BYTES):
                    chunks[self._key(part, len(chunks))] = packed[start : start + CHUNK_BYTES]
                self._stored[part] = _Stored(ChunkSum.of(chunks), len(packed))
                self.size += len(packed)
                change.chunk_sum.add(self._stored[part].chunk_sum)
                change.writes += chunks.items()
            if old:
                self.size -= old.size
                change.chunk_sum.add(old.chunk_sum, -1)
                change.writes += [(self._key(part, gone), None) for gone in range(len(chunks), old.chunk_sum.chunks)]
        return change

    def load(self, part: str, chunks: Mapping[int, bytes]) -> None:
        keyed = {self._key(part, number): chunks[number] for number in range(len(chunks))}
        packed = b"".join(keyed.values())
        self.parts[part], self._stored[part] = unpack(packed), _Stored(ChunkSum.of(keyed), len(packed))
        self.size += len(packed)

    def _key(self, part: str, chunk: int) -> bytes:
        return msgspec.json.encode([*self._name, part, chunk])


@dataclass
class State:
    """One partition's."""

    chunk_sum: ChunkSum = field(default_factory=ChunkSum)
    input: StoredParts = field(default_factory=lambda: StoredParts(INPUT))
    regions: dict[str, StoredParts] = field(default_factory=dict)
    saved: int = 0
    """Epoch milliseconds, or 0 if unknown. It grows with every commit, whatever the workers' clocks say."""
    unlisted: list[bytes] = field(default_factory=list)
    """Keys that are in the topic but no part of the state."""


def load_state(latest: Mapping[bytes, bytes]) -> State:
    """From the last value of each key that has one. Raises StateError unless it is whole and of our version."""
    if not latest:
        return State()
    chunks = {key: value for key, value in latest.items() if key != HEAD}
    state = State(ChunkSum.of(chunks))
    try:
        head = msgspec.json.decode(latest[HEAD])
        if head["version"] > VERSION:
            raise StateError(
                f"it has version {head['version']} and this release reads up to {VERSION}; run a newer stream-dera"
            )
        expected = ChunkSum(head["chunks"], head["checksum"])
        state.saved = int(head.get("saved", 0))
    except (KeyError, TypeError, ValueError):
        raise StateError("it is damaged: its head is missing or unreadable") from None
    if state.chunk_sum != expected:
        counted = f"{state.chunk_sum.chunks} chunks were found where {expected.chunks} were written"
        raise (SurplusError if state.chunk_sum.chunks > expected.chunks else StateError)(
            f"it is damaged: {counted if state.chunk_sum.chunks != expected.chunks else 'a chunk has changed'}"
        )
    try:
        parts: defaultdict[tuple[str, str, str], dict[int, bytes]] = defaultdict(dict)
        for key, value in chunks.items():
            kind, owner, part, number = msgspec.json.decode(key)
            parts[kind, owner, part][number] = value
        for (kind, owner, part), numbered in sorted(parts.items()):
            stored_parts = state.input if kind == INPUT else state.regions.setdefault(owner, StoredParts(kind, owner))
            stored_parts.load(part, numbered)
    except (KeyError, TypeError, ValueError):
        raise StateError("it is damaged: a part cannot be unpacked") from None
    return state
