"""The events that come in. Docstrings and descriptions here are published in the JSON Schema."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, get_args

from msgspec import Meta, Struct
from msgspec.structs import force_setattr, replace
from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from stream_dera.model import limits
from stream_dera.model.errors import EventError
from stream_dera.model.spellings import Spellings
from stream_dera.model.struct_models import StructModels
from stream_dera.model.times import WrittenTime, parse_time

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
PartySeats = Annotated[int, Meta(ge=0, le=limits.SEATS)]
Amount = Annotated[float, Meta(ge=0)]
Loads = Annotated[dict[Name, PartySeats], Meta(max_length=limits.FEATURES)]
BoardingSeconds = Annotated[float, Meta(ge=0, le=limits.BOARDING_S)]
Priority = Annotated[int, Meta(ge=0, le=limits.PRIORITY)]


def _about(text: str) -> Meta:
    return Meta(description=text)


def _tag(class_name: str) -> str:
    return re.sub("(?<=.)(?=[A-Z])", "_", class_name).lower()


class Point(Struct, frozen=True, gc=False, forbid_unknown_fields=True):
    """WGS 84 degrees."""

    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]


def place_of(point: Point) -> tuple[float, float]:
    return point.lat, point.lon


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

    def _read_deadlines(self, earliest: tuple[str, ...], latest: tuple[str, ...]) -> None:
        for field in latest:
            if (written := getattr(self, field)) is not None:
                force_setattr(self, field, parse_time(written))
        for field in earliest:
            if (written := getattr(self, field)) is not None:
                force_setattr(self, field, time := parse_time(written))
                if time > self.time + limits.BOOKED_AHEAD_S:
                    raise EventError(f"{field}: should be at most {limits.BOOKED_AHEAD_S // 86_400} days after time")


class Break(Struct, frozen=True, gc=False, forbid_unknown_fields=True):
    """The car is empty and stands still for this long."""

    earliest_start: Time
    latest_start: Time
    duration_s: Annotated[float, Meta(gt=0, le=limits.BREAK_S)]

    def __post_init__(self) -> None:
        force_setattr(self, "earliest_start", parse_time(self.earliest_start))
        force_setattr(self, "latest_start", parse_time(self.latest_start))


class DriverOffer(_Event, frozen=True, kw_only=True):
    """A driver comes on duty. A second offer updates the first, unless it is for another shift."""

    type: ClassVar[Literal["driver_offer"]] = "driver_offer"
    driver_id: Name
    origin: Point
    destination: Annotated[Point | None, _about("A commuter has one; a fleet vehicle has none.")] = None
    seats: Annotated[Seats, _about("Seats for riders.")]
    earliest_departure: Time | None = None
    latest_arrival: Annotated[Time | None, _about("At the destination or depot, or the end of the duty.")] = None
    tolerance_km: Annotated[Amount | None, _about("Driving further costs one point of QoS.")] = None
    features: Names = ()
    capacity: Annotated[Loads | None, _about("Places beside the seats, by name.")] = None
    depot: Annotated[Point | None, _about("Where a fleet vehicle must be by its latest_arrival.")] = None
    breaks: Annotated[tuple[Break, ...], Meta(max_length=limits.BREAKS)] = ()
    shift_id: Annotated[Name | None, _about("Offers of one driver with different ids stand side by side.")] = None

    def __post_init__(self) -> None:
        _Event.__post_init__(self)
        self._read_deadlines(("earliest_departure",), ("latest_arrival",))
        if self.depot and self.destination:
            raise EventError("depot: only a fleet vehicle has one, and this offer has a destination")
        if self.breaks:
            self._check_breaks()

    @property
    def breaks_in_order(self) -> list[Break]:
        """As they are taken: the one that has to end first comes first."""
        return sorted(self.breaks, key=lambda pause: (pause.latest_start + pause.duration_s, pause.earliest_start))

    def _check_breaks(self) -> None:
        if self.destination:
            raise EventError("breaks: only a fleet vehicle has them, and this offer has a destination")
        begins = free = self.earliest_departure or 0.0
        ends = self.time + 2 * limits.BOOKED_AHEAD_S if self.latest_arrival is None else self.latest_arrival
        for pause in self.breaks_in_order:
            number, start = self.breaks.index(pause), max(pause.earliest_start, free)
            if pause.latest_start < pause.earliest_start:
                raise EventError(f"breaks.{number}: its latest_start is before its earliest_start")
            if pause.latest_start < begins or start + pause.duration_s > ends:
                raise EventError(f"breaks.{number}: it lies outside the shift")
            if start > pause.latest_start:
                raise EventError(f"breaks.{number}: it overlaps the break before it")
            free = start + pause.duration_s


class _AboutARide(_Event, frozen=True, kw_only=True):
    def __post_init__(self) -> None:
        _Event.__post_init__(self)
        self._read_deadlines(("earliest_pickup", "earliest_arrival"), ("latest_pickup", "latest_arrival", "answer_by"))


class Wish(_AboutARide, frozen=True, kw_only=True):
    """What a request and a quote have in common."""

    rider_id: Name | None = None
    origin: Point
    destination: Point
    seats: Annotated[PartySeats, _about("It may be 0 beside a load.")] = 1
    earliest_pickup: Time | None = None
    latest_pickup: Time | None = None
    latest_arrival: Time | None = None
    max_ride_s: Annotated[Amount | None, _about("From pickup to dropoff, waiting included.")] = None
    tolerance_km: Annotated[
        Amount | None, _about("A longer drive up to the dropoff, approach included, costs one point of QoS.")
    ] = None
    needs: Annotated[Names, _about("Each must be among the driver's features.")] = ()
    load: Annotated[Loads | None, _about("Counted against the driver's capacity on every leg.")] = None
    boarding_s: Annotated[BoardingSeconds, _about("Spent at the pickup, and again at the dropoff.")] = 0.0
    earliest_arrival: Annotated[Time | None, _about("No dropoff before this.")] = None
    priority: Annotated[Priority, _about("The search counts it as so many more seats.")] = 0
    shared: Annotated[bool, _about("If false, nobody else is on board with it.")] = True
    answer_by: Annotated[Time | None, _about("This rider's own time for a yes or no.")] = None

    def __post_init__(self) -> None:
        _AboutARide.__post_init__(self)
        if not (self.seats or (self.load and any(self.load.values()))):
            raise EventError("seats: should be greater than or equal to 1 unless there is a load, got 0")


class RideRequest(Wish, frozen=True, kw_only=True):
    """A rider asks for a ride. A second request replaces the first, or asks for the next ride."""

    type: ClassVar[Literal["ride_request"]] = "ride_request"
    rider_id: Name


class QuoteRequest(Wish, frozen=True, kw_only=True):
    """What would this ride get now? It reserves nothing."""

    type: ClassVar[Literal["quote_request"]] = "quote_request"


class RideChange(_AboutARide, frozen=True, kw_only=True):
    """The ride gets these values if they can be met, and else stays as it was. On board, only the destination can."""

    type: ClassVar[Literal["ride_change"]] = "ride_change"
    rider_id: Name
    origin: Point | None = None
    destination: Point | None = None
    seats: PartySeats | None = None
    earliest_pickup: Time | None = None
    latest_pickup: Time | None = None
    latest_arrival: Time | None = None
    max_ride_s: Amount | None = None
    tolerance_km: Amount | None = None
    needs: Names | None = None
    load: Loads | None = None
    boarding_s: BoardingSeconds | None = None
    earliest_arrival: Time | None = None
    priority: Priority | None = None
    shared: bool | None = None
    answer_by: Time | None = None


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
    shift_id: Annotated[
        Name | None, _about("The shift that ends or is withdrawn. If not given, the one under way.")
    ] = None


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
    | QuoteRequest
    | RideChange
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
MODELS = StructModels()
for _kind in get_args(Event):
    _kind.model_fields = MODELS.model_of(_kind).model_fields
EVENTS: TypeAdapter[Any] = MODELS.tagged_union(get_args(Event))
SPELLINGS = Spellings(get_args(Event), Point)
