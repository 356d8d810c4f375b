"""Which input messages the committed state covers."""

import struct
from typing import Self

OFFSET = struct.Struct(">q")
COVERED = b"\x01"


class CoveredOffsets:
    """One input partition: every offset before `start`, and some after it.

    Regions that share a partition commit at their own pace, so a quick one is covered beyond a slow one.
    A new owner reads from `start` and passes over what is covered.
    """

    def __init__(self, start: int, ahead: bytes = b"") -> None:
        self.start = start
        self._ahead = bytearray(ahead)

    @property
    def end(self) -> int:
        """No offset from here on is covered."""
        return self.start + len(self._ahead)

    def __contains__(self, offset: int) -> bool:
        index = offset - self.start
        return index < 0 or (index < len(self._ahead) and self._ahead[index] != 0)

    def cover(self, first: int, end: int) -> None:
        """Add the offsets from `first` up to, but without, `end`."""
        if end <= max(first, self.start):
            return
        if first > self.start:
            self._ahead.extend(bytes(max(0, end - self.start - len(self._ahead))))
            self._ahead[first - self.start : end - self.start] = COVERED * (end - first)
            return
        hole = self._ahead.find(0, end - self.start)
        passed = hole if hole >= 0 else max(end - self.start, len(self._ahead))
        del self._ahead[:passed]
        self.start += passed

    def dump(self) -> bytes:
        return OFFSET.pack(self.start) + self._ahead

    @classmethod
    def load(cls, stored: bytes) -> Self:
        return cls(OFFSET.unpack_from(stored)[0], stored[OFFSET.size :])
