"""Numbered entries, stored as one whole copy and the changes since.

A change holds only the entries that differ, compressed against their earlier bytes. Changes are numbered from 0 again
after each whole copy, so the names of parts are bounded.
"""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import zstandard
from msgspec import Struct

from stream_dera.engine.stored.parts import Parts, seal

WHOLE = "whole"
MOST_CHANGES = 1000
MOST_REWRITTEN = 16
"""A whole copy is written once a restore would go through so many times its bytes,"""
MOST_STORED = 1.0
"""or the changes take this share of them."""
LEAST_WHOLE_BYTES = 16_384
DROPPED = -1


class Whole(Struct):
    keys: list[int]
    entries: list[bytes]


class Change(Struct, array_like=True):
    key_steps: list[int]
    """Each key, less the one before."""
    sizes: list[int]
    patch: bytes


def change_names(count: int) -> list[str]:
    return [f"change/{number}" for number in range(count)]


class Journal:
    def __init__(self) -> None:
        self.entries: dict[int, bytes] = {}
        self.parts: dict[str, bytes] = {}
        """One that has not changed stays the same object."""
        self._rewritten = self._stored = 0

    @property
    def changes(self) -> int:
        return len(self.parts) - 1

    def load(self, parts: Parts, changes: int) -> None:
        whole = parts.open(WHOLE, Whole)
        self.entries, self.parts = dict(zip(whole.keys, whole.entries, strict=True)), {WHOLE: parts.raw[WHOLE]}
        for name in change_names(changes):
            change = parts.open(name, Change)
            keys, sizes = list(accumulate(change.key_steps)), [max(size, 0) for size in change.sizes]
            try:
                joined = zstandard.ZstdDecompressor(self._earlier(keys)).decompress(change.patch)
            except zstandard.ZstdError as error:
                raise parts.damaged(name, f"it does not follow the part before it: {error}") from None
            entries = (joined[start:end] for start, end in pairwise(accumulate(sizes, initial=0)))
            self._apply(
                {
                    key: None if size == DROPPED else entry
                    for key, size, entry in zip(keys, change.sizes, entries, strict=True)
                }
            )
            self._note(name, parts.raw[name], len(joined))

    def write(self, updates: Mapping[int, bytes | None]) -> None:
        """None drops an entry."""
        updates = {key: updates[key] for key in sorted(updates) if updates[key] != self.entries.get(key)}
        if self.parts and not updates:
            return
        whole_bytes = max(len(self.parts.get(WHOLE, b"")), LEAST_WHOLE_BYTES)
        is_long = self._rewritten > MOST_REWRITTEN * whole_bytes or self._stored > MOST_STORED * whole_bytes
        if not self.parts or is_long or self.changes >= MOST_CHANGES:
            self._apply(updates)
            keys = sorted(self.entries)
            self.parts, self._rewritten, self._stored = (
                {WHOLE: seal(Whole(keys, [self.entries[k] for k in keys]))},
                0,
                0,
            )
            return
        keys, joined = list(updates), b"".join(filter(None, updates.values()))
        earlier = self._earlier(keys)
        # The defaults would overlook most of a long dictionary.
        reach = max((len(joined) + len(earlier or b"")).bit_length(), 12)
        effort = zstandard.ZstdCompressionParameters.from_level(
            3, window_log=min(reach, 27), hash_log=min(reach, 22), chain_log=min(reach, 20), write_checksum=True
        )
        patch = zstandard.ZstdCompressor(dict_data=earlier, compression_params=effort).compress(joined)
        steps = [key - before for before, key in pairwise([0, *keys])]
        sizes = [DROPPED if entry is None else len(entry) for entry in updates.values()]
        self._apply(updates)
        self._note(f"change/{self.changes}", seal(Change(steps, sizes, patch)), len(joined))

    def _earlier(self, keys: list[int]) -> zstandard.ZstdCompressionDict | None:
        joined = b"".join(filter(None, map(self.entries.get, keys)))
        return zstandard.ZstdCompressionDict(joined, zstandard.DICT_TYPE_RAWCONTENT) if len(joined) >= 8 else None

    def _apply(self, updates: Mapping[int, bytes | None]) -> None:
        for key, entry in updates.items():
            if entry is None:
                self.entries.pop(key, None)
            else:
                self.entries[key] = entry

    def _note(self, name: str, part: bytes, rewritten: int) -> None:
        self.parts[name], self._stored, self._rewritten = part, self._stored + len(part), self._rewritten + rewritten
