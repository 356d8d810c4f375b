"""How long a table's trips really took. `observed_trips` is the one way in."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from stream_dera.model.events import Point
from stream_dera.travel.straight import KM_PER_DEGREE
from stream_dera.trips.cells.durations import length_of_time, unit_in
from stream_dera.trips.cells.numbers import normalised
from stream_dera.trips.cells.time_shapes import count_of
from stream_dera.trips.column_choice.candidates import Candidates
from stream_dera.trips.column_choice.observed import choose_observed
from stream_dera.trips.options import TableOptions
from stream_dera.trips.reader import Trips, open_table
from stream_dera.trips.table import UnusableError

LONGEST_TRIP_S = 86_400
USUAL_KMH = 20
"""As the crow flies. Units of time are 60 times apart, so any city's speed tells them apart."""


class ObservedTrip(NamedTuple):
    origin: Point
    destination: Point
    pickup_time: float
    """Epoch seconds. The request's time, where the table has no other."""
    duration_s: float


def observed_trips(
    table: Path | Trips, options: TableOptions | None = None, *, seed: int = 0
) -> Iterator[ObservedTrip]:
    """Each usable row that says how long it really took, in the file's order. A table that does not say yields nothing.

    This one small function is all that a caller needs. It takes a file with the options and seed of `open_table`, or a
    table that is already open, which saves sorting it again and works for a pipe. A duration is above zero and at most
    a day; odd ones within that are the caller's to weigh.
    """
    if isinstance(table, Path):
        with open_table(table, options, seed=seed) as trips:
            yield from observed_trips(trips)
        return
    reader = _Durations(table)
    if not reader.has_any:
        return
    with closing(table.usable_rows()) as rows:
        for cells, asked_ms, places in rows:
            with suppress(UnusableError, ValueError):
                pickup_ms, duration = reader.read(cells, asked_ms)
                if 0 < duration <= LONGEST_TRIP_S:
                    yield ObservedTrip(Point(*places[:2]), Point(*places[2:]), pickup_ms / 1000, duration)


class _Durations:
    """A duration in a stated unit is trusted over two times, which some cities round to a quarter of an hour."""

    def __init__(self, trips: Trips) -> None:
        layout, header, given = trips.layout, trips.table.header, trips.options.columns
        self._used = layout.columns
        table = Candidates(header, layout.sample, trips.name)
        self._pickup, self._dropoff, self._duration = choose_observed(table, given, layout.columns)
        self._clocks = {at: layout.clock_for(at) for at in (self._pickup, self._dropoff) if at is not None}
        unit = None if self._duration is None else unit_in(header.names[self._duration])
        if len(self._clocks) < 2:
            self._dropoff = None
        elif not unit and "duration" not in given:
            self._duration = None
        self.has_any = self._duration is not None or self._dropoff is not None
        self._length = length_of_time if self._duration is None else _length_reader(trips, self._duration, unit)

    def read(self, cells: Sequence[str], asked_ms: int) -> tuple[int, float]:
        """The pickup in epoch milliseconds, and the duration in seconds."""
        pickup = asked_ms
        if self._pickup is not None and self._pickup != self._used["time"]:
            date = cells[self._used["pickup_date"]] if "pickup_date" in self._used else None
            pickup = self._after(cells, self._pickup, asked_ms, date)
        if self._duration is not None:
            with suppress(ValueError):
                return pickup, self._length(cells[self._duration])
        if self._dropoff is None:
            raise ValueError("no duration")
        return pickup, (self._after(cells, self._dropoff, pickup, None) - pickup) / 1000

    def _after(self, cells: Sequence[str], at: int, start_ms: int, date: str | None) -> int:
        clock = self._clocks[at]
        if clock.unit and "date" in self._used:
            date = cells[self._used["date"]]
        return clock.milliseconds_after(cells[at], start_ms, date)


def _as_number(cell: str) -> float:
    """As it is written, or in seconds if it shows its unit. No mark is taken for one of thousands."""
    return count_of(normalised(cell)) or length_of_time(cell, clock_unit=1)


def _length_reader(trips: Trips, at: int, named_unit: float | None) -> Callable[[str], float]:
    """Where the name has no unit, the one that gives the first rows a likely speed."""
    speeds = []
    with closing(trips.usable_rows()) as rows:
        for _, (cells, _, (lat, lon, to_lat, to_lon)) in zip(trips.layout.sample, rows, strict=False):
            km = KM_PER_DEGREE * math.hypot(to_lat - lat, (to_lon - lon) * math.cos(math.radians(lat)))
            with suppress(ValueError, ZeroDivisionError):
                speeds += [3600 * km / _as_number(cells[at])] if km else []
    units = np.array([0.001, 1, 60, 3600])
    unit = named_unit or float(
        units[np.abs(np.log(median([kmh for kmh in speeds if kmh > 0] or [USUAL_KMH]) / units / USUAL_KMH)).argmin()]
    )
    return lambda cell: length_of_time(cell, unit, clock_unit=60 if unit >= 60 and not named_unit else 1)
