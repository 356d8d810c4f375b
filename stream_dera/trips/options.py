"""What a user can say about a trip table, for the cases that the file does not settle."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from stream_dera.model.errors import InputError

DateOrder = Literal["day-first", "month-first", "year-first"]
RepeatedHour = Literal["first", "second"]
PointOrder = Literal["lat-lon", "lon-lat"]
TimeUnit = Literal["seconds", "minutes", "hours", "days"]

UNIT_SECONDS: dict[TimeUnit, int] = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
DUTY_AFTER_LAST_REQUEST_S = 86_400
"""Of a vehicle that is given no shift."""
SIDES = ("origin", "destination")
LIMITS = ("answer_by", "earliest_pickup", "latest_pickup", "earliest_arrival", "latest_arrival")
WISHED_TIMES = (*LIMITS, "appointment")
"""An appointment is no field of a request. It gives both limits of the arrival."""
DETAILS = (
    *("passenger_types", "wheelchairs", "attendants", "guests", "load", "needs"),
    *("boarding_s", "max_ride_s", "tolerance_km", "priority", "shared", "private"),
)
FIELDS = (
    "time",
    "date",
    "am_pm",
    *WISHED_TIMES,
    "pickup_date",
    "origin_lat",
    "origin_lon",
    "destination_lat",
    "destination_lon",
    "origin",
    "destination",
    "seats",
    *DETAILS,
    "status",
    "id",
)
"""`date` is for a `time` that has none, and `pickup_date` for such limits. `origin` and `destination` hold both
coordinates in one cell, or the id of a place."""
OBSERVED = ("actual_pickup", "actual_dropoff", "duration")
"""What really happened. No request is made of these."""


@dataclass(frozen=True)
class TableOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    """Field to the column's name, or to `#N` for the Nth column, or to "" for none."""
    places: Path | None = None
    place_id: str | None = None
    point_order: PointOrder | None = None
    date: datetime.date | None = None
    time_unit: TimeUnit | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    repeated_hour: RepeatedHour = "first"
    encoding: str | None = None
    sheet: str | None = None
    region: str = "default"
    fleet_seats: int = 4
    vehicles: Path | None = None
    leave_out: Sequence[tuple[str, str]] = ()
    """A column's name and values, with commas between them. Rows that have one of these make no request."""

    @property
    def files(self) -> list[Path | None]:
        """Those that are read beside the table, and so must not be written."""
        return [self.places, self.vehicles]

    def check_fleet(self, fleet: int) -> None:
        if fleet and self.vehicles:
            raise InputError("--vehicles takes the place of --fleet: give one of them")


def half_of(field: str) -> str:
    """The key, among a table's columns, of the one that holds AM or PM for this field."""
    return "am_pm" if field == "time" else f"{field} am_pm"
