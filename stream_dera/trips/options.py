"""What a user can say about a trip table, for the cases that the file does not settle."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

DateOrder = Literal["day-first", "month-first", "year-first"]
RepeatedHour = Literal["first", "second"]

FIELDS = (
    "time",
    "date",
    "origin_lat",
    "origin_lon",
    "destination_lat",
    "destination_lon",
    "origin",
    "destination",
    "seats",
    "id",
)
"""`date` is for a table whose `time` has none. `origin` and `destination` hold both coordinates in one cell."""


@dataclass(frozen=True)
class TableOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    """Field to the column's name, or to `#N` for the Nth column, or to "" for none."""
    timezone: str | None = None
    date_order: DateOrder | None = None
    repeated_hour: RepeatedHour = "first"
    encoding: str | None = None
    sheet: str | None = None
    region: str = "default"
    fleet_seats: int = 4
