"""Reads what a row says beside its times and places: its party, its load and its wishes."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import msgspec

from stream_dera.model import limits
from stream_dera.trips.cells import parties
from stream_dera.trips.cells.durations import length_of_time, unit_in
from stream_dera.trips.cells.numbers import is_empty, number, trimmed
from stream_dera.trips.column_names import squashed
from stream_dera.trips.options import DETAILS
from stream_dera.trips.table import Row, UnusableError, shown

MOST_VALUES_COUNTED = 12
LONGEST_RIDE_S, FARTHEST_KM = 366 * 86_400, 40_000
_PARTY = ("seats", "passenger_types", "wheelchairs", "attendants", "guests")
_NOT_RIDDEN = re.compile(
    "cancel|annul|storn|unfulfil|noshow|unavail|notavail|denied|denial|reject|refus|declin|turneddown|notaccept|fail"
    "|expire|nocar|nodriver|missed|abandon|timeout|timedout|unmet|unserved|incomplete"
)


def cell_reader(field: str, name: str) -> Callable[[str], Any]:
    """For the filled cells of the column of this name. It raises ValueError with the fault."""
    unit = unit_in(name) or 1.0
    readers: dict[str, Callable[[str], Any]] = {
        "seats": parties.whole_number,
        "passenger_types": parties.passenger_types,
        "wheelchairs": _wheelchairs,
        "attendants": parties.how_many,
        "guests": parties.how_many,
        "load": parties.loads,
        "needs": parties.features,
        "boarding_s": partial(_seconds, unit=unit, most=limits.BOARDING_S),
        "max_ride_s": partial(_seconds, unit=unit, most=LONGEST_RIDE_S),
        "tolerance_km": _kilometres,
        "priority": partial(parties.whole_number, most=limits.PRIORITY),
        "shared": parties.yes_or_no,
        "private": parties.yes_or_no,
    }
    return readers[field]


class DetailReader:
    def __init__(self, names: Sequence[str], columns: Mapping[str, int]) -> None:
        self._names, self._status = names, columns.get("status")
        self._columns = {field: columns[field] for field in ("seats", *DETAILS) if field in columns}
        self._readers = {field: cell_reader(field, names[at]) for field, at in self._columns.items()}
        self._has_details = bool(self._columns.keys() - {"seats"})
        self.is_needed = self._has_details or self._status is not None
        self._only_seated = "seats" in columns and "ambul" in squashed(names[columns["seats"]])
        self._status_is_a_flag = self._status is not None and _was_not_ridden(names[self._status])
        self._remembered = lru_cache(4096)(self._details)
        self.with_load = 0
        """Requests that a vehicle with only seats cannot take."""
        self.unknown_aids = Counter[str]()
        self.not_ridden = Counter[str]()
        """By status."""

    def read(self, row: Row, seats: int) -> tuple[int, str | None]:
        """The seats, and the request's other fields as a JSON object if it has any. Raises UnusableError."""
        fields = None
        if self._has_details:
            seats, fields, has_load, aid = self._remembered(*(row.cells[at] for at in self._columns.values()))
            self.with_load += has_load
            if aid:
                _count(self.unknown_aids, aid)
        if self._status is not None:
            status = row.cells[self._status]
            if _was_not_ridden(status) or (self._status_is_a_flag and _is_yes(status)):
                _count(self.not_ridden, trimmed(status))
        return seats, fields

    def _details(self, *cells: str) -> tuple[int, str | None, bool, str]:
        written = {field: cell for field, cell in zip(self._columns, cells, strict=True) if not is_empty(cell)}
        stated = {field: self._value(field, cell) for field, cell in written.items()}
        aid = trimmed(written["wheelchairs"]) if stated.get("wheelchairs", 0) is None else ""
        seats, wheelchairs = self._party(stated)
        try:
            load = parties.with_wheelchairs(stated.get("load", {}), wheelchairs)
        except ValueError as error:
            raise UnusableError("unusable load", f"it {error}") from None
        fields = {name: stated.get(name) for name in ("needs", "boarding_s", "max_ride_s", "tolerance_km", "priority")}
        fields = {name: value for name, value in (fields | {"load": load}).items() if value}
        if stated.get("private") or not stated.get("shared", True):
            fields["shared"] = False
        encoded = msgspec.json.encode(fields).decode() if fields else None
        return seats, encoded, "load" in fields or "needs" in fields, aid

    def _party(self, stated: Mapping[str, Any]) -> tuple[int, int]:
        """Seats and wheelchairs. Whoever is in a wheelchair is one of the passengers, and takes no seat."""
        listed, in_chairs = stated.get("passenger_types", (0, 0))
        wheelchairs = max(in_chairs, stated.get("wheelchairs") or 0)
        people = stated.get("seats", 0) + wheelchairs * self._only_seated or listed
        if not people and not (stated.get("load") and "seats" in stated):
            people = 1
        seats = max(0, people - wheelchairs) + stated.get("attendants", 0) + stated.get("guests", 0)
        if seats > limits.SEATS:
            raise UnusableError("unusable party size", f"{seats} people are over the limit of {limits.SEATS}")
        return seats, wheelchairs

    def _value(self, field: str, cell: str) -> Any:
        try:
            return self._readers[field](cell)
        except ValueError as error:
            cause = "unusable party size" if field in _PARTY else f"unusable {field}"
            raise UnusableError(cause, f"{self._names[self._columns[field]]} {shown(cell)} {error}") from None


def _wheelchairs(cell: str) -> int | None:
    """None for an aid that is not known."""
    try:
        return parties.how_many(cell)
    except ValueError:
        if not any(map(str.isalpha, cell)):
            raise
    in_chair = parties.is_wheelchair(cell)
    return None if in_chair is None else int(in_chair)


def _seconds(cell: str, unit: float, most: float) -> float:
    try:
        seconds = length_of_time(cell, unit, clock_unit=60 if most > 3600 else 1)
    except ValueError:
        raise ValueError("is not a length of time") from None
    if seconds > most:
        raise ValueError(f"is over the limit of {most:,} seconds")
    return seconds


def _kilometres(cell: str) -> float:
    try:
        if 0 <= (km := number(cell)) <= FARTHEST_KM:
            return km
    except ValueError:
        pass
    raise ValueError(f"is not a number from 0 to {FARTHEST_KM:,}")


@lru_cache(256)
def _was_not_ridden(status: str) -> bool:
    plain = squashed(status[: limits.ID_LENGTH])
    return bool(_NOT_RIDDEN.search(plain)) and not plain.startswith(("notcancel", "uncancel"))


def _is_yes(cell: str) -> bool:
    try:
        return parties.yes_or_no(cell)
    except ValueError:
        return False


def _count(counts: Counter[str], value: str) -> None:
    """Free text would fill the memory, so values past the first few are counted together, as ""."""
    counts[value if value in counts or len(counts) < MOST_VALUES_COUNTED else ""] += 1
