"""The events that come in. Docstrings and descriptions here are published in the JSON Schema."""

from typing import Annotated, Any, Literal, Self

import msgspec
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
    model_validator,
)

from stream_dera.model import limits
from stream_dera.model.errors import EventError
from stream_dera.model.times import Time
from stream_dera.model.validation_errors import explain

DEFAULT_REGION = "default"
RECORDING_VERSION = 1
_YEAR_3000 = 32_503_680_000.0


def _not_a_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Name = Annotated[str, Field(min_length=1, max_length=limits.ID_LENGTH)]
Names = Annotated[tuple[Name, ...], Field(max_length=limits.FEATURES)]
Seats = Annotated[int, Field(ge=1, le=limits.SEATS), BeforeValidator(_not_a_boolean)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(_not_a_boolean)]


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Point(_Model):
    """WGS 84 degrees."""

    lat: Annotated[float, Field(ge=-90, le=90), BeforeValidator(_not_a_boolean)]
    lon: Annotated[float, Field(ge=-180, le=180), BeforeValidator(_not_a_boolean)]


class _Event(_Model):
    type: str
    id: Name = Field(description="A repeat is ignored.")
    time: Time = Field(description="RFC 3339 with any offset, or epoch seconds or milliseconds.")
    region: Name = Field(default=DEFAULT_REGION, description="One independent market.")


class _Trip(_Event):
    @model_validator(mode="before")
    @classmethod
    def _null_is_absent(cls, fields: Any) -> Any:
        return {key: value for key, value in fields.items() if value is not None} if type(fields) is dict else fields

    def _check_booking(self, field: str, start: float | None) -> Self:
        if start is not None and start > self.time + limits.BOOKED_AHEAD_S:
            raise ValueError(f"{field}: should be at most {limits.BOOKED_AHEAD_S // 86_400} days after time")
        return self


class DriverOffer(_Trip):
    """A driver comes on duty. A second offer updates the first."""

    type: Literal["driver_offer"] = "driver_offer"
    driver_id: Name
    origin: Point
    destination: Point | None = Field(default=None, description="A commuter has one; a fleet vehicle has none.")
    seats: Seats = Field(description="Seats for riders.")
    earliest_departure: Time | None = None
    latest_arrival: Time | None = Field(default=None, description="At the destination, or the end of the duty.")
    tolerance_km: Amount | None = Field(default=None, description="Driving further costs one point of QoS.")
    features: Names = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._check_booking("earliest_departure", self.earliest_departure)


class RideRequest(_Trip):
    """A rider asks for a ride. A second request changes the first, or asks for the next ride."""

    type: Literal["ride_request"] = "ride_request"
    rider_id: Name
    origin: Point
    destination: Point
    seats: Seats = 1
    earliest_pickup: Time | None = None
    latest_pickup: Time | None = None
    latest_arrival: Time | None = None
    max_ride_s: Amount | None = Field(default=None, description="From pickup to dropoff, waiting included.")
    tolerance_km: Amount | None = Field(
        default=None, description="A longer drive up to the dropoff, approach included, costs one point of QoS."
    )
    needs: Names = Field(default=(), description="Each must be among the driver's features.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self._check_booking("earliest_pickup", self.earliest_pickup)


class RideCancel(_Event):
    """The rider no longer wants the ride."""

    type: Literal["ride_cancel"] = "ride_cancel"
    rider_id: Name


class DriverOffline(_Event):
    """The driver picks nobody else up."""

    type: Literal["driver_offline"] = "driver_offline"
    driver_id: Name
    mode: Literal["release", "finish", "breakdown"] = Field(
        default="release",
        description="release frees the riders not picked up yet, finish nobody, and breakdown those on board too.",
    )


class DriverLocation(_Event):
    """Replaces the position worked out from the plan."""

    type: Literal["driver_location"] = "driver_location"
    driver_id: Name
    location: Point


class _StopReport(_Event):
    rider_id: Name
    driver_id: Name | None = Field(default=None, description="If given, another driver's ride is left alone.")


class Pickup(_StopReport):
    """The pickup really happened."""

    type: Literal["pickup"] = "pickup"


class Dropoff(_StopReport):
    """The dropoff really happened."""

    type: Literal["dropoff"] = "dropoff"


class Decline(_Event):
    """The driver turns this rider down and is not given them again."""

    type: Literal["decline"] = "decline"
    driver_id: Name
    rider_id: Name


class NoShow(_Event):
    """The rider was not at the pickup."""

    type: Literal["no_show"] = "no_show"
    rider_id: Name


class Assign(_Event):
    """An operator's order. It overrules deadlines and declines, never seats or needs."""

    type: Literal["assign"] = "assign"
    rider_id: Name
    driver_id: Name


class Tick(_Event):
    """Only moves the region's clock on."""

    type: Literal["tick"] = "tick"
    wall: bool = Field(
        default=False, description="A recorded reading of the wall clock. From then on only such ticks move the clock."
    )
    recording: int | None = Field(default=None, description="The version of the recorded log that it is part of.")

    @field_validator("recording")
    @classmethod
    def _check_version(cls, version: int | None) -> int | None:
        if version is not None and version > RECORDING_VERSION:
            raise ValueError(f"was made by a newer stream-dera; this one reads up to version {RECORDING_VERSION}")
        return version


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
EVENTS: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="type")])
_validate_json = EVENTS.validator.validate_json


def parse_event(raw: bytes) -> Event:
    """One message or line. Raises EventError, whose message names the field."""
    if len(raw) > limits.MESSAGE_BYTES:
        raise EventError(f"message: {len(raw):,} bytes is over the size limit of {limits.MESSAGE_BYTES:,}")
    if raw.count(b"{") + raw.count(b"[") > limits.NESTING and _nests_too_deep(raw):
        raise EventError(f"message: nesting is over the limit of {limits.NESTING} levels")
    try:
        event: Event = _validate_json(raw.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        raise EventError(explain(error, tagged=True)) from None
    return _plausible(event)


def make_event(fields: dict[str, Any]) -> Event:
    """The same as `parse_event`, for JSON that is already decoded."""
    try:
        return _plausible(EVENTS.validate_python(fields))
    except ValidationError as error:
        raise EventError(explain(error, tagged=True)) from None


def dump_event(event: Event) -> bytes:
    """One line of JSON, without the line end, that `parse_event` reads back as the same event."""
    fields = event.model_dump(mode="json", exclude_none=True)
    return msgspec.json.encode({key: value for key, value in fields.items() if value != [] and value is not False})


def _plausible(event: Event) -> Event:
    if event.time >= _YEAR_3000:
        raise EventError("time: should be before the year 3000")
    return event


def _nests_too_deep(raw: bytes) -> bool:
    outside_strings = raw.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2]
    depth = 0
    for byte in b"".join(outside_strings):
        depth += (byte in b"{[") - (byte in b"}]")
        if depth > limits.NESTING:
            return True
    return False
