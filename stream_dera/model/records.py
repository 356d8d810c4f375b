"""The records that go out. Docstrings and descriptions here are published in the JSON Schema."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal, get_args

import msgspec
from pydantic import ConfigDict, Field, with_config

from stream_dera.model.dead_letters import DeadLetter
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
    "shift_changed",
    "request_changed",
    "reassigned",
]
UnassignedDetail = Literal[
    "no_drivers",
    "no_car_near",
    "cars_full",
    "no_capacity",
    "not_shared",
    "ride_too_long",
    "driver_break",
    "shift_ends",
    "margin",
    "tolerance",
    "kept_for_later_riders",
    "given_to_other_riders",
    "still_on_board",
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
RefusalDetail = UnassignedDetail | Literal["too_many_quotes", "unknown_ride", "on_board", "stale_change"]
"""Why a quote or a change is refused."""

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


@dataclass(slots=True)
class PlannedBreak:
    """The car is empty and stands still."""

    start: Time
    end: Time


@dataclass(slots=True)
class End:
    """The depot, and when the car is back if it leaves for it as late as it may."""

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
    breaks: Annotated[tuple[PlannedBreak, ...] | None, Field(description="Left out if there are none.")] = None
    end: Annotated[End | None, Field(description="Left out unless the vehicle has a depot.")] = None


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


@dataclass(slots=True, kw_only=True)
class Accepted(_Record):
    """A promise without a car yet. It is never given up for a better match."""

    type: Literal["accepted"] = "accepted"
    rider_id: str
    request_id: _RequestId = None
    pickup_eta: Time
    dropoff_eta: Time
    pickup_by: Annotated[Time, Field(description="No later match pushes the pickup past this.")]
    dropoff_by: Time


@dataclass(slots=True, kw_only=True)
class Eta(_Record):
    """A promised rider's times have moved, or the promise has come into danger or out of it."""

    type: Literal["eta"] = "eta"
    rider_id: str
    pickup_eta: Annotated[Time | None, Field(description="Left out once the rider is on board.")] = None
    dropoff_eta: Time
    at_risk: bool


@dataclass(slots=True, kw_only=True)
class Quote(_Record):
    """What a request would get now: the times if it is available, and else the cause."""

    type: Literal["quote"] = "quote"
    request_id: str
    available: bool
    pickup_eta: Time | None = None
    dropoff_eta: Time | None = None
    reason: UnassignedReason | None = None
    detail: _Detail | None = None


@dataclass(slots=True, kw_only=True)
class ChangeRefused(_Record):
    """The ride stays as it was."""

    type: Literal["change_refused"] = "change_refused"
    rider_id: str
    request_id: str
    reason: UnassignedReason
    detail: _Detail


Record = Plan | Reposition | Assigned | Released | Unassigned | Accepted | Eta | Quote | ChangeRefused
SOMETIMES_LEFT_OUT = {
    Plan: ("breaks", "end"),
    Eta: ("pickup_eta",),
    Quote: ("pickup_eta", "dropoff_eta", "reason", "detail"),
}
"""Fields that are absent, not null, where they do not apply."""
AnyRecord = Annotated[Record, Field(discriminator="type")]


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
        if record.breaks:
            fields["breaks"] = [{"start": _stamp(pause.start), "end": _stamp(pause.end)} for pause in record.breaks]
        if end := record.end:
            fields["end"] = {"lat": end.lat, "lon": end.lon, "eta": _stamp(end.eta)}
    elif isinstance(record, Reposition):
        fields["driver_id"], fields["start"] = record.driver_id, _start(record.start)
        fields["lat"], fields["lon"], fields["eta"] = record.lat, record.lon, _stamp(record.eta)
    else:
        for name, is_time, may_be_absent in _OWN_FIELDS[type(record)]:
            if (value := getattr(record, name)) is not None or not may_be_absent:
                fields[name] = _stamp(value) if is_time else value
    return fields


def _own_fields(kind: type[Record]) -> list[tuple[str, bool, bool]]:
    names = [field.name for field in dataclasses.fields(kind)[len(dataclasses.fields(_Record)) :]]
    return [(name, name.endswith(("_eta", "_by")), name in SOMETIMES_LEFT_OUT.get(kind, ())) for name in names]


def dump_record(record: Record | DeadLetter) -> bytes:
    """One line of JSON, without the line end."""
    return _ENCODER.encode(record.as_json().model_dump() if isinstance(record, DeadLetter) else record_fields(record))


def dump_records(records: list[Record]) -> bytes:
    """A line of JSON each."""
    return _ENCODER.encode_lines(map(record_fields, records))


_OWN_FIELDS = {kind: _own_fields(kind) for kind in get_args(Record)}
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
