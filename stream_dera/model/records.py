"""The records that go out. Docstrings and descriptions here are published in the JSON Schema."""

import base64
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import msgspec
from pydantic import BaseModel, ConfigDict, Field, with_config

from stream_dera.model.times import Time, format_time

ReleaseReason = Literal["declined", "driver_offline", "driver_late", "offer_changed", "request_changed"]
UnassignedReason = Literal[
    "no_driver", "party_too_large", "missing_feature", "impossible_deadline", "unroutable", "cancelled"
]


ReleaseDetail = Literal[
    "declined",
    "went_offline",
    "silent",
    "breakdown",
    "running_late",
    "not_moving",
    "no_signal",
    "no_seats",
    "picked_up_by_another",
    "missing_feature",
    "duty_ends",
    "request_changed",
    "reassigned",
]
UnassignedDetail = Literal[
    "no_drivers",
    "no_car_near",
    "cars_full",
    "tolerance",
    "kept_for_later_riders",
    "given_to_other_riders",
    "service_down",
    "deadline_before_close",
    "party_too_large",
    "missing_feature",
    "impossible_deadline",
    "request_came_late",
    "unroutable",
    "by_rider",
    "no_show",
    "next_ride_asked",
]

_CONFIG = ConfigDict(json_schema_serialization_defaults_required=True)
_Detail = Annotated[str, Field(description="A short code for the cause, from a documented set that may grow.")]
_RequestId = Annotated[
    str | None, Field(description="The id of the request. Null for one that a release without this field took in.")
]


# Plain classes: a window makes thousands of these, from values that need no checking.
@with_config(_CONFIG)
@dataclass(slots=True, kw_only=True)
class _Record:
    type: str
    id: Annotated[str, Field(description="Unique, and the same again when the same input is replayed.")]
    time: Annotated[Time, Field(description="The region's clock when it was decided.")]
    region: str


@dataclass(slots=True)
class Start:
    """Where the driver is, and from when it can leave."""

    lat: float
    lon: float
    time: Time


@dataclass(slots=True)
class Stop:
    """One pickup or dropoff."""

    action: Literal["pickup", "dropoff"]
    rider_id: str
    lat: float
    lon: float
    eta: Time


@dataclass(slots=True, kw_only=True)
class Plan(_Record):
    """All of a driver's confirmed stops that are still to be made. It replaces the plan before it."""

    type: Literal["plan"] = "plan"
    driver_id: str
    version: Annotated[int, Field(ge=1)]
    start: Start
    stops: tuple[Stop, ...]
    qos: Annotated[
        int, Field(description="The seats of the plan's riders, less one for each tolerance that it passes.")
    ]
    cost_km: Annotated[float, Field(description="The driver's distance from the start, plus that up to each dropoff.")]


@dataclass(slots=True, kw_only=True)
class Reposition(_Record):
    """Advice to a fleet vehicle with nothing to do: drive there and wait. Its next plan or reposition replaces it."""

    type: Literal["reposition"] = "reposition"
    driver_id: str
    start: Start
    lat: float
    lon: float
    eta: Time


@dataclass(slots=True, kw_only=True)
class Assigned(_Record):
    """A promise. It is never taken back for a better match."""

    type: Literal["assigned"] = "assigned"
    rider_id: str
    driver_id: str
    pickup_eta: Time
    dropoff_eta: Time
    request_id: _RequestId = None


@dataclass(slots=True, kw_only=True)
class Released(_Record):
    """The world broke the promise. The rider waits again."""

    type: Literal["released"] = "released"
    rider_id: str
    driver_id: str
    reason: ReleaseReason
    detail: _Detail = ""
    request_id: _RequestId = None


@dataclass(slots=True, kw_only=True)
class Unassigned(_Record):
    """The request ends without a ride."""

    type: Literal["unassigned"] = "unassigned"
    rider_id: str
    reason: UnassignedReason
    detail: _Detail = ""
    request_id: _RequestId = None


Record = Plan | Reposition | Assigned | Released | Unassigned
AnyRecord = Annotated[Record, Field(discriminator="type")]


class DeadLetterJson(BaseModel):
    """A message or line that could not be used."""

    model_config = _CONFIG | ConfigDict(title="DeadLetter", frozen=True, defer_build=True)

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


def record_fields(record: Record) -> dict[str, Any]:
    """Its JSON form."""
    fields: dict[str, Any] = {
        "type": record.type,
        "id": record.id,
        "time": _stamp_of_close(record.time),
        "region": record.region,
    }
    if isinstance(record, Plan):
        fields["driver_id"], fields["version"], fields["start"] = record.driver_id, record.version, _start(record.start)
        fields["stops"] = [
            {"action": s.action, "rider_id": s.rider_id, "lat": s.lat, "lon": s.lon, "eta": _stamp(s.eta)}
            for s in record.stops
        ]
        fields["qos"], fields["cost_km"] = record.qos, record.cost_km
    elif isinstance(record, Reposition):
        fields["driver_id"], fields["start"] = record.driver_id, _start(record.start)
        fields["lat"], fields["lon"], fields["eta"] = record.lat, record.lon, _stamp(record.eta)
    else:
        fields["rider_id"] = record.rider_id
        if not isinstance(record, Unassigned):
            fields["driver_id"] = record.driver_id
        if isinstance(record, Assigned):
            fields["pickup_eta"], fields["dropoff_eta"] = _stamp(record.pickup_eta), _stamp(record.dropoff_eta)
        else:
            fields["reason"], fields["detail"] = record.reason, record.detail
        fields["request_id"] = record.request_id
    return fields


def dump_record(record: Record | DeadLetter) -> bytes:
    """One line of JSON, without the line end."""
    return _ENCODER.encode(record.as_json().model_dump() if isinstance(record, DeadLetter) else record_fields(record))


def dump_records(records: list[Record]) -> bytes:
    """A line of JSON each."""
    return _ENCODER.encode_lines(map(record_fields, records))


_ENCODER = msgspec.json.Encoder()
_SECONDS = [f"{number:02}." for number in range(60)]
_MILLISECONDS = [f"{number:03}Z" for number in range(1000)]


def _start(start: Start) -> dict[str, Any]:
    return {"lat": start.lat, "lon": start.lon, "time": _stamp_of_close(start.time)}


def _stamp(seconds: float) -> str:
    """`format_time`, several times faster on times that lie close together."""
    minute, milliseconds = divmod(round(seconds * 1000), 60_000)
    return _whole_minute(minute) + _SECONDS[milliseconds // 1000] + _MILLISECONDS[milliseconds % 1000]


_stamp_of_close = lru_cache(64)(_stamp)
"""A window's records share their time."""


@lru_cache(1 << 11)
def _whole_minute(minute: int) -> str:
    return format_time(minute * 60)[: -len("00.000Z")]
