"""Messages that could not be used. Docstrings and descriptions here are published in the JSON Schema."""

import base64
from dataclasses import dataclass, replace
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field


class DeadLetterJson(BaseModel):
    """A message or line that could not be used."""

    model_config = ConfigDict(
        title="DeadLetter", frozen=True, defer_build=True, json_schema_serialization_defaults_required=True
    )

    type: Literal["dead_letter"] = "dead_letter"
    place: str = Field(description="The file and line, or the topic, partition and offset.")
    cause: str
    size: int = Field(description="Of the whole message, in bytes. `raw` has fewer if it had to be cut.")
    encoding: Literal["utf-8", "base64"] = Field(description="Of `raw`: base64 when the bytes are not UTF-8.")
    raw: str


@dataclass(frozen=True, slots=True)
class DeadLetter:
    raw: bytes
    place: str
    cause: str
    size: int | None = None
    """Of the whole message, if `raw` is only its beginning."""

    def cut(self, most_bytes: int) -> Self:
        """For a destination that cannot take the whole message. As JSON, a byte can grow to six."""
        return replace(self, raw=self.raw[:most_bytes], size=self.size or len(self.raw))

    def as_json(self) -> DeadLetterJson:
        encoding: Literal["utf-8", "base64"]
        try:
            encoding, text = "utf-8", self.raw.decode()
        except UnicodeDecodeError:
            encoding, text = "base64", base64.b64encode(self.raw).decode()
        # A file's name can hold bytes that are not text.
        place, cause = (part.encode(errors="backslashreplace").decode() for part in (self.place, self.cause))
        return DeadLetterJson(place=place, cause=cause, size=self.size or len(self.raw), encoding=encoding, raw=text)
