"""Tells the user how a table was read and what became of its rows."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from stream_dera.model.times import format_time
from stream_dera.model.wording import counted
from stream_dera.trips.cells.date_order import may_start_with_year
from stream_dera.trips.cells.numbers import is_pair
from stream_dera.trips.column_choice.candidates import MOST_NAMES_SHOWN
from stream_dera.trips.options import SIDES
from stream_dera.trips.reader import Trips
from stream_dera.trips.roster.offers import describe_roster
from stream_dera.trips.row_reader import FAR_DEADLINE_HOURS
from stream_dera.trips.sorting import REPEATED_ID
from stream_dera.trips.table import shown

_UNCLEAR_COMMA = re.compile(r"\s*[1-9]\d{0,2},\d{3}\s*")
_WITHOUT_COLUMN = {"seats": "(none: one seat each)", "id": "(none: rows are numbered)"}


def describe_import(trips: Trips) -> Iterator[str]:
    """Lines of plain text, which can hold whatever the table's header does."""
    table, columns = trips.table, trips.layout.columns
    header = f", header on {table.unit} {table.header.row.number}" if table.header.row else ""
    yield f"{trips.name}: {table.form}{header}"
    sources = {field: table.header.names[at] or f"#{at + 1}" for field, at in columns.items()}
    sources |= {field: text for field, text in _WITHOUT_COLUMN.items() if field not in columns}
    if "seats" not in columns and columns.keys() & {"passenger_types", "wheelchairs", "attendants", "guests"}:
        del sources["seats"]
    if reading := _time_reading(trips):
        sources["time"] += f"  ({reading})"
    for side in SIDES:
        if (zones := trips.layout.zones) and side in zones.sides:
            sources[side] += f"  ({zones.index.key} in {zones.index.file})"
        elif _holds_pairs(trips, side) and not trips.options.point_order:
            sources[side] += "  (see --point-order)"
    yield from (f"  {field:<16} {source}" for field, source in sources.items())
    dead = trips.causes.total()
    parts = [counted(trips.requests, "request"), counted(dead, "dead letter")]
    parts += [f"{trips.left_out:,} left out"] * bool(trips.options.leave_out)
    yield f"{counted(trips.rows, 'row')} = {' + '.join(parts)}"
    yield from (f"  {count:>9,}  {cause}" for cause, count in trips.causes.most_common())
    yield f"Requests run from {format_time(trips.first_time)} to {format_time(trips.last_time)}"
    (south, west), (north, east) = trips.extent.lowest, trips.extent.highest
    yield f"They start between latitudes {south:.3f} and {north:.3f}, longitudes {west:.3f} and {east:.3f}"
    yield from (f"Note: {note}" for note in (*trips.layout.notes, *_notes(trips), *_notes_on_details(trips)))
    yield from _unused(trips)
    yield from (f"Warning: {warning}" for warning in _warnings(trips))
    if trips.roster:
        yield from describe_roster(trips.roster, trips.demand())


def _holds_pairs(trips: Trips, side: str) -> bool:
    at = trips.layout.columns.get(side)
    return at is not None and any(is_pair(row.cells[at]) for row in trips.layout.sample)


def _time_reading(trips: Trips) -> str:
    clock = trips.layout.clock
    parts: list[str] = ["spreadsheet day numbers" if clock.day_numbers else clock.order or ""]
    if clock.met["counted"]:
        parts.append(f"{clock.unit} from midnight")
    if trips.options.date and clock.met["undated"]:
        parts.append(f"on {clock.day}")
    if clock.met["local"]:
        parts.append(f"read as {clock.zone}" + ("" if trips.options.timezone else "; see --timezone"))
    return ", ".join(filter(None, parts))


def _notes(trips: Trips) -> Iterator[str]:
    clock = trips.layout.clock
    if count := clock.met["repeated"]:
        yield (
            f"{counted(count, 'time')} in the hour that comes twice when clocks go back, "
            f"taken as the {clock.repeated_hour}; see --repeated-hour"
        )
    if count := clock.met["skipped"]:
        yield f"{counted(count, 'time')} in the hour that is skipped when clocks go forward, moved on by the change"
    if trips.options.timezone and not (clock.met["local"] or trips.roster):
        yield "--timezone changed no time: every time is an epoch or states its own zone"
    if trips.options.date and not (clock.met["undated"] or trips.roster):
        yield "--date changed nothing: every time has its own date"
    if trips.options.time_unit and not (clock.met["counted"] or clock.day_numbers or trips.roster):
        yield "--time-unit changed nothing: no time is a count from midnight"
    if trips.first_time + 86_400 > trips.last_time and not trips.options.date_order:
        for date in filter(may_start_with_year, clock.date_forms.values()):
            yield f"if {shown(date)} starts with its year, say --date-order year-first"
    if trips.causes[REPEATED_ID]:
        yield "if rows that share an id are different trips, --column id= numbers the rows instead"
    if count := trips.reader.trips.ids_assumed_western:
        yield f"{counted(count, 'id')} not in UTF-8, read as Windows-1252; see --encoding"


def _notes_on_details(trips: Trips) -> Iterator[str]:
    details, layout = trips.reader.details, trips.layout
    if statuses := details.not_ridden:
        name = layout.names[layout.columns["status"]]
        flag = shlex.quote(f"{name}={','.join(status for status, _ in statuses.most_common() if status)}")
        yield (
            f"{counted(statuses.total(), 'request')} ended without a ride, by {shown(name)}: {_tally(statuses)}. "
            f"They stay, since they are demand; --leave-out {flag} drops them"
        )
    if aids := details.unknown_aids:
        yield f"in {shown(layout.names[layout.columns['wheelchairs']])}, read as no wheelchair: {_tally(aids)}"
    if details.with_load and not trips.roster:
        yield (
            f"the vehicles of --fleet have only seats, and cannot take {counted(details.with_load, 'request')} "
            "with a wheelchair, a load or a need; --vehicles gives a roster of ones that can"
        )
    if count := trips.reader.trips.far_deadlines:
        flag = shlex.quote(f"appointment={layout.names[layout.columns['latest_arrival']]}")
        yield (
            f"{counted(count, 'request')} will be driven at once, though due over {FAR_DEADLINE_HOURS} hours later; "
            f"if that is when riders want to be there, say --column {flag}"
        )


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {shown(value) if value else 'others'}" for value, count in counts.most_common())


def _unused(trips: Trips) -> Iterator[str]:
    if trips.layout.unused:
        yield "Not used for the requests (see --column), though they look like:"
    for kind, names in trips.layout.unused.items():
        more = f" and {len(names) - MOST_NAMES_SHOWN:,} more" * (len(names) > MOST_NAMES_SHOWN)
        yield f"  a {kind:<14} {', '.join(names[:MOST_NAMES_SHOWN])}{more}"


def _warnings(trips: Trips) -> Iterator[str]:
    if len(forms := trips.layout.clock.date_forms) > 1:
        examples = " and ".join(map(shown, forms.values()))
        advice = "a spreadsheet may have rewritten some, so check the times above"
        yield f"dates are written in {'two' if len(forms) == 2 else 'three'} forms, as {examples}; {advice}"
    if trips.layout.clock.met["counted"]:
        cells = (row.cells[trips.layout.columns["time"]] for row in trips.layout.sample)
        for cell in islice(filter(_UNCLEAR_COMMA.fullmatch, cells), 1):
            yield f"the comma in the time {shown(cell)} is read as a decimal mark; if it marks thousands, take it out"
    if trips.extent.polar * 2 > trips.requests:
        where = "Antarctica" if trips.extent.lowest[0] < 0 else "the Arctic"
        yield f"most trips start in {where}, so latitude and longitude may be swapped; {_how_to_swap(trips)}"


def _how_to_swap(trips: Trips) -> str:
    layout = trips.layout
    if layout.zones:
        return f"look at {layout.zones.index.file}"
    if _holds_pairs(trips, "origin"):
        at = layout.columns["origin"]
        in_brackets = any(row.cells[at].lstrip().startswith("[") for row in layout.sample)
        order = trips.options.point_order or ("lon-lat" if in_brackets else "lat-lon")
        return f"if so, say --point-order {'lat-lon' if order == 'lon-lat' else 'lon-lat'}"
    flags = [
        f"--column {side}_{axis}=#{layout.columns[f'{side}_{other}'] + 1}"
        for side in SIDES
        for axis, other in (("lat", "lon"), ("lon", "lat"))
        if side not in layout.columns
    ]
    return f"if so, say {' '.join(flags)}" if flags else "WKT and GeoJSON have the longitude first"
