"""A workbook's archive, whose parts are measured before they are parsed.

Counting a part's tags is a hundred times faster than parsing them, so one that is past a limit is refused at once.
"""

import re
import zipfile
from typing import IO, Any

from stream_dera.files.packed import check_expansion
from stream_dera.model.errors import InputError

ADVICE = "save the trips as CSV"
MOST_SHEET_BYTES = 4_000_000_000
MOST_HELD_BYTES = 256_000_000
"""Of a part without rows, such as the texts that cells share: it is held in memory."""
FREE_TAGS, TAGS_PER_STORED_BYTE = 2_000_000, 10
MOST_TAGS_AT_ONCE, MOST_BYTES_AT_ONCE = 500_000, 32_000_000
"""In one row, one shared text, or anything else that is parsed as a whole."""
_CHUNK_BYTES = 1 << 18
_ROW_END, _TEXT_END = (
    re.compile(rb"</(?:\w{1,20}:)?%b>|<(?:\w{1,20}:)?%b [^<>]*/>" % (tag, tag)) for tag in (b"row", b"si")
)


class MeasuredArchive(zipfile.ZipFile):
    def __init__(self, file: IO[bytes], name: str, measured: set[str]) -> None:
        """`measured` names the parts that have passed already, and is added to."""
        self._stored = file.seek(0, 2)
        super().__init__(file)
        self._name, self._measured = name, measured
        check_expansion(name, self._stored, sum(part.file_size for part in self.infolist()), ADVICE)

    def open(self, name: str | zipfile.ZipInfo, *args: Any, **options: Any) -> IO[bytes]:
        part = name if isinstance(name, zipfile.ZipInfo) else self.getinfo(name)
        if part.filename not in self._measured:
            with super().open(part) as content:
                self._measure(content, part.file_size)
            self._measured.add(part.filename)
        return super().open(name, *args, **options)

    def _measure(self, content: IO[bytes], size: int) -> None:
        self._check(size, MOST_SHEET_BYTES, "bytes in a sheet")
        tags = tags_at_once = bytes_at_once = bytes_held = 0
        while chunk := content.read(_CHUNK_BYTES):
            count, has_row = chunk.count(b"<"), _ROW_END.search(chunk)
            if has_row or _TEXT_END.search(chunk):
                tags_at_once = bytes_at_once = 0
            tags, tags_at_once, bytes_at_once = tags + count, tags_at_once + count, bytes_at_once + len(chunk)
            bytes_held += 0 if has_row else len(chunk)
            self._check(tags_at_once, MOST_TAGS_AT_ONCE, "XML tags in one row or list")
            self._check(bytes_at_once, MOST_BYTES_AT_ONCE, "bytes in one row or list")
            self._check(bytes_held, MOST_HELD_BYTES, "bytes of shared text")
            self._check(tags, max(FREE_TAGS, TAGS_PER_STORED_BYTE * self._stored), "XML tags for a file of its size")

    def _check(self, count: int, most: int, what: str) -> None:
        if count > most:
            raise InputError(f"{self._name} is over the limit of {most:,} {what}; {ADVICE}")
