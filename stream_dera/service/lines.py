"""Messages as the lines of a log."""

import msgspec

from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.envelopes.frames import BinaryFormatError, unframed
from stream_dera.model.envelopes.layers import self_contained
from stream_dera.model.records import dump_record


def json_line(raw: bytes) -> bytes:
    """In valid JSON a line end can only be white space."""
    return raw.removeprefix(b"\xef\xbb\xbf").replace(b"\n", b" ").replace(b"\r", b" ")


def harmless_line(raw: bytes) -> bytes:
    """A message that is no event, as one line that is no event either, and that cannot upset a file's reader."""
    text = raw.decode(errors="backslashreplace")
    return raw if text and text.isprintable() and text.strip().encode() == raw else msgspec.json.encode(text)


def line_to_mend(letter: DeadLetter) -> bytes:
    """What `feed` turns into the same event, once it is mended. No line but the whole record can hold a binary one."""
    try:
        unframed(letter.raw, letter.headers)
    except BinaryFormatError:
        return dump_record(letter)
    return editable_line(self_contained(letter.raw, letter.headers))


def editable_line(raw: bytes) -> bytes:
    """Any message, with as little escaped as will keep it on one line."""
    line = json_line(raw).strip()
    try:
        msgspec.json.decode(raw.removeprefix(b"\xef\xbb\xbf"))
    except (ValueError, RecursionError):
        return harmless_line(line.replace(b"\t", b" "))
    return line
