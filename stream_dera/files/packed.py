"""Gzip and zip, with a limit on what they expand to."""

import gzip
import io
import re
import zipfile
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, TYPE_CHECKING

from stream_dera.model.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

GZIP_MAGIC, ZIP_MAGIC = b"\x1f\x8b", b"PK\x03\x04"
FREE_BYTES = 64_000_000
"""Any file may expand to this much."""
MOST_EXPANSION = 100
"""Beyond that, the most times its own size. Real logs and tables expand 3 to 30 times."""
_BUFFER_BYTES = 1 << 16
_PACKED_READ_BYTES = 1 << 12


def check_expansion(name: object, stored: int, expanded: int, advice: str = "if it is sound, unpack it first") -> None:
    if expanded > max(FREE_BYTES, MOST_EXPANSION * stored):
        limit = f"{FREE_BYTES // 1_000_000} MB and {MOST_EXPANSION} times its size"
        raise InputError(f"{name} expands to over the limit of {limit}; {advice}")


def unpacked(name: object, stored: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """The content of a plain file, a gzipped one, or a zip of one file."""
    magic = stored.read(len(ZIP_MAGIC))
    if magic == ZIP_MAGIC:
        return _only_member(name, stored, stack)
    whole = rejoined(magic, stored)
    return _buffered(_Gunzipped(name, whole).read) if magic.startswith(GZIP_MAGIC) else whole


def rejoined(head: bytes, rest: IO[bytes]) -> IO[bytes]:
    """Bytes that were already taken from a stream, then its rest: a pipe cannot be rewound."""
    taken, read = io.BytesIO(head), getattr(rest, "read1", rest.read)
    return _buffered(lambda size: taken.read(size) or read(size))


def _only_member(name: object, stored: IO[bytes], stack: ExitStack) -> IO[bytes]:
    archive = stack.enter_context(zipfile.ZipFile(stored))
    members = [m for m in archive.infolist() if not m.is_dir() and not re.search(r"(^|/)(__|\.)", m.filename)]
    if len(members) != 1:
        raise InputError(f"{name} is an archive of {len(members):,} files: unpack it and name one of them")
    if members[0].flag_bits & 1:
        raise InputError(f"{name} is locked with a password: unpack it first")
    check_expansion(name, min(members[0].compress_size, stored.seek(0, io.SEEK_END)), members[0].file_size)
    return stack.enter_context(archive.open(members[0]))


class _Gunzipped:
    """Gzip does not state its size. What expands suspiciously is held back until it is within the limit or past it,
    so that a refusal does not wait for millions of lines to be read."""

    def __init__(self, name: object, stored: IO[bytes]) -> None:
        self._name, self._read_stored = name, getattr(stored, "read1", stored.read)
        self._content = gzip.GzipFile(fileobj=_Stream(self._take_stored))
        self._held = deque[bytes]()
        self._stored = self._expanded = 0

    def read(self, size: int) -> bytes:
        if not self._held:
            self._expand()
        piece = self._held.popleft() if self._held else b""
        if len(piece) > size:
            self._held.appendleft(piece[size:])
        return piece[:size]

    def _expand(self) -> None:
        while piece := self._content.read1(_BUFFER_BYTES):
            self._held.append(piece)
            self._expanded += len(piece)
            if self._expanded <= MOST_EXPANSION * self._stored:
                return
            check_expansion(self._name, self._stored, self._expanded)

    def _take_stored(self, size: int) -> bytes:
        data: bytes = self._read_stored(min(size, _PACKED_READ_BYTES))
        self._stored += len(data)
        return data


class _Stream(io.RawIOBase):
    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        view = memoryview(buffer)
        data = self._read(len(view))
        view[: len(data)] = data
        return len(data)


def _buffered(read: Callable[[int], bytes]) -> IO[bytes]:
    return io.BufferedReader(_Stream(read), _BUFFER_BYTES)
