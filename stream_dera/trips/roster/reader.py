"""Reads a roster whole. It is small, and a fleet that lacks a vehicle misleads, so any bad row is an error."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, date, timedelta, tzinfo
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from stream_dera.model.errors import InputError
from stream_dera.model.wording import counted
from stream_dera.trips.cells.date_order import settle_order
from stream_dera.trips.cells.durations import unit_in
from stream_dera.trips.cells.numbers import is_empty
from stream_dera.trips.cells.request_times import RequestTimes
from stream_dera.trips.cells.time_shapes import on_a_placeholder_date, shape_of
from stream_dera.trips.cells.time_zones import EPOCH, zone_named
from stream_dera.trips.column_choice.candidates import listed
from stream_dera.trips.column_names import senses
from stream_dera.trips.formats.opening import open_format, rereadable
from stream_dera.trips.options import TableOptions
from stream_dera.trips.roster.columns import RosterColumns, choose_roster_columns, roster_likeness
from stream_dera.trips.roster.places import PLACES, RosterPlaces, is_point
from stream_dera.trips.roster.rows import RosterFormat, RosterRow
from stream_dera.trips.roster.times import NumberReader, ShiftClock, reading_of_numbers, time_ranges
from stream_dera.trips.table import Row, Table, UnusableError

MOST_ROWS = 100_000


@dataclass(frozen=True)
class Roster:
    name: str
    rows: list[RosterRow]
    zone: tzinfo
    day: date | None
    """Of the shifts that state none. Without it they are worked every day."""
    account: list[str]
    """How it was read, as lines of plain text."""

    @property
    def vehicles(self) -> int:
        return len({row.vehicle for row in self.rows})


def read_roster(path: Path, options: TableOptions) -> Roster:
    try:
        with TemporaryDirectory(prefix="stream-dera-") as temporary:
            plain = TableOptions(encoding=options.encoding)
            table = open_format(rereadable(path, Path(temporary) / "vehicles"), path.name, plain, roster_likeness)
            return _read(table, path.name, options, Path(temporary))
    except OSError as error:
        raise InputError(f"--vehicles: cannot read {path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"--vehicles: {error}".replace("choose one with --sheet", "keep only one")) from None


def _read(table: Table, name: str, options: TableOptions, folder: Path) -> Roster:
    rows, names = _rows_of(table, name), table.header.names
    columns = choose_roster_columns(names, rows, name)
    _drop_labels(columns.fields, rows, has_places=options.places is not None)
    has_times = columns.fields.keys() & {"start", "hours"}
    if not has_times and (columns.breaks or "date" in columns.fields):
        raise InputError(f"{name}: it has days or breaks but no shifts; add the columns start and end")
    clock = _clock(table, name, rows, columns, options)

    def read_date(cell: str) -> date:
        try:
            return (EPOCH + timedelta(milliseconds=replace(clock, zone=UTC).milliseconds("0:00", cell))).date()
        except UnusableError as error:
            raise ValueError(f"is no date or day of the week ({error.cause})") from None

    places = RosterPlaces(columns.fields, rows, options, folder)
    clocks = _shift_clocks(names, rows, columns, clock, options)
    form = RosterFormat(name, names, columns, clocks, read_date, places, options.fleet_seats)
    read = [RosterRow(row, ordinal, form) for ordinal, row in enumerate(rows, 1)]
    for row in read:  # so that a fault shows before a long table of trips is read
        if row.has_times:
            row.shifts_on(row.date or options.date or date(2024, 1, 10))
    return Roster(name, read, clock.zone, options.date, list(_account(table, form, read, options)))


def _rows_of(table: Table, name: str) -> list[Row]:
    with closing(table.rows()) as all_rows:
        rows = list(islice(all_rows, MOST_ROWS + 1))
    if len(rows) > MOST_ROWS:
        raise InputError(f"{name} is over the limit of {MOST_ROWS:,} rows")
    if not rows:
        raise InputError(f"{name} has no rows below its header")
    for row in rows:
        if row.fault:
            raise InputError(f"{name}:{row.number}: {UnusableError(*row.fault)}")
    return rows


def _drop_labels(fields: dict[str, int], rows: Sequence[Row], *, has_places: bool) -> None:
    """Beside coordinates, a `depot` of `North yard` is only what the place is called."""
    for place in PLACES:
        is_label = place in fields and not has_places and not any(is_point(row.cells[fields[place]]) for row in rows)
        if f"{place}_lat" in fields or (is_label and fields.keys() & {"origin_lat", "depot_lat"}):
            fields.pop(place, None)


def _clock(table: Table, name: str, rows: Sequence[Row], columns: RosterColumns, options: TableOptions) -> RequestTimes:
    dated = [at for field in ("date", "end_date", "start", "end") if (at := columns.fields.get(field)) is not None]
    dated = [at for at in dated if not on_a_placeholder_date([row.cells[at] for row in rows])]
    cells = ((row.number, row.cells[at]) for row in rows for at in dated)
    order = options.date_order or settle_order(cells, f"{name} {table.unit}")
    times = [row.cells[at] for row in rows for at in columns.times]
    return RequestTimes(zone_named(options.timezone), order, options.repeated_hour, shape_of(times) == "day number")


def _shift_clocks(
    names: Sequence[str], rows: Sequence[Row], columns: RosterColumns, clock: RequestTimes, options: TableOptions
) -> dict[int, ShiftClock]:
    spans = [own[part] for own in (columns.fields, *columns.breaks) for part in ("hours", "range") if part in own]
    cells = [row.cells[at] for row in rows for at in columns.times if unit_in(names[at]) in (None, 3600)]
    cells += [end for row in rows for at in spans for span in time_ranges(row.cells[at]) for end in span]
    usual = reading_of_numbers(cells, options.time_unit)

    def numbers(unit: float | None) -> NumberReader:
        """A column `start_hour` may hold 0700 or 7.30 as well."""
        return usual if unit in (None, 3600) else lambda _, count: count * (unit or 1)

    return {
        at: ShiftClock(replace(clock, zone=UTC) if "utc" in senses(names[at]) else clock, numbers(unit_in(names[at])))
        for at in (*columns.times, *spans)
    }


def _account(table: Table, form: RosterFormat, rows: Sequence[RosterRow], options: TableOptions) -> Iterator[str]:
    names, columns = form.names, form.columns
    vehicles = len({row.vehicle for row in rows})
    yield f"{form.file}: {table.form}, {counted(vehicles, 'vehicle')} in {counted(len(rows), 'row')}"
    yield from (f"  {field:<16} {names[at]}" for field, at in columns.fields.items())
    yield from (f"  {'break':<16} {', '.join(names[at] for at in group.values())}" for group in columns.breaks)
    if "seats" not in columns.fields:
        yield f"  {'seats':<16} (none: {options.fleet_seats} each; see --fleet-seats)"
    if unused := [name for at, name in enumerate(names) if at not in columns.used and not is_empty(name)]:
        yield f"  {'not used':<16} {listed(unused)}"
    if not rows[0].has_times:
        yield "Note: it has no shifts, so its vehicles are on duty throughout"
    elif not options.date and not all(row.date for row in rows):
        yield "Note: shifts without a date are worked on each day of the requests; --date names one day"
    if homeless := sum(row.offer["origin"] is None for row in rows):
        yield f"Note: no place is given in {counted(homeless, 'row')}; those vehicles start where trips do"
