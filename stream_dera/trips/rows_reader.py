"""Reads a table's rows batch by batch: the plain ones at once, and the others singly."""

from collections.abc import Sequence

import numpy as np

from stream_dera.trips.batch_reader import Floats, TripBatch, read_plain_rows
from stream_dera.trips.cells.numbers import plain_value
from stream_dera.trips.detail_reader import DetailReader
from stream_dera.trips.layout import Layout
from stream_dera.trips.options import SIDES, PointOrder
from stream_dera.trips.row_reader import TripReader
from stream_dera.trips.table import Row, UnusableError


class RowsReader:
    """For one pass through the table, from its first row."""

    def __init__(self, layout: Layout, point_order: PointOrder | None, seed: int) -> None:
        self._layout, self._random = layout, np.random.default_rng(seed)
        zone_sides = layout.zones.sides if layout.zones else ()
        self.trips = TripReader(layout.names, layout.columns, layout.clock, point_order, zone_sides)
        self.details = DetailReader(layout.names, layout.columns)

    def read(self, rows: Sequence[Row]) -> tuple[TripBatch, list[UnusableError]]:
        """The faults are those of the rows that are neither read nor left out, in their order."""
        layout, drawn = self._layout, self._points_in_zones(rows)
        trips, faults, clocks = read_plain_rows(rows, layout.columns, layout.clock, drawn), [], layout.limit_clocks
        for at, values in layout.left_out.items():
            trips.left_out |= [not row.fault and plain_value(row.cells[at]) in values for row in rows]
        trips.read &= ~trips.left_out
        done = trips.left_out if clocks or self.details.is_needed else trips.left_out | trips.read
        for index in np.flatnonzero(~done).tolist():
            row = rows[index]
            try:
                if not trips.read[index]:
                    trips.put(index, self.trips.read(row, () if drawn is None else drawn[:, index].tolist()))
                if clocks:
                    trips.limits[:, index] = self.trips.limits(row.cells, int(trips.ms[index]), clocks)
                if self.details.is_needed:
                    trips.seats[index], trips.details[index] = self.details.read(row, trips.seats[index])
            except UnusableError as fault:
                trips.read[index] = False
                faults.append(UnusableError(fault.cause, fault.detail))  # without its traceback, which is a cycle
        return trips, faults

    def _points_in_zones(self, rows: Sequence[Row]) -> Floats | None:
        if not (zones := self._layout.zones):
            return None
        # Every row takes the same number of draws, so that its points depend on no other row.
        chances = self._random.random((len(rows), len(SIDES), 3))
        drawn = np.full((2 * len(SIDES), len(rows)), np.nan)
        for number, side in enumerate(SIDES):
            if side in zones.sides:
                ids = ["" if row.fault else row.cells[self._layout.columns[side]] for row in rows]
                drawn[2 * number : 2 * number + 2] = zones.index.points(ids, chances[:, number])
        return drawn
