"""Reads one row of a roster: the vehicle, and its shift on any day."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple, TypeVar

from stream_dera.model.errors import InputError
from stream_dera.trips.cells import parties
from stream_dera.trips.cells.durations import unit_in
from stream_dera.trips.cells.numbers import is_empty, trimmed
from stream_dera.trips.column_names import squashed
from stream_dera.trips.roster.columns import RosterColumns
from stream_dera.trips.roster.places import RosterPlaces
from stream_dera.trips.roster.times import ShiftClock, break_seconds, has_date, may_be_afternoon, time_ranges, weekdays
from stream_dera.trips.table import Row, shown

Value = TypeVar("Value")
EVERY_DAY = frozenset(range(7))
_TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt"}
_A_DAY = timedelta(days=1)


class Shift(NamedTuple):
    start: float
    end: float
    breaks: Sequence[tuple[float, float, float]]
    """The earliest start, the latest start and the seconds of each."""


class _Cell(NamedTuple):
    column: int
    text: str


@dataclass
class RosterFormat:
    """How all the rows of one roster are read."""

    file: str
    names: Sequence[str]
    columns: RosterColumns
    clocks: Mapping[int, ShiftClock]
    read_date: Callable[[str], date]
    places: RosterPlaces
    usual_seats: int


class RosterRow:
    """Any fault is an InputError that names the line and the cell."""

    def __init__(self, row: Row, ordinal: int, form: RosterFormat) -> None:
        self.place, self._cells, self._form = f"{form.file}:{row.number}", row.cells, form
        self._fields = fields = form.columns.fields
        self.vehicle = self._needed(fields["id"], trimmed) if "id" in fields else f"vehicle-{ordinal}"
        if any(squashed(cell) in _TOTALS for cell in row.cells[:2]):
            raise InputError(f"{self.place}: it looks like a row of totals, not a vehicle; take it out")
        if row.line and row.line.garbles(self.vehicle):
            raise InputError(f"{self.place}: the id is in another encoding; see --encoding")
        self.offer = self._vehicle()
        """The fields of its offers that are the same on every day."""
        days = weekdays(row.cells[fields["date"]]) if "date" in fields else None
        self.weekdays = days or EVERY_DAY
        self.date = self._own_date(None if days else fields.get("date"))
        self.has_times = "start" in fields or "hours" in fields

    def shifts_on(self, day: date) -> list[Shift]:
        """A row of `7-11, 15-19` has two. Each break goes to the one that it starts in."""
        spans = [self._span(start, end, day) for start, end in self._written_spans()]
        breaks = [pause for group in self._form.columns.breaks for pause in self._breaks(group, *spans[0])]
        owners = [max((span for span in spans if span[0] <= pause[1]), default=spans[0]) for pause in breaks]
        return [
            Shift(*span, [own for own, owner in zip(breaks, owners, strict=True) if owner == span]) for span in spans
        ]

    def _vehicle(self) -> dict[str, Any]:
        origin, depot = (self._form.places.read(place, self._needed, self._cells) for place in ("origin", "depot"))
        wheelchairs = self._value("wheelchairs", parties.how_many) or 0
        capacity = self._value("capacity", lambda cell: parties.with_wheelchairs(parties.loads(cell), wheelchairs))
        capacity = capacity or parties.with_wheelchairs({}, wheelchairs)
        stated = {"capacity": capacity, "features": self._value("features", parties.features), "depot": depot}
        at = self._fields.get("seats")
        seats = self._form.usual_seats if at is None else self._needed(at, parties.whole_number)
        return {"origin": origin or depot, "seats": seats} | {name: value for name, value in stated.items() if value}

    def _own_date(self, date_column: int | None) -> date | None:
        """Of its start, or in its column of dates."""
        if (at := self._fields.get("start")) is not None:
            clock = self._form.clocks[at]
            if has_date(text := self._needed(at, clock.text)):
                return clock.day_of(self._needed(at, lambda _: clock.on(text, date.min)))
        return None if date_column is None else self._needed(date_column, self._form.read_date)

    def _written_spans(self) -> list[tuple[_Cell, _Cell]]:
        fields = self._fields
        if "start" in fields:
            return [(self._cell(fields["start"]), self._cell(fields["end"]))]
        return self._ranges(fields["hours"]) if "hours" in fields else []

    def _span(self, start: _Cell, end: _Cell, day: date) -> tuple[float, float]:
        begins = self._moment(start, day)
        last_day = self._value("end_date", self._form.read_date)
        ends = self._moment(end, last_day or day)
        if ends <= begins and not last_day:
            ends = self._moment(end, day + _A_DAY)
            if may_be_afternoon(end.text, ends - begins):
                raise self._fault(end, "may be in the afternoon or at night; write it as 17:00, 5 PM or 05:00")
        if ends <= begins:
            raise self._fault(end, "is not after the shift's start")
        return begins, ends

    def _breaks(self, group: Mapping[str, int], begins: float, ends: float) -> Iterator[tuple[float, float, float]]:
        filled = {part: at for part, at in group.items() if not is_empty(self._cells[at])}
        length = None
        if (at := filled.pop("length", None)) is not None:
            unit = unit_in(self._form.names[at])
            length = self._needed(at, lambda cell: break_seconds(cell, unit))
        times = {part: self._cell(at) for part, at in filled.items()}
        windows = [times] if times else []
        if "range" in filled:
            windows = [{"start": start, "end": end} for start, end in self._ranges(filled["range"])]
        for window in windows:
            yield self._break(window, length, begins, ends)
        if length and not windows:  # anywhere in the middle half of the shift
            spare = ends - begins - length
            yield begins + spare / 4, begins + spare * 3 / 4, length

    def _break(
        self, times: Mapping[str, _Cell], length: float | None, begins: float, ends: float
    ) -> tuple[float, float, float]:
        day = self._form.clocks[next(iter(times.values())).column].day_of(begins)
        at = {part: self._moment(time, day) for part, time in times.items()}
        # In a night shift, a time before the start is after midnight.
        at |= {
            part: later
            for part in at
            if at[part] < begins and (later := self._moment(times[part], day + _A_DAY)) <= ends
        }
        if "start" not in at or not (length or ("end" in at and "latest_start" not in at)):
            raise self._fault(
                next(iter(times.values())), "is not enough for a break, which needs a start, and an end or a length"
            )
        length = length or at["end"] - at["start"]
        if length <= 0:
            raise self._fault(times["end"], "is not after the break's start")
        return at["start"], at.get("latest_start", at["end"] - length if "end" in at else at["start"]), length

    def _ranges(self, at: int) -> list[tuple[_Cell, _Cell]]:
        if not (ranges := time_ranges(self._cells[at])):
            raise self._fault(self._cell(at), "is not a span such as 7:00-15:30")
        return [(_Cell(at, start), _Cell(at, end)) for start, end in ranges]

    def _cell(self, at: int) -> _Cell:
        return _Cell(at, self._cells[at])

    def _moment(self, time: _Cell, day: date) -> float:
        clock = self._form.clocks[time.column]
        return self._read(time, lambda cell: clock.on(clock.text(cell), day))

    def _value(self, name: str, read: Callable[[str], Value]) -> Value | None:
        at = self._fields.get(name)
        return None if at is None or is_empty(self._cells[at]) else self._needed(at, read)

    def _needed(self, at: int, read: Callable[[str], Value]) -> Value:
        return self._read(self._cell(at), read)

    def _read(self, where: _Cell, read: Callable[[str], Value]) -> Value:
        if is_empty(where.text):
            raise InputError(f"{self.place}: {self._form.names[where.column]} is empty")
        try:
            return read(where.text)
        except ValueError as error:
            raise self._fault(where, str(error)) from None

    def _fault(self, where: _Cell, fault: str) -> InputError:
        return InputError(f"{self.place}: {self._form.names[where.column]} {shown(where.text)} {fault}")
