"""Tells the user how a table was read and what became of its rows."""

from collections.abc import Iterator

from stream_dera.model.times import format_time
from stream_dera.trips.reader import Trips
from stream_dera.trips.sorting import REPEATED_ID

_WITHOUT_COLUMN = {"seats": "(none: one seat each)", "id": "(none: rows are numbered)"}


def describe_import(trips: Trips) -> Iterator[str]:
    """Lines of plain text, which can hold whatever the table's header does."""
    table, columns = trips.table, trips.layout.columns
    header = f", header on {table.unit} {table.header.row.number}" if table.header.row else ""
    yield f"{trips.name}: {table.form}{header}"
    sources = {field: table.header.names[at] or f"#{at + 1}" for field, at in columns.items()}
    sources |= {field: text for field, text in _WITHOUT_COLUMN.items() if field not in columns}
    if reading := _time_reading(trips):
        sources["time"] += f"  ({reading})"
    yield from (f"  {field:<16} {source}" for field, source in sources.items())
    dead = trips.causes.total()
    yield f"{_counted(trips.rows, 'row')} = {_counted(trips.requests, 'request')} + {_counted(dead, 'dead letter')}"
    yield from (f"  {count:>9,}  {cause}" for cause, count in trips.causes.most_common())
    yield f"Requests run from {format_time(trips.first_time)} to {format_time(trips.last_time)}"
    yield from (f"Note: {note}" for note in _notes(trips))


def _time_reading(trips: Trips) -> str:
    clock = trips.layout.clock
    parts: list[str] = ["spreadsheet day numbers" if clock.day_numbers else clock.order or ""]
    if clock.met["local"]:
        parts.append(f"read as {clock.zone}" + ("" if trips.options.timezone else "; see --timezone"))
    return ", ".join(filter(None, parts))


def _notes(trips: Trips) -> Iterator[str]:
    clock = trips.layout.clock
    if count := clock.met["repeated"]:
        yield (
            f"{_counted(count, 'time')} in the hour that comes twice when clocks go back, "
            f"taken as the {clock.repeated_hour}; see --repeated-hour"
        )
    if count := clock.met["skipped"]:
        yield f"{_counted(count, 'time')} in the hour that is skipped when clocks go forward, moved on by the change"
    if trips.options.timezone and not clock.met["local"]:
        yield "--timezone changed nothing: every time is an epoch or states its own zone"
    if trips.causes[REPEATED_ID]:
        yield "if rows that share an id are different trips, --column id= numbers the rows instead"
    if count := trips.ids_assumed_western:
        yield f"{_counted(count, 'id')} not in UTF-8, read as Windows-1252; see --encoding"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
