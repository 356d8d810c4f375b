"""The format of the trace topic, version 2: the order in which a partition's events met its regions' clocks.

The input alone does not say where the real clock fell between its events, nor how two topics were merged.
Each transaction adds that here, and `record` weaves it back in. A message is JSON compressed with zstd.
Version 1 knew nothing of forwarding, and is otherwise the same.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from msgspec import DecodeError, Struct, json

from stream_dera.model.errors import StateError
from stream_dera.service.stored.state import pack, unpack

VERSION = 2
ENTRIES_PER_MESSAGE = 20_000

RunKind = Literal["taken", "refused", "forwarded"]


class Run(Struct, array_like=True, gc=False):
    """Consecutive messages that a region took, that were turned away before its engine saw them, or sent on to it."""

    kind: RunKind
    topic: int
    first: int
    end: int


class Reading(Struct, array_like=True, gc=False):
    """A region's clock was set by the real one."""

    kind: Literal["clock"]
    region: str
    time: float


class Trace(NamedTuple):
    topics: list[str]
    settled: list[int]
    """For each topic, the offset before which earlier messages of the trace have said all there is."""
    entries: list[Run | Reading]


def dump_trace(topics: Sequence[str], settled: Sequence[int], entries: Sequence[Run | Reading]) -> Iterator[bytes]:
    for start in range(0, len(entries), ENTRIES_PER_MESSAGE):
        some = entries[start : start + ENTRIES_PER_MESSAGE]
        fields = {"version": VERSION, "topics": topics, "settled": settled, "entries": some}
        yield pack(json.encode(fields))


def load_trace(message: bytes) -> Trace:
    try:
        fields = json.decode(unpack(message))
        if fields["version"] > VERSION:
            raise StateError(f"it has version {fields['version']} and this release reads up to {VERSION}")
        entries = [Reading(*entry) if entry[0] == "clock" else Run(*entry) for entry in fields["entries"]]
        return Trace(fields["topics"], fields["settled"], entries)
    except (DecodeError, LookupError, TypeError, ValueError):
        raise StateError("it is damaged") from None
