"""Chooses a roster's columns by their names.

A vehicle that is silently on duty all day, or in the wrong place, spoils every answer. So a column that looks like one
of a shift, a break or a place, and is not understood, is an error.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from stream_dera.model.errors import InputError
from stream_dera.trips.cells.numbers import is_empty
from stream_dera.trips.cells.time_shapes import all_at_midnight, are_halves_of_day, shape_of
from stream_dera.trips.column_choice.candidates import listed
from stream_dera.trips.column_names import LONGEST_NAME, senses, squashed
from stream_dera.trips.roster.times import time_ranges
from stream_dera.trips.table import Row, shown

_VEHICLE = "(vehicle|veh|van|bus|car|cab|taxi|unit|fahrzeug|vehiculo|vehicule)"
_ID = "(id|no|nr|num|number|name|code|ref)"
_SHIFT = "(shift|work|working|duty|service|operation|operating|availability|available|run|schicht|turno)"
_TIME = "(time|datetime|timestamp|at|hour)?(in)?(utc|local|h|hours?|hhmm|hhmmss|s|sec|seconds|min|minutes)?"
_START = "(starts?|starting|begins?|from|on|beginn|von|inicio|debut)"
_END = "(ends?|ending|finish|stop|to|until|off|ende|bis|fin)"
_COUNT = "(n|no|num|number|max|total)?(of)?"
_ORIGIN = f"{_VEHICLE}?(origin|start|starting|initial|current)?"
_DEPOT = "(depot|garage|base|home|yard|end|return)"
_PLACE = "(location|position|point|place|coordinates|coords|geometry|wkt|station|stop|zone|node)"
_NAMES = {
    "id": (f"{_VEHICLE}{_ID}?", f"driver{_ID}", f"{_ID}|(licen[cs]e|number)?plate|registration|callsign", "driver"),
    "date": (f"({_SHIFT}|start)?(date|days?|weekdays?|dayofweek|datum|fecha)",),
    "end_date": (f"{_SHIFT}?enddate",),
    "start": (f"{_SHIFT}?{_START}(ofshift)?{_TIME}|(earliestdeparture|pullout|signon|clockin|timein){_TIME}|t0",),
    "end": (f"{_SHIFT}?{_END}(ofshift)?{_TIME}|(latestarrival|pullin|signoff|clockout|timeout){_TIME}|t1",),
    "hours": (f"{_SHIFT}?(hours|times?)?",),
    "seats": (
        f"{_COUNT}(ambulatory|passenger|pax)?(seats?|seating)(count|capacity)?",
        f"{_COUNT}(passengers?|pax|ambulatory|amb)(capacity|places|spaces)?",
    ),
    "wheelchairs": (
        f"{_COUNT}(capacity|has|is)?(wheelchairs?|wc|wav)(capacity|count|places?|spaces?|positions?|slots?|seats|accessible)?",
    ),
    "capacity": (f"{_VEHICLE}?capacit(y|ies)",),
    "features": ("features?|equipment|skills|capabilities",),
    **{
        f"{place}_{axis}": (f"{prefix}{_PLACE}?{words}",)
        for place, prefix in (("origin", _ORIGIN), ("depot", _DEPOT))
        for axis, words in (("lat", "(lat|latitude?|y)"), ("lon", "(lon|lng|long|longitude?|x)"))
    },
    "origin": (f"({_ORIGIN}{_PLACE}|origin){_ID}?",),
    "depot": (f"{_DEPOT}{_PLACE}?{_ID}?",),
}
"""For each field, its names from the likeliest down. The first field that fits a name gets it."""
_BREAK = re.compile("(?:lunch|meal|rest)?break(?:s$)?|lunch|meal|pause")
_BREAK_PARTS = {
    "start": f"(earliest|window)?{_START}?(earliest)?{_TIME}",
    "latest_start": f"(latest{_START}?|{_START}latest){_TIME}",
    "end": f"(latest|window)?{_END}{_TIME}",
}
_BREAK_LENGTH = re.compile("(duration|length|dauer)(in)?[a-z]{0,7}|(time)?(in)?(s|secs?|seconds|mins?|minutes|h|hours)")


@dataclass
class RosterColumns:
    fields: dict[str, int]
    breaks: list[dict[str, int]]
    """For each break, the columns of its "start", "latest_start", "end", "length" or "range"."""

    @property
    def times(self) -> list[int]:
        own = [self.fields, *self.breaks]
        return [group[part] for group in own for part in ("start", "latest_start", "end") if part in group]

    @property
    def used(self) -> set[int]:
        return {at for group in (self.fields, *self.breaks) for at in group.values()}


def roster_likeness(row: Row) -> int:
    """How many fields the row would name if it were the header."""
    return len({claim[0] for cell in row.cells if (claim := _claim(cell))})


def choose_roster_columns(names: Sequence[str], rows: Sequence[Row], file: str) -> RosterColumns:
    def cells(at: int) -> list[str]:
        return [row.cells[at] for row in rows if not is_empty(row.cells[at])]

    ranks: dict[str, dict[int, int]] = {}
    breaks: dict[str, dict[str, int]] = {}
    for at, name in enumerate(names):
        if not cells(at):
            continue
        if kind := _BREAK.search(squashed(name)):
            key, part = kind[0][:4] + re.sub(r"\D", "", name), _break_part(name, cells(at))
            if part is None or breaks.setdefault(key, {}).setdefault(part, at) != at:
                raise InputError(f"{file}: {shown(name)} is unclear; a break has break_start, break_end, break_minutes")
        elif (claim := _claim(name)) and (field := _by_cells(claim[0], cells(at))):
            ranks.setdefault(field, {})[at] = claim[1] + 2 * (field != claim[0])
    columns = RosterColumns(
        {field: _best(field, ranks[field], names, file) for field in _NAMES if field in ranks}, [*breaks.values()]
    )
    if not columns.fields:
        raise InputError(f"{file}: found no column of a roster, such as vehicle_id or start, among {listed(names)}")
    spare = [at for at in range(len(names)) if at not in columns.used and cells(at)]
    if fault := _incomplete(columns.fields, {names[at]: cells(at) for at in spare}):
        raise InputError(f"{file}: {fault}")
    return columns


@lru_cache(maxsize=4096)
def _claim(name: str) -> tuple[str, int] | None:
    plain = squashed(name[:LONGEST_NAME])
    fits = (
        (field, rank) for field, own in _NAMES.items() for rank, words in enumerate(own) if re.fullmatch(words, plain)
    )
    return next(fits, None) if plain else None


def _by_cells(field: str, cells: list[str]) -> str | None:
    """`capacity` may be the seats, `Start date` a whole moment, and `shift` only a label."""
    if field == "capacity" and not any(letter.isalpha() for cell in cells for letter in cell):
        return "seats"
    if field in ("date", "end_date") and shape_of(cells) == "moment" and not all_at_midnight(cells):
        return "start" if field == "date" else "end"
    return None if field == "hours" and not any(map(time_ranges, cells)) else field


def _break_part(name: str, cells: list[str]) -> str | None:
    rest = re.sub(r"\d", "", _BREAK.sub("", squashed(name)))
    if any(map(time_ranges, cells)):
        return "range"
    if _BREAK_LENGTH.fullmatch(rest) or (rest in ("", "time") and all(map(_is_short, cells))):
        return "length"
    return next((part for part, words in _BREAK_PARTS.items() if re.fullmatch(words, rest)), None)


def _is_short(cell: str) -> bool:
    """A bare `break` of 45 or 0:45 is a length, and one of 12:00 a start."""
    return ":" not in cell or bool(re.match(r"\s*0?[01]:", cell))


def _best(field: str, ranks: dict[int, int], names: Sequence[str], file: str) -> int:
    best = [at for at, rank in ranks.items() if rank == min(ranks.values())]
    if best[1:] and field != "id":
        raise InputError(f"{file}: {listed(names[at] for at in best)} fit {field} alike; rename or remove one")
    return best[0]


def _incomplete(fields: dict[str, int], spare: dict[str, list[str]]) -> str | None:
    """`spare` has the cells of the columns that are not used, by name."""
    among = f" among {listed(spare)}" * bool(spare)
    for pair in (("start", "end"), ("origin_lat", "origin_lon"), ("depot_lat", "depot_lon")):
        for has, lacks in (pair, pair[::-1]):
            if has in fields and lacks not in fields:
                return f"it has a column for {has}, but none for {lacks}{among}; give one that name"
    for name, cells in spare.items():
        said = senses(name)
        if said & {"lat", "lon"}:
            return f"{shown(name)} is unclear; call a place lat and lon, or depot_lat and depot_lon"
        if "start" in fields and are_halves_of_day(cells) and "shift" not in squashed(name):
            return f"{shown(name)} has AM and PM apart from the times; write them as 7:00 AM or 19:00"
        is_timely = said & {"start", "end", "time"} or (":" in cells[0] and shape_of(cells))
        if is_timely and not fields.keys() & {"start", "hours"}:
            return f"{shown(name)} is unclear; call a shift's times start and end"
    return None
