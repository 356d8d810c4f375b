"""Chooses the column for each field: as the user says, else by the names in the header and the cells below it."""

from collections.abc import Sequence
from typing import NamedTuple

from stream_dera.model.errors import InputError
from stream_dera.trips.cells.numbers import number, plain_value, point
from stream_dera.trips.cells.places import Places
from stream_dera.trips.column_choice.candidates import Candidates, listed
from stream_dera.trips.column_choice.details import drop_those_in_the_total, pick_details
from stream_dera.trips.column_choice.times import pick_times
from stream_dera.trips.column_choice.unused import unused_columns
from stream_dera.trips.column_choice.zones import Zones, pick_zones
from stream_dera.trips.column_names import BARE_ID_RANK, RIDER_ID_RANK, zone_side
from stream_dera.trips.options import FIELDS, SIDES, WISHED_TIMES, TableOptions, half_of
from stream_dera.trips.table import Header, Row

MANY_REPEATS = 10
PLACES_ADVICE = "--places FILE gives the shapes or coordinates of zones, stations and nodes"


class Choice(NamedTuple):
    columns: dict[str, int]
    """The position of each field that the table has."""
    zones: Zones | None
    notes: list[str]
    unused: dict[str, list[str]]
    left_out: dict[int, set[str]]
    """By column, the values whose rows make no request, as `plain_value` gives them."""


def choose_columns(
    header: Header, sample: Sequence[Row], options: TableOptions, places: Places | None, file: str
) -> Choice:
    """Raises InputError with all that the user has to settle, so that one more try is enough."""
    table = Candidates(header, sample, file)
    for field, name in options.columns.items():
        if field in FIELDS:
            table.give(field, name)
    pick_details(table)
    pick_times(table, options)
    unplaced = [side for side in SIDES if not _pick_coordinates(table, side, has_places=places is not None)]
    zones = pick_zones(table, unplaced, places, options.place_id) if places else None
    table.pick("seats", lambda at: not table.is_filled(at) or table.any_reads(at, number))  # `Passenger` may be names
    drop_those_in_the_total(table, set(options.columns))
    _pick_id(table)
    missing = ["time"] * (table.chosen.get("time") is None)
    if not places:
        missing += _missing_coordinates(table, unplaced)
    if missing:
        table.faults.insert(0, _about_missing(table, header, missing))
    if table.faults:
        raise InputError(f"{file}: {'. Also, '.join(table.faults)}")
    keys = (*FIELDS, *map(half_of, WISHED_TIMES))
    columns = {key: at for key in keys if (at := table.chosen.get(key)) is not None}
    left_out: dict[int, set[str]] = {}
    for name, values in options.leave_out:
        at = table.position("--leave-out", "", name)
        left_out.setdefault(at, set()).update(map(plain_value, [values, *values.split(",")]))
    return Choice(columns, zones, table.notes, unused_columns(table), left_out)


def _pick_coordinates(table: Candidates, side: str, *, has_places: bool) -> bool:
    """Whether the table has them for this end of the trip."""
    axes = {f"{side}_lat", f"{side}_lon"}
    if (given := table.chosen.get(side)) is not None:
        if axes & table.chosen.keys():
            raise InputError(f"--column: give {side}, or {side}_lat and {side}_lon, but not both")
        return table.any_reads(given, point) or not (has_places or table.is_filled(given))
    if not axes & table.chosen.keys() and not all(any(map(table.is_filled, table.free(axis))) for axis in axes):
        table.pick(side, lambda at: table.any_reads(at, point))
        if table.chosen.get(side) is not None or has_places:
            return table.chosen.get(side) is not None
    for axis in sorted(axes):
        table.pick(axis)
    return all(table.chosen.get(axis) is not None for axis in axes)


def _pick_id(table: Candidates) -> None:
    """Of two that are named alike, the one without repeats: the other is a vehicle's trip with several riders."""
    ranks = {at: rank for at, rank in table.free("id").items() if _can_be_id(table, at)}
    table.pick_among("id", {at: 2 * rank + (len({*table.cells(at)}) < len(table.sample)) for at, rank in ranks.items()})


def _can_be_id(table: Candidates, position: int) -> bool:
    """A rider's id can stand for the trip's only where riders do not come back. A bare `id` may be a car's."""
    rank, ids = table.ranks["id"][position], [cell for cell in table.cells(position) if cell.strip()]
    if rank >= RIDER_ID_RANK:
        return len(set(ids)) == len(ids)
    return rank < BARE_ID_RANK or len(ids) - 2 * len(set(ids)) < MANY_REPEATS


def _missing_coordinates(table: Candidates, sides: Sequence[str]) -> list[str]:
    """Those for which there may be a column. Where there are only ids, the fault is noted here."""
    missing = [
        f"{side}_{axis}" for side in sides for axis in ("lat", "lon") if table.chosen.get(f"{side}_{axis}") is None
    ]
    given = [at for side in sides if (at := table.chosen.get(side)) is not None]
    zones = given or [at for at in table.unused() if zone_side(table.names[at]) in sides]
    if given or (zones and len(missing) == 2 * len(sides) and not _has_spare_decimals(table, len(missing))):
        names = ", ".join(map(table.shown, zones[:4]))
        table.faults.insert(0, f"it has no coordinates: places are given only as {names}; {PLACES_ADVICE}")
        return []
    return missing


def _has_spare_decimals(table: Candidates, count: int) -> bool:
    """Whether so many unused columns look like coordinates under names that are not known."""
    firsts = (next(filter(None, table.cells(at)), "") for at in table.unused())
    return sum(len(cell.strip().replace(",", ".").partition(".")[2]) >= 4 for cell in firsts) >= count


def _about_missing(table: Candidates, header: Header, missing: Sequence[str]) -> str:
    fields, row, unnamed = ", ".join(missing), header.row, table.names[0] == "#1"
    if unnamed:
        cause = f"it has no header to show the columns for {fields}"
    elif row and row.line and row.line.garbles(row.line.text):
        cause = f"it is not text, or needs --encoding: found no column for {fields}"
    else:
        cause = f"found no column for {fields} among {listed(table.names)}"
    advice = f"name {'them' if missing[1:] else 'it'} as in --column {missing[0]}={'#2' if unnamed else 'NAME'}"
    return f"{cause}; {advice}" + f". If it has only ids, {PLACES_ADVICE}" * (len(missing) >= 4)
