"""Works out from a table's header and first rows how all its rows are to be read."""

from contextlib import closing
from dataclasses import dataclass
from datetime import UTC

from stream_dera.model.errors import InputError
from stream_dera.trips.cells.request_times import RequestTimes, date_orders, settle_order, shape_of, zone_named
from stream_dera.trips.column_choice import choose_columns
from stream_dera.trips.column_names import senses
from stream_dera.trips.options import TableOptions
from stream_dera.trips.table import Table

SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]
    clock: RequestTimes


def find_layout(table: Table, name: str, options: TableOptions) -> Layout:
    zone = zone_named(options.timezone)
    with closing(table.batches()) as batches:
        first = next(batches, [])[:SAMPLE_ROWS]
    if not first:
        raise InputError(f"{name} has no rows below its header")
    sample = [row for row in first if not row.fault]
    columns = choose_columns(table.header, sample, options.columns, name)
    at = columns.get("date", columns["time"])
    dates = [row.cells[at] for row in sample]
    order = options.date_order
    if order is None and any(map(date_orders, dates)):
        with closing(table.rows()) as rows:
            order = settle_order(((row.number, row.cells[at]) for row in rows if not row.fault), f"{name} {table.unit}")
    if "utc" in senses(table.header.names[columns["time"]]):
        zone = UTC
    return Layout(
        columns, RequestTimes(zone, order, options.repeated_hour, day_numbers=shape_of(dates) == "day number")
    )
