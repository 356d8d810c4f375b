"""Reads one trip from one row, or says why it cannot."""

import re
from collections.abc import Mapping, Sequence

from stream_dera.model import limits
from stream_dera.trips.cells.numbers import degrees, is_empty, number, point, trimmed
from stream_dera.trips.cells.request_times import RequestTimes
from stream_dera.trips.column_names import squashed
from stream_dera.trips.table import Row, UnusableError, shown

Trip = tuple[int, float, float, float, float, int, str | None]
"""Epoch milliseconds, the origin's latitude and longitude, the destination's, seats, and the id if there is one."""

AXES = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")
LONGEST_ID = limits.ID_LENGTH - 16
"""Leaves room for the prefix of the event's id."""
LIKELY_TRIP_DEGREES = 2
"""Shifted cells can pass for coordinates, but not for two places this near each other."""


class TripReader:
    def __init__(self, names: Sequence[str], columns: Mapping[str, int], clock: RequestTimes) -> None:
        self._names, self._columns, self._clock = names, columns, clock
        self._time, self._date = columns["time"], columns.get("date")
        self._seats, self._id = columns.get("seats"), columns.get("id")
        self.ids_assumed_western = 0
        self._longitude_first = {at for at, name in enumerate(names) if re.search("(lon|lng).*lat", squashed(name))}

    def read(self, row: Row) -> Trip:
        """Raises UnusableError."""
        if row.fault:
            raise UnusableError(*row.fault)
        cells = row.cells
        try:
            places = self._places(cells)
        except UnusableError:
            if row.doubt:
                raise UnusableError(*row.doubt) from None
            if squashed(cells[self._time]) == squashed(self._names[self._time]) != "":
                raise UnusableError("repeated header", "the row names the columns again") from None
            raise
        if row.doubt and max(abs(places[0] - places[2]), abs(places[1] - places[3])) > LIKELY_TRIP_DEGREES:
            raise UnusableError(*row.doubt)
        return (
            self._clock.milliseconds(cells[self._time], None if self._date is None else cells[self._date]),
            *places,
            1 if self._seats is None else self._party(cells, self._seats),
            None if self._id is None else self._trip_id(row, self._id),
        )

    def _places(self, cells: Sequence[str]) -> tuple[float, float, float, float]:
        origin, destination = self._place(cells, "origin"), self._place(cells, "destination")
        for side, place, other in (("origin", origin, destination), ("destination", destination, origin)):
            # A zero stands for "unknown", except on a trip near the equator or the meridian of Greenwich.
            if place == (0, 0) or any(own == 0 and abs(far) > 1 for own, far in zip(place, other, strict=True)):
                raise UnusableError("zero coordinates", f"the {side} is at {place[0]:g}, {place[1]:g}")
        return *origin, *destination

    def _place(self, cells: Sequence[str], side: str) -> tuple[float, float]:
        if side not in self._columns:
            return self._degrees(cells, f"{side}_lat", "NS", 90), self._degrees(cells, f"{side}_lon", "EW", 180)
        at = self._columns[side]
        if is_empty(cells[at]) or trimmed(cells[at]).upper() in ("[]", "POINT EMPTY"):
            raise UnusableError("empty coordinates", f"{self._names[at]} is empty")
        try:
            lat, lon = point(cells[at], last=side == "destination", longitude_first=at in self._longitude_first)
        except ValueError:
            raise UnusableError("unreadable coordinates", self._about(cells, at, "is not a point")) from None
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            raise UnusableError("coordinates out of range", self._about(cells, at, "is not in WGS 84 degrees"))
        return lat, lon

    def _degrees(self, cells: Sequence[str], field: str, hemispheres: str, most: int) -> float:
        at = self._columns[field]
        if is_empty(cells[at]):
            raise UnusableError("empty coordinates", f"{self._names[at]} is empty")
        try:
            value = degrees(cells[at], hemispheres)
        except ValueError:
            raise UnusableError("unreadable coordinates", self._about(cells, at, "is not a number")) from None
        if not abs(value) <= most:
            fault = f"is not within {most} degrees either side of zero"
            raise UnusableError("coordinates out of range", self._about(cells, at, fault))
        return value

    def _party(self, cells: Sequence[str], at: int) -> int:
        try:
            party = 0.0 if is_empty(cells[at]) else number(cells[at])
        except ValueError:
            party = -1.0
        if not (0 <= party <= limits.SEATS and party.is_integer()):
            fault = f"is not a whole number from 0 to {limits.SEATS}"
            raise UnusableError("unusable party size", self._about(cells, at, fault))
        return max(1, int(party))

    def _trip_id(self, row: Row, at: int) -> str | None:
        trip_id = trimmed(row.cells[at])
        if len(trip_id) > LONGEST_ID:
            raise UnusableError("id too long", f"{self._names[at]} has over {LONGEST_ID} characters")
        if row.line and row.line.garbles(trip_id):
            fault = "is not UTF-8 or Windows-1252" if row.line.assumed else f"is not {row.line.encoding}"
            raise UnusableError("id in another encoding (see --encoding)", self._about(row.cells, at, fault))
        self.ids_assumed_western += bool(row.line and row.line.assumed and not trip_id.isascii())
        return trip_id or None

    def _about(self, cells: Sequence[str], at: int, fault: str) -> str:
        return f"{self._names[at]} {shown(cells[at])} {fault}"
