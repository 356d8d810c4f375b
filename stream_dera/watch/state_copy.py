"""A copy of one partition of the state topic, which moves from commit to commit."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import msgspec

from stream_dera.model.errors import StateError
from stream_dera.model.spellings import composed
from stream_dera.service.stored.state import HEAD, REGION, VERSION, unpack

Chunks = dict[tuple[str, int], bytes]
"""By part and number."""


class _Head(msgspec.Struct):
    version: int
    saved: int = 0


_decode_key = msgspec.json.Decoder(tuple[str, str, str, int]).decode


@dataclass(frozen=True, eq=False)
class SavedRegion:
    chunks: Chunks
    time: float | None
    version: int

    def parts(self) -> dict[str, bytes]:
        """One that does not unpack is left out: the region knows which it needs, and checks each."""
        if self.version > VERSION:
            raise StateError(f"it has version {self.version} and this release reads up to {VERSION}; run a newer watch")
        packed: defaultdict[str, list[bytes]] = defaultdict(list)
        for (part, _), chunk in sorted(self.chunks.items()):
            packed[part].append(chunk)
        parts = {}
        for part, chunks in packed.items():
            with suppress(ValueError):
                parts[part] = unpack(b"".join(chunks))
        return parts


class StateCopy:
    def __init__(self) -> None:
        self.regions: dict[str, SavedRegion] = {}
        """As of the last head, which ends every commit."""
        self._written: defaultdict[str, dict[tuple[str, int], bytes | None]] = defaultdict(dict)

    def take(self, key: bytes | None, value: bytes | None) -> None:
        with suppress(msgspec.DecodeError, ValueError):
            if key == HEAD:
                self._commit(msgspec.json.decode(value or b"", type=_Head))
                return
            kind, owner, part, number = _decode_key(key or b"")
            if kind == REGION:
                self._written[owner][part, number] = value

    def _commit(self, head: _Head) -> None:
        for owner, written in self._written.items():
            before = self.regions.pop(owner, None)
            chunks = dict(before.chunks) if before else {}
            for place, chunk in written.items():
                if chunk is None:
                    chunks.pop(place, None)
                else:
                    chunks[place] = chunk
            if chunks:
                self.regions[owner] = SavedRegion(chunks, head.saved / 1000 or None, head.version)
        self._written.clear()

    def by_name(self) -> dict[str, SavedRegion]:
        return {composed(owner): saved for owner, saved in self.regions.items()}
