"""Works out from a table's header and first rows how all its rows are to be read."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC
from functools import cached_property

from stream_dera.model.errors import InputError
from stream_dera.trips.cells.date_order import date_orders, settle_order
from stream_dera.trips.cells.places import Places
from stream_dera.trips.cells.request_times import RequestTimes
from stream_dera.trips.cells.time_shapes import on_a_placeholder_date, shape_of
from stream_dera.trips.cells.time_zones import zone_named
from stream_dera.trips.column_choice import choose_columns
from stream_dera.trips.column_choice.zones import Zones
from stream_dera.trips.column_names import senses
from stream_dera.trips.options import LIMITS, WISHED_TIMES, TableOptions
from stream_dera.trips.table import Row, Table

SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]
    zones: Zones | None
    notes: list[str]
    unused: dict[str, list[str]]
    left_out: dict[int, set[str]]
    names: Sequence[str]
    sample: list[Row]
    usual_clock: RequestTimes

    @cached_property
    def clock(self) -> RequestTimes:
        return self.clock_for(self.columns["time"])

    @cached_property
    def limit_clocks(self) -> dict[str, RequestTimes]:
        """For each of `WISHED_TIMES` that the table has."""
        return {field: self.clock_for(self.columns[field]) for field in WISHED_TIMES if field in self.columns}

    @property
    def limits(self) -> list[str]:
        """Those that its requests may state."""
        stated = {*self.columns, *("earliest_arrival", "latest_arrival") * ("appointment" in self.columns)}
        return [field for field in LIMITS if field in stated]

    def clock_for(self, at: int) -> RequestTimes:
        """All of a table's clocks count what they meet together."""
        usual = self.usual_clock
        all_in_1970 = self._has_placeholders(self.columns["time"]) and not usual.day and "date" not in self.columns
        zone = UTC if "utc" in senses(self.names[at]) else usual.zone
        return replace(usual, zone=zone, placeholder_dates=self._has_placeholders(at) and not all_in_1970)

    def _has_placeholders(self, at: int) -> bool:
        return on_a_placeholder_date([row.cells[at] for row in self.sample])


def find_layout(table: Table, name: str, options: TableOptions, places: Places | None) -> Layout:
    zone = zone_named(options.timezone)
    with closing(table.batches()) as batches:
        first = next(batches, [])[:SAMPLE_ROWS]
    if not first:
        raise InputError(f"{name} has no rows below its header")
    sample, names = [row for row in first if not row.fault], table.header.names
    choice = choose_columns(table.header, sample, options, places, name)
    columns = choice.columns
    fields = ("date" if "date" in columns else "time", "pickup_date", *WISHED_TIMES)
    cells = {columns[field]: [row.cells[columns[field]] for row in sample] for field in fields if field in columns}
    dated = [at for at, own in cells.items() if any(map(date_orders, own)) and not on_a_placeholder_date(own)]
    order = options.date_order
    if order is None and dated:
        with closing(table.rows()) as rows:
            dates = ((row.number, row.cells[at]) for row in rows if not row.fault for at in dated)
            order = settle_order(dates, f"{name} {table.unit}")
    if options.time_unit:
        day_numbers = options.time_unit == "days" and not options.date and "date" not in columns
    else:
        day_numbers = shape_of([row.cells[columns["time"]] for row in sample], names[columns["time"]]) == "day number"
    usual = RequestTimes(zone, order, options.repeated_hour, day_numbers, options.date, options.time_unit)
    return Layout(*choice, names, sample, usual)
