"""Messages that could not be used. Docstrings and descriptions here are published in the JSON Schema."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field

Headers = Sequence[tuple[str, bytes | None]]
"""A Kafka message's."""
Encoding = Literal["utf-8", "base64"]
HEADER_BYTES = 16 * 1024
_HEADER_OVERHEAD = 16


class HeaderJson(BaseModel):
    """One header of a Kafka message."""

    model_config = ConfigDict(title="Header", frozen=True, defer_build=True)

    name: str
    encoding: Encoding = Field(description="Of `value`: base64 when the bytes are not UTF-8.")
    value: str | None


class DeadLetterJson(BaseModel):
    """A message or line that could not be used."""

    model_config = ConfigDict(
        title="DeadLetter", frozen=True, defer_build=True, json_schema_serialization_defaults_required=True
    )

    type: Literal["dead_letter"] = "dead_letter"
    place: str = Field(description="The file and line, or the topic, partition and offset.")
    cause: str
    size: int = Field(description="Of the whole message, in bytes. `raw` has fewer if it had to be cut.")
    encoding: Encoding = Field(description="Of `raw`: base64 when the bytes are not UTF-8.")
    raw: str
    headers: list[HeaderJson] = Field([], description="Of a Kafka message: past 16 KiB the longest are left out.")


@dataclass(frozen=True, slots=True)
class DeadLetter:
    raw: bytes
    place: str
    cause: str
    size: int | None = None
    """Of the whole message, if `raw` is only its beginning."""
    headers: Headers = ()

    def cut(self, most_bytes: int) -> Self:
        """For a destination that cannot take the whole message. As JSON, a byte can grow to six."""
        size = self.size or len(self.raw)
        return replace(self, raw=self.raw[:most_bytes], size=size, headers=within_limit(self.headers))

    def as_json(self) -> DeadLetterJson:
        # A file's name can hold bytes that are not text.
        place, cause = (part.encode(errors="backslashreplace").decode() for part in (self.place, self.cause))
        headers = []
        for name, value in self.headers:
            encoding, text = _as_text(value or b"")
            headers.append(HeaderJson(name=name, encoding=encoding, value=None if value is None else text))
        size, (encoding, text) = self.size or len(self.raw), _as_text(self.raw)
        return DeadLetterJson(place=place, cause=cause, size=size, encoding=encoding, raw=text, headers=headers)

    @classmethod
    def from_json(cls, message: bytes) -> Self | None:
        """None unless it is a `dead_letter` record."""
        try:
            letter = DeadLetterJson.model_validate_json(message)
            headers = [(h.name, None if h.value is None else _as_bytes(h.encoding, h.value)) for h in letter.headers]
            return cls(_as_bytes(letter.encoding, letter.raw), letter.place, letter.cause, letter.size, headers)
        except ValueError:
            return None


def within_limit(headers: Headers) -> list[tuple[str, bytes | None]]:
    """For a message that is written again, and must fit. Those that say what an event is are short, and so stay."""
    sizes = [len(name.encode()) + len(value or b"") + _HEADER_OVERHEAD for name, value in headers]
    room, kept = HEADER_BYTES, []
    for index in sorted(range(len(sizes)), key=sizes.__getitem__):
        if (room := room - sizes[index]) < 0:
            break
        kept.append(index)
    return [headers[index] for index in sorted(kept)]


def _as_text(raw: bytes) -> tuple[Encoding, str]:
    try:
        return "utf-8", raw.decode()
    except UnicodeDecodeError:
        return "base64", base64.b64encode(raw).decode()


def _as_bytes(encoding: Encoding, text: str) -> bytes:
    return base64.b64decode(text) if encoding == "base64" else text.encode()
