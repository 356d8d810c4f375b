"""Event logs, read a line at a time."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from stream_dera.files.text import open_text
from stream_dera.model.errors import EventError
from stream_dera.model.events import Event, dump_event, parse_event
from stream_dera.model.records import DeadLetter

LINES_PER_PROGRESS = 256
PADDING = " \t\r\n\ufeff\xa0\x1a"
"""What editors and old tools leave around a line."""


class Line(NamedTuple):
    raw: bytes
    """In UTF-8 whatever the file's encoding, unless that could not be told; without the line end."""
    number: int


class Entry(NamedTuple):
    """An event, with what its dead letter needs if the engine refuses it."""

    event: Event
    place: str
    raw: bytes | None = None

    def refused(self, cause: object) -> DeadLetter:
        return DeadLetter(self.raw or dump_event(self.event), self.place, str(cause))


Entries = Iterable[Entry | DeadLetter]
OnProgress = Callable[[float | None], None]
"""Told the share of the input that has been read, or None if its size is unknown."""


def read_log(path: Path, encoding: str | None = None, on_progress: OnProgress | None = None) -> Iterator[Line]:
    """The lines that are not blank."""
    with open_text(path, encoding) as file:
        for line in file.lines():
            if on_progress and line.number % LINES_PER_PROGRESS == 1:
                on_progress(file.progress)
            if text := line.text.strip(PADDING):
                yield Line(line.raw if line.garbles(text) else text.encode(), line.number)


def log_entries(path: Path, encoding: str | None = None, on_progress: OnProgress | None = None) -> Entries:
    for raw, number in read_log(path, encoding, on_progress):
        yield parse_entry(raw, f"{path}:{number}")


def parse_entry(raw: bytes, place: str) -> Entry | DeadLetter:
    try:
        return Entry(parse_event(raw), place, raw)
    except EventError as error:
        return DeadLetter(raw, place, str(error) if _is_utf8(raw) else "message: not UTF-8; name its --encoding")


def _is_utf8(raw: bytes) -> bool:
    return raw.decode(errors="replace").encode() == raw
