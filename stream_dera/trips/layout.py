"""Works out from a table's header and first rows how all its rows are to be read."""

from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC

from stream_dera.model.errors import InputError
from stream_dera.trips.cells.date_order import date_orders, settle_order
from stream_dera.trips.cells.places import Places
from stream_dera.trips.cells.request_times import RequestTimes
from stream_dera.trips.cells.time_shapes import shape_of
from stream_dera.trips.cells.time_zones import zone_named
from stream_dera.trips.column_choice import choose_columns
from stream_dera.trips.column_choice.zones import Zones
from stream_dera.trips.column_names import senses
from stream_dera.trips.options import LIMITS, TableOptions
from stream_dera.trips.table import Row, Table

SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]
    clock: RequestTimes
    limit_clocks: dict[str, RequestTimes]
    """For each of `LIMITS` that the table has."""
    zones: Zones | None
    notes: list[str]
    sample: list[Row]


def find_layout(table: Table, name: str, options: TableOptions, places: Places | None) -> Layout:
    zone = zone_named(options.timezone)
    with closing(table.batches()) as batches:
        first = next(batches, [])[:SAMPLE_ROWS]
    if not first:
        raise InputError(f"{name} has no rows below its header")
    sample, names = [row for row in first if not row.fault], table.header.names
    columns, zones, notes = choose_columns(table.header, sample, options, places, name)
    limits = [field for field in LIMITS if field in columns]
    dated = [
        columns[field]
        for field in ("date" if "date" in columns else "time", "pickup_date", *limits)
        if field in columns
    ]
    dated = [at for at in dated if any(date_orders(row.cells[at]) for row in sample)]
    order = options.date_order
    if order is None and dated:
        with closing(table.rows()) as rows:
            cells = ((row.number, row.cells[at]) for row in rows if not row.fault for at in dated)
            order = settle_order(cells, f"{name} {table.unit}")
    if options.time_unit:
        day_numbers = options.time_unit == "days" and not options.date and "date" not in columns
    else:
        day_numbers = shape_of([row.cells[columns["time"]] for row in sample], names[columns["time"]]) == "day number"
    usual = RequestTimes(zone, order, options.repeated_hour, day_numbers, options.date, options.time_unit)
    clocks = {
        field: replace(usual, zone=UTC) if "utc" in senses(names[columns[field]]) else usual
        for field in ("time", *limits)
    }
    return Layout(columns, clocks.pop("time"), clocks, zones, notes, sample)
