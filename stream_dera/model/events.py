"""The events that come in. Docstrings and descriptions here are published in the JSON Schema.

msgspec reads an event that is written as the schema states, straight into these classes. Any other is respelt first.
What still does not fit goes to pydantic, which is slower, takes a number in quotes, and says what is wrong.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, get_args

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import asdict, force_setattr, replace
from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import from_json, to_json

from stream_dera.model import limits
from stream_dera.model.errors import EventError
from stream_dera.model.spellings import Spellings
from stream_dera.model.struct_models import StructModels
from stream_dera.model.times import LocalZone, WrittenTime, format_time, parse_time
from stream_dera.model.validation_errors import explain

DEFAULT_REGION = "default"
RECORDING_VERSION = 1
_YEAR_3000 = 32_503_680_000.0
_event_time = lru_cache(256, typed=True)(parse_time)
"""In a stream busy enough for it to matter, many events share each millisecond."""

if TYPE_CHECKING:
    Time = float
else:
    Time = WrittenTime  # until `__post_init__` has made seconds of it
Name = Annotated[str, Meta(min_length=1, max_length=limits.ID_LENGTH)]
Names = Annotated[tuple[Name, ...], Meta(max_length=limits.FEATURES)]
Seats = Annotated[int, Meta(ge=1, le=limits.SEATS)]
Amount = Annotated[float, Meta(ge=0)]


def _about(text: str) -> Meta:
    return Meta(description=text)


def _tag(class_name: str) -> str:
    return re.sub("(?<=.)(?=[A-Z])", "_", class_name).lower()


class Point(Struct, frozen=True, gc=False, forbid_unknown_fields=True):
    """WGS 84 degrees."""

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]


class _Event(Struct, frozen=True, gc=False, forbid_unknown_fields=True, kw_only=True, tag=_tag):
    model_fields: ClassVar[dict[str, FieldInfo]]

    id: Annotated[Name, _about("A repeat is ignored.")]
    time: Annotated[Time, _about("RFC 3339 with any offset, or epoch seconds or milliseconds.")]
    region: Annotated[Name, _about("One independent market.")] = DEFAULT_REGION

    def __post_init__(self) -> None:
        force_setattr(self, "time", time := _event_time(self.time))
        if time >= _YEAR_3000:
            raise EventError("time: should be before the year 3000")

    def model_copy(self, *, update: dict[str, Any]) -> Self:
        return replace(self, **update)

    def _read_deadlines(self, earliest: str, *latest: str) -> None:
        for field in (earliest, *latest):
            if (written := getattr(self, field)) is not None:
                force_setattr(self, field, parse_time(written))
        if (getattr(self, earliest) or 0) > self.time + limits.BOOKED_AHEAD_S:
            raise EventError(f"{earliest}: should be at most {limits.BOOKED_AHEAD_S // 86_400} days after time")


class DriverOffer(_Event, frozen=True, kw_only=True):
    """A driver comes on duty. A second offer updates the first."""

    type: ClassVar[Literal["driver_offer"]] = "driver_offer"
    driver_id: Name
    origin: Point
    destination: Annotated[Point | None, _about("A commuter has one; a fleet vehicle has none.")] = None
    seats: Annotated[Seats, _about("Seats for riders.")]
    earliest_departure: Time | None = None
    latest_arrival: Annotated[Time | None, _about("At the destination, or the end of the duty.")] = None
    tolerance_km: Annotated[Amount | None, _about("Driving further costs one point of QoS.")] = None
    features: Names = ()

    def __post_init__(self) -> None:
        _Event.__post_init__(self)
        self._read_deadlines("earliest_departure", "latest_arrival")


class RideRequest(_Event, frozen=True, kw_only=True):
    """A rider asks for a ride. A second request changes the first, or asks for the next ride."""

    type: ClassVar[Literal["ride_request"]] = "ride_request"
    rider_id: Name
    origin: Point
    destination: Point
    seats: Seats = 1
    earliest_pickup: Time | None = None
    latest_pickup: Time | None = None
    latest_arrival: Time | None = None
    max_ride_s: Annotated[Amount | None, _about("From pickup to dropoff, waiting included.")] = None
    tolerance_km: Annotated[
        Amount | None, _about("A longer drive up to the dropoff, approach included, costs one point of QoS.")
    ] = None
    needs: Annotated[Names, _about("Each must be among the driver's features.")] = ()

    def __post_init__(self) -> None:
        _Event.__post_init__(self)
        self._read_deadlines("earliest_pickup", "latest_pickup", "latest_arrival")


class RideCancel(_Event, frozen=True, kw_only=True):
    """The rider no longer wants the ride."""

    type: ClassVar[Literal["ride_cancel"]] = "ride_cancel"
    rider_id: Name


class DriverOffline(_Event, frozen=True, kw_only=True):
    """The driver picks nobody else up."""

    type: ClassVar[Literal["driver_offline"]] = "driver_offline"
    driver_id: Name
    mode: Annotated[
        Literal["release", "finish", "breakdown"],
        _about("release frees the riders not picked up yet, finish nobody, and breakdown those on board too."),
    ] = "release"


class DriverLocation(_Event, frozen=True, kw_only=True):
    """Replaces the position worked out from the plan."""

    type: ClassVar[Literal["driver_location"]] = "driver_location"
    driver_id: Name
    location: Point


class _StopReport(_Event, frozen=True, kw_only=True):
    rider_id: Name
    driver_id: Annotated[Name | None, _about("If given, another driver's ride is left alone.")] = None


class Pickup(_StopReport, frozen=True):
    """The pickup really happened."""

    type: ClassVar[Literal["pickup"]] = "pickup"


class Dropoff(_StopReport, frozen=True):
    """The dropoff really happened."""

    type: ClassVar[Literal["dropoff"]] = "dropoff"


class Decline(_Event, frozen=True, kw_only=True):
    """The driver turns this rider down and is not given them again."""

    type: ClassVar[Literal["decline"]] = "decline"
    driver_id: Name
    rider_id: Name


class NoShow(_Event, frozen=True, kw_only=True):
    """The rider was not at the pickup."""

    type: ClassVar[Literal["no_show"]] = "no_show"
    rider_id: Name


class Assign(_Event, frozen=True, kw_only=True):
    """An operator's order. It overrules deadlines and declines, never seats or needs."""

    type: ClassVar[Literal["assign"]] = "assign"
    rider_id: Name
    driver_id: Name


class Tick(_Event, frozen=True, kw_only=True):
    """Only moves the region's clock on."""

    type: ClassVar[Literal["tick"]] = "tick"
    wall: Annotated[
        bool, _about("A recorded reading of the wall clock. From then on only such ticks move the clock.")
    ] = False
    recording: Annotated[int | None, _about("The version of the recorded log that it is part of.")] = None

    def __post_init__(self) -> None:
        _Event.__post_init__(self)
        if (self.recording or 0) > RECORDING_VERSION:
            newer = f"was made by a newer stream-dera; this one reads up to version {RECORDING_VERSION}"
            raise EventError(f"recording: {newer}, got {self.recording}")


Event = (
    DriverOffer
    | RideRequest
    | RideCancel
    | DriverOffline
    | DriverLocation
    | Pickup
    | Dropoff
    | Decline
    | NoShow
    | Assign
    | Tick
)
_MODELS = StructModels()
for _kind in get_args(Event):
    _kind.model_fields = _MODELS.model_of(_kind).model_fields
EVENTS: TypeAdapter[Any] = _MODELS.tagged_union(get_args(Event))
SPELLINGS = Spellings(get_args(Event), Point)
_decode_event, _decode_json = msgspec.json.Decoder(Event).decode, msgspec.json.Decoder().decode
_MISFIT = (msgspec.DecodeError, ValueError, RecursionError)

OnIgnored = Callable[[Event, list[str]], None]
"""Told an event, and the names of its fields that were not read."""


def parse_event(raw: bytes, on_ignored: OnIgnored | None = None, zone: LocalZone | None = None) -> Event:
    """One message or line. Raises EventError, whose message names the field."""
    if len(raw) > limits.MESSAGE_BYTES:
        raise EventError(f"message: {len(raw):,} bytes is over the size limit of {limits.MESSAGE_BYTES:,}")
    if zone is None:
        try:
            event: Event = _decode_event(raw)
        except _MISFIT:
            pass
        else:
            return event
    event, ignored = _read_respelt(raw, zone)
    if ignored and on_ignored:
        on_ignored(event, ignored)
    return event


def make_event(fields: dict[str, Any]) -> Event:
    """The same as `parse_event`, for JSON that is already decoded. A place may be a `Point`."""
    return parse_event(to_json(fields, fallback=asdict))


def dump_event(event: Event) -> bytes:
    """One line of JSON, without the line end, that `parse_event` reads back as the same event."""
    fields = {name: value for name, value in asdict(event).items() if value not in (None, ()) and value is not False}
    times = {name: format_time(fields[name]) for name in SPELLINGS.of(event.type).times if name in fields}
    return msgspec.json.encode({"type": event.type} | fields | times)


def _read_respelt(raw: bytes, zone: LocalZone | None) -> tuple[Event, list[str]]:
    if raw.count(b"{") + raw.count(b"[") > limits.NESTING and _nests_too_deep(raw):
        raise EventError(f"message: nesting is over the limit of {limits.NESTING} levels")
    try:
        written, all_finite = _decode_json(raw), True
    except _MISFIT:
        written, all_finite = _decode_loosely(raw), False
    if (spelling := SPELLINGS.for_fields(written)) is None:
        return _validated(written), []
    fields, ignored = spelling.renamed(written)
    if all_finite and zone is None and (event := _converted(fields, spelling.kind)):
        return event, ignored
    fields = spelling.revalued(fields, zone)
    return (all_finite and _converted(fields, spelling.kind)) or _validated(fields), ignored


def _decode_loosely(raw: bytes) -> Any:
    """With a byte-order mark, NaN or Infinity."""
    try:
        return from_json(raw.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise EventError(f"message: not JSON ({error})") from None


def _converted(fields: dict[str, Any], kind: type[Event]) -> Event | None:
    try:
        return msgspec.convert(fields, kind)
    except _MISFIT:
        return None


def _validated(fields: object) -> Event:
    try:
        event: Event = _MODELS.struct_of(EVENTS.validate_json(to_json(fields)))
    except ValidationError as error:
        raise EventError(explain(error, tagged=True)) from None
    return event


def _nests_too_deep(raw: bytes) -> bool:
    outside_strings = raw.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2]
    depth = 0
    for byte in b"".join(outside_strings):
        depth += (byte in b"{[") - (byte in b"}]")
        if depth > limits.NESTING:
            return True
    return False
