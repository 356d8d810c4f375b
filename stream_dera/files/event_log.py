"""Event logs, read an event at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

from stream_dera.files import json_values
from stream_dera.files.text import UTF8, Line, TextFile, open_text
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.envelopes.frames import FRAME_BYTES, BinaryFormatError
from stream_dera.model.envelopes.layers import DeletionError
from stream_dera.model.errors import EventError
from stream_dera.model.events import Event
from stream_dera.model.parsing import dump_event, parse_event
from stream_dera.model.times import NO_ZONE, LocalZone

LINES_PER_PROGRESS = 256
PADDING = " \t\r\n\ufeff\xa0\x1a"
"""What editors and old tools leave around a line."""
TOMBSTONE = b"null"
"""As Kafka's console consumer prints the one that follows a deletion."""


class Entry(NamedTuple):
    """An event, with what its dead letter needs if the engine refuses it."""

    event: Event
    place: str
    raw: bytes | None = None
    """In UTF-8 whatever the file's encoding; without the line end."""
    ignored: Sequence[str] = ()
    """The names of its fields that were not read."""

    def refused(self, cause: object) -> DeadLetter:
        return DeadLetter(self.raw or dump_event(self.event), self.place, str(cause))


class Deletion(DeadLetter):
    """A change stream's word that a row is gone. In a log it is passed over."""


Entries = Iterable[Entry | DeadLetter]
OnProgress = Callable[[float | None], None]
"""Told the share of the input that has been read, or None if its size is unknown."""


class EntryParser:
    def __init__(self, zone: LocalZone | None = None, zone_option: str = "--timezone") -> None:
        """`zone_option` is how the user would name the zone."""
        self._zone, self._no_zone = zone, f"{NO_ZONE}, and {zone_option} names none"
        self._ignored: Sequence[str] = ()
        self._on_ignored = self._keep_ignored

    def parse(self, raw: bytes, place: str) -> Entry | DeadLetter:
        self._ignored = ()
        try:
            return Entry(parse_event(raw, self._on_ignored, self._zone), place, raw, self._ignored)
        except DeletionError as error:
            return Deletion(raw, place, str(error))
        except EventError as error:
            is_named = isinstance(error, BinaryFormatError) or _is_utf8(raw[FRAME_BYTES:] if raw[:1] == b"\0" else raw)
            cause = str(error) if is_named else "message: not UTF-8; name its --encoding"
            return DeadLetter(raw, place, cause.replace(NO_ZONE, self._no_zone))

    def _keep_ignored(self, _: Event, names: list[str]) -> None:
        self._ignored = names


def parse_entry(raw: bytes, place: str) -> Entry | DeadLetter:
    return EntryParser().parse(raw, place)


def log_entries(
    path: Path,
    encoding: str | None = None,
    on_progress: OnProgress | None = None,
    *,
    parser: EntryParser | None = None,
    stream: IO[bytes] | None = None,
) -> Iterator[Entry | DeadLetter]:
    """Of one event a line, or of a JSON array. `stream` is the content of a pipe that is already open."""
    parse, name, has_deletions = (parser or EntryParser()).parse, str(path), False
    with open_text(path, encoding, stream) as file:
        for count, (raw, place) in enumerate(_messages(file, name)):
            if on_progress and not count % LINES_PER_PROGRESS:
                on_progress(file.progress)
            if type(entry := parse(raw, place)) is Deletion:
                has_deletions = True
            elif not (has_deletions and raw == TOMBSTONE):
                yield entry


def _messages(file: TextFile, name: str) -> Iterator[tuple[bytes, str]]:
    pieces = file.pieces()
    head = _head(pieces)
    if json_values.START.match("".join(piece.text for piece in head).lstrip(PADDING)):
        texts = map(_json_text, chain(head, pieces))
        first_line = head[-1].number - len(head) + 1
        for count, (text, number) in enumerate(json_values.split_values(texts, name, first_line), 1):
            yield text.encode(UTF8, "surrogateescape"), f"{name}:{number} (item {count})"
        return
    last = 0
    for line in chain(head, pieces):
        # The start of a long line stands for all of it.
        if line.number != last and (text := line.text.strip(PADDING)):
            last = line.number
            if text[0] != "\0":
                yield text.encode() if text.isascii() or not line.garbles(text) else line.raw, f"{name}:{last}"
            elif line.raw != bytes(FRAME_BYTES - 1):  # a schema's id of 10 or 13 is a line end
                yield line.raw, f"{name}:{last}"


def _head(pieces: Iterator[Line]) -> list[Line]:
    """The first line that is not blank; and the next, if that is a bracket alone."""
    head: list[Line] = []
    for piece in pieces:
        if text := piece.text.strip(PADDING):
            head.append(piece)
            if head[1:] or text not in ("[", "{"):
                break
    return head


def _json_text(piece: Line) -> str:
    """Text in an unknown code page keeps its bytes, so that its event is refused and not misread."""
    if piece.garbles(piece.text):
        return piece.text.encode(piece.encoding, "surrogateescape").decode(UTF8, "surrogateescape")
    return piece.text


def _is_utf8(raw: bytes) -> bool:
    return raw.decode(errors="replace").encode() == raw
