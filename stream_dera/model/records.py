"""The records that go out. Docstrings and descriptions here are published in the JSON Schema."""

import base64
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from stream_dera.model.times import Time

ReleaseReason = Literal["declined", "driver_offline", "driver_late", "offer_changed", "request_changed"]
UnassignedReason = Literal[
    "no_driver", "party_too_large", "missing_feature", "impossible_deadline", "unroutable", "cancelled"
]


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class _Record(_Model):
    type: str
    id: str = Field(description="Unique, and the same again when the same input is replayed.")
    time: Time = Field(description="The region's clock when it was decided.")
    region: str


class Start(_Model):
    """Where the driver is, and from when it can leave."""

    lat: float
    lon: float
    time: Time


class Stop(_Model):
    action: Literal["pickup", "dropoff"]
    rider_id: str
    lat: float
    lon: float
    eta: Time


class Plan(_Record):
    """All of a driver's confirmed stops that are still to be made. It replaces the plan before it."""

    type: Literal["plan"] = "plan"
    driver_id: str
    version: int = Field(ge=1)
    start: Start
    stops: tuple[Stop, ...]
    qos: int = Field(description="The seats of the plan's riders, less one for each tolerance that it passes.")
    cost_km: float = Field(description="The driver's distance from the start, plus that up to each dropoff.")


class Assigned(_Record):
    """A promise. It is never taken back for a better match."""

    type: Literal["assigned"] = "assigned"
    rider_id: str
    driver_id: str
    pickup_eta: Time
    dropoff_eta: Time


class Released(_Record):
    """The world broke the promise. The rider waits again."""

    type: Literal["released"] = "released"
    rider_id: str
    driver_id: str
    reason: ReleaseReason


class Unassigned(_Record):
    """The request ends without a ride."""

    type: Literal["unassigned"] = "unassigned"
    rider_id: str
    reason: UnassignedReason


Record = Plan | Assigned | Released | Unassigned
RECORDS: TypeAdapter[Record] = TypeAdapter(Annotated[Record, Field(discriminator="type")])


class DeadLetterJson(_Model):
    """A message or line that could not be used."""

    model_config = ConfigDict(title="DeadLetter")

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


def dump_record(record: Record | DeadLetter) -> bytes:
    """One line of JSON, without the line end."""
    model = record.as_json() if isinstance(record, DeadLetter) else record
    return model.__pydantic_serializer__.to_json(model)


def parse_record(raw: bytes) -> Record:
    return RECORDS.validate_json(raw)
