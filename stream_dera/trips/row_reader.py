"""Reads one trip from one row, or says why it cannot."""

import math
import re
from collections.abc import Collection, Mapping, Sequence

from stream_dera.model import limits
from stream_dera.trips.cells.numbers import degrees, is_empty, is_pair, point, trimmed
from stream_dera.trips.cells.parties import whole_number
from stream_dera.trips.cells.request_times import RequestTimes
from stream_dera.trips.cells.time_shapes import is_half_of_day
from stream_dera.trips.column_names import senses, squashed
from stream_dera.trips.options import LIMITS, SIDES, PointOrder, half_of
from stream_dera.trips.table import Row, UnusableError, shown

Trip = tuple[int, float, float, float, float, int, str | None]
"""Epoch milliseconds, the origin's latitude and longitude, the destination's, seats, and the id if there is one."""

AXES = ("origin_lat", "origin_lon", "destination_lat", "destination_lon")
NO_LIMIT = -1
LONGEST_ID = limits.ID_LENGTH - 16
"""Leaves room for the prefix of the event's id."""
LIKELY_TRIP_DEGREES = 2
"""Shifted cells can pass for coordinates, but not for two places this near each other."""
EARLY_FOR_APPOINTMENT_MS = 1_800_000
FAR_DEADLINE_HOURS = 4
_BOOKED = ("earliest_pickup", "earliest_arrival", "appointment")
_SETS_THE_PICKUP = ("earliest_pickup", "latest_pickup", "earliest_arrival")


class TripReader:
    def __init__(
        self,
        names: Sequence[str],
        columns: Mapping[str, int],
        clock: RequestTimes,
        point_order: PointOrder | None = None,
        zone_sides: Collection[str] = (),
    ) -> None:
        """The `zone_sides` of a trip are ids of places."""
        self._names, self._columns, self._clock, self._zone_sides = names, columns, clock, zone_sides
        self._time, self._date = columns["time"], columns.get("date")
        self._seats, self._id = columns.get("seats"), columns.get("id")
        self._time_is_pickup = "start" in senses(names[self._time])
        self.ids_assumed_western = 0
        self.far_deadlines = 0
        """Requests that are driven at once, though all they say is to arrive much later."""
        self._longitude_first = {
            side: point_order == "lon-lat" if point_order else _names_longitude_first(names[columns[side]])
            for side in SIDES
            if side in columns
        }

    def read(self, row: Row, drawn: Sequence[float] = ()) -> Trip:
        """`drawn` is the row's points in the places that it names, in the order of `AXES`. Raises UnusableError."""
        if row.fault:
            raise UnusableError(*row.fault)
        cells = row.cells
        try:
            places = self._places(cells, drawn)
        except UnusableError:
            if row.doubt:
                raise UnusableError(*row.doubt) from None
            if squashed(cells[self._time]) == squashed(self._names[self._time]) != "":
                raise UnusableError("repeated header", "the row names the columns again") from None
            raise
        if row.doubt and max(abs(places[0] - places[2]), abs(places[1] - places[3])) > LIKELY_TRIP_DEGREES:
            raise UnusableError(*row.doubt)
        return (
            self._clock.milliseconds(self._time_in(cells, "time"), None if self._date is None else cells[self._date]),
            *places,
            1 if self._seats is None else self._party(cells, self._seats),
            None if self._id is None else self._trip_id(row, self._id),
        )

    def limits(self, cells: Sequence[str], asked_ms: int, clocks: Mapping[str, RequestTimes]) -> list[int]:
        """Epoch milliseconds or `NO_LIMIT`, in the order of `LIMITS`. Raises UnusableError."""
        found, start = dict[str, int](), asked_ms
        date = cells[self._columns["pickup_date"]] if "pickup_date" in self._columns else None
        for field, clock in clocks.items():
            at = self._columns[field]
            if is_empty(cells[at]):
                continue
            cell = self._time_in(cells, field)
            try:
                found[field] = clock.milliseconds_after(cell, start, None if field == "answer_by" else date)
            except UnusableError as error:
                raise UnusableError(error.cause, f"{self._names[at]} {error.detail}") from None
            if field in _BOOKED and found[field] > asked_ms + 1000 * limits.BOOKED_AHEAD_S:
                fault = f"is over {limits.BOOKED_AHEAD_S // 86_400} days after the request"
                raise UnusableError("booked too far ahead", self._about(cells, at, fault))
            if field == "earliest_pickup":
                start, date = found[field], None
        says_when_to_leave = self._time_is_pickup or not found.keys().isdisjoint(_SETS_THE_PICKUP)
        if "appointment" in found:
            due = found["latest_arrival"] = min(found["appointment"], found.get("latest_arrival", found["appointment"]))
            if not says_when_to_leave and due - EARLY_FOR_APPOINTMENT_MS > asked_ms:
                found["earliest_arrival"] = due - EARLY_FOR_APPOINTMENT_MS
        elif not says_when_to_leave:
            self.far_deadlines += found.get("latest_arrival", 0) > asked_ms + FAR_DEADLINE_HOURS * 3_600_000
        return [found.get(field, NO_LIMIT) for field in LIMITS]

    def _time_in(self, cells: Sequence[str], field: str) -> str:
        cell, half = cells[self._columns[field]], self._columns.get(half_of(field))
        if half is None or is_empty(cell):
            return cell
        if not is_half_of_day(cells[half]):
            raise UnusableError("unreadable time", self._about(cells, half, "is not AM or PM"))
        return f"{trimmed(cell)} {trimmed(cells[half])}"

    def _places(self, cells: Sequence[str], drawn: Sequence[float]) -> tuple[float, float, float, float]:
        origin, destination = self._place(cells, "origin", drawn[:2]), self._place(cells, "destination", drawn[2:])
        for side, place, other in (("origin", origin, destination), ("destination", destination, origin)):
            # A zero stands for "unknown", except on a trip near the equator or the meridian of Greenwich.
            if place == (0, 0) or any(own == 0 and abs(far) > 1 for own, far in zip(place, other, strict=True)):
                raise UnusableError("zero coordinates", f"the {side} is at {place[0]:g}, {place[1]:g}")
        return *origin, *destination

    def _place(self, cells: Sequence[str], side: str, drawn: Sequence[float]) -> tuple[float, float]:
        if side not in self._columns:
            return self._degrees(cells, f"{side}_lat", "NS", 90), self._degrees(cells, f"{side}_lon", "EW", 180)
        at = self._columns[side]
        if side in self._zone_sides:
            if is_empty(cells[at]):
                raise UnusableError("empty place", f"{self._names[at]} is empty")
            if math.isnan(drawn[0]):
                raise UnusableError("unknown place", self._about(cells, at, "is not in --places"))
            return drawn[0], drawn[1]
        if is_empty(cells[at]) or trimmed(cells[at]).upper() in ("[]", "POINT EMPTY"):
            raise UnusableError("empty coordinates", f"{self._names[at]} is empty")
        try:
            lat, lon = point(cells[at], last=side == "destination", longitude_first=self._longitude_first[side])
        except ValueError:
            raise UnusableError("unreadable coordinates", self._about(cells, at, "is not a point")) from None
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            fault = "is not in WGS 84 degrees"
            if is_pair(cells[at]) and abs(lat) <= 180 and abs(lon) <= 90:
                fault += ", or needs another --point-order"
            raise UnusableError("coordinates out of range", self._about(cells, at, fault))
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
            return max(1, whole_number(cells[at]))
        except ValueError as error:
            raise UnusableError("unusable party size", self._about(cells, at, str(error))) from None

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


def _names_longitude_first(name: str) -> bool | None:
    if re.search("(lon|lng).*lat", squashed(name)):
        return True
    return False if re.search("lat.*(lon|lng)", squashed(name)) else None
