"""Text files as people save them: packed or not, in any usual encoding, with any line ends."""

import codecs
import gzip
import io
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from stream_dera.files.packed import rejoined, unpacked
from stream_dera.model.errors import InputError

LONGEST_LINE = 1 << 20
"""Characters. The rest of a longer line is passed over without being held in memory."""
UTF8 = "utf-8"
ASSUMED_CODE_PAGE = "windows-1252"
UNREAD_PACKINGS = {b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z", b"BZh91AY": "bzip2"}
# UTF-32's mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: UTF8,
}
_WIDE = frozenset(MARKS.values()) - {UTF8}
_HEAD_BYTES = 512
_UNDECODED = re.compile("[\udc80-\udcff]")
# What other code pages look like when read as Windows-1252: holes, long runs of accents, symbols inside words.
_NOT_WESTERN = re.compile(
    r"[\udc80-\udcff\u0192\u2020\u2021\u02c6\u2030\u02dc]|[^\x00-\x7f]{4}|(?<![A-Za-z])[À-ÿ]{3}|[ÂÃ][\xa0-¿]"
    r"|[£¥¹³¼¾¯±¶¦¬][A-Za-zÀ-ÿ]|[a-z][£¥¼¾¯¶¦¬]|\w[“”„•™]\w"
)


class Line(NamedTuple):
    number: int
    text: str
    """With its line end. A byte that no encoding explains stands as a lone surrogate."""
    encoding: str
    assumed: bool = False
    """The line is not UTF-8 and no encoding was named, so it was read as Windows-1252."""
    cut: bool = False
    """The line is longer than `LONGEST_LINE`, and `text` is its start."""

    @property
    def raw(self) -> bytes:
        """The line's bytes, without its end. Those of a UTF-16 or UTF-32 file are given in UTF-8."""
        return self.text.rstrip("\r\n").encode(UTF8 if self.encoding in _WIDE else self.encoding, "surrogateescape")

    def garbles(self, part: str) -> bool:
        """Whether `part`, taken from this line, looks as if it was written in another encoding."""
        return not part.isascii() and bool((_NOT_WESTERN if self.assumed else _UNDECODED).search(part))


class TextFile:
    """An open file, to be read once: by `lines`, `pieces` or `read`."""

    def __init__(self, path: Path, stored: IO[bytes], content: IO[bytes], encoding: str | None) -> None:
        self._path, self._stored = path, stored
        self._size = os.fstat(stored.fileno()).st_size if stored.seekable() and path.is_file() else 0
        head = content.read(_HEAD_BYTES)
        for magic, packing in UNREAD_PACKINGS.items():
            if head.startswith(magic):
                raise InputError(f"{path} is packed with {packing}: unpack it first, or use gzip")
        mark = next((mark for mark in MARKS if head.startswith(mark)), b"")
        named = MARKS.get(mark) or _unmarked_utf16(head) or (encoding and codec_name(encoding))
        self.encoding = named or UTF8
        self._may_assume = not named
        # Escapes keep undecodable bytes, but exist only for encodings that extend ASCII.
        errors = "replace" if self.encoding in _WIDE else "surrogateescape"
        self._text = io.TextIOWrapper(rejoined(head[len(mark) :], content), self.encoding, errors, newline="")

    @property
    def progress(self) -> float | None:
        """The share of the file that has been read; None for a pipe."""
        return min(1.0, self._stored.tell() / self._size) if self._size else None

    def lines(self, longest: int = LONGEST_LINE) -> Iterator[Line]:
        """Every line, blank ones too, numbered from 1. LF, CRLF and CR all end a line."""
        last = 0
        for piece in self.pieces(longest):
            if piece.number != last:
                last = piece.number
                yield piece

    def pieces(self, longest: int = LONGEST_LINE) -> Iterator[Line]:
        """The same as `lines`, but the rest of a line that is cut follows, in pieces with its number."""
        number, encoding, readline = 0, self.encoding, self._text.readline
        end = "\n"
        try:
            while text := readline(longest + 2):
                if end == "\n" or (end == "\r" and text != "\n"):
                    number += 1
                end = text[-1]
                cut = len(text) > longest and len(text.rstrip("\r\n")) > longest
                if text.isascii():
                    yield Line(number, text, encoding, False, cut)
                else:
                    yield self._beyond_ascii(number, text, cut)
        except _DAMAGE as error:
            raise InputError(f"{self._path} cannot be read past line {number:,}: {_damage(error)}") from None

    def read(self, size: int = LONGEST_LINE) -> str:
        """At most `size` characters from the start, with every line end as LF."""
        parts, left = [], size
        for line in self.lines(size):
            text = line.text.rstrip("\r\n")
            parts.append(_UNDECODED.sub("\N{REPLACEMENT CHARACTER}", text) + "\n" * (text != line.text))
            left -= len(parts[-1])
            if left <= 0:
                break
        return "".join(parts)[:size]

    def _beyond_ascii(self, number: int, text: str, cut: bool) -> Line:
        # Files that were joined have marks in their middle.
        text = text.removeprefix("\ufeff")
        if self._may_assume and _UNDECODED.search(text):
            western = text.encode(UTF8, "surrogateescape").decode(ASSUMED_CODE_PAGE, "surrogateescape")
            return Line(number, western, ASSUMED_CODE_PAGE, True, cut)
        return Line(number, text, self.encoding, False, cut)


@contextmanager
def open_text(path: Path, encoding: str | None = None, stream: IO[bytes] | None = None) -> Iterator[TextFile]:
    """Open a file, a pipe or `-`. Gzip and a zip of one file are known by their content.

    A byte-order mark decides the encoding, then `encoding`. Without either, each line is UTF-8 if it can be, and
    Windows-1252 if not. `stream` is the content of a pipe that is already open.
    """
    with ExitStack() as stack:
        try:
            stored = stream or open_bytes(path, stack)
            file = TextFile(path, stored, unpacked(path, stored, stack), encoding)
        except _DAMAGE as error:
            raise InputError(f"cannot read {path}: {_damage(error)}") from None
        yield file


def open_bytes(path: Path, stack: ExitStack) -> IO[bytes]:
    return sys.stdin.buffer if path == Path("-") else stack.enter_context(path.open("rb"))


def is_pipe(path: Path) -> bool:
    """Whether it can be read only once."""
    return path == Path("-") or path.is_fifo() or path.is_char_device() or path.is_socket()


def codec_name(encoding: str) -> str:
    """Python's name for a text encoding in which a line end is a line end."""
    try:
        name = codecs.lookup(encoding).name.removesuffix("-sig")
        name += "-le" if name in ("utf-16", "utf-32") else ""
        if name in _WIDE or b"a,\\u+-\n\x80".decode(name, "surrogateescape")[:7] == "a,\\u+-\n":
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(f"--encoding: {encoding!r} is not known; try utf-8, windows-1250, windows-1251, shift-jis or gbk")


_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, UnicodeError)


def _damage(error: Exception) -> str:
    if isinstance(error, EOFError):
        return "the packed file is cut short"
    if isinstance(error, gzip.BadGzipFile | zlib.error | zipfile.BadZipFile):
        return f"the packed file is damaged ({error})"
    return getattr(error, "strerror", None) or str(error)


def _unmarked_utf16(head: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd, enough = head[::2].count(0), head[1::2].count(0), len(head) // 4
    if odd > enough and even * 8 < odd:
        return "utf-16-le"
    return "utf-16-be" if even > enough and odd * 8 < even else None
