"""Finds the header among a table's first rows, below any title or export details."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise, zip_longest

from stream_dera.trips.column_names import claims, squashed
from stream_dera.trips.table import Header, Row

HEAD_ROWS = 100
TIME_AND_COORDINATES = 5
_ENOUGH_FIELDS = 2
_ENDS = frozenset({"origin", "destination"})
_WORD = re.compile(r"[^\W\d_]")
_DECIMAL = re.compile(r"\d[.,]\d")

Likeness = Callable[[Row], int]
"""How many fields a row would name if it were the header."""


def trips_likeness(row: Row, columns: Mapping[str, str]) -> int:
    """0 if too few to tell it from a title."""
    cells = [cell for cell in row.cells if _WORD.search(cell)]
    fields = {claim.field for cell in cells for claim in claims(cell)}
    # Any name with "start" in it may hold a point, so those count only as a pair, and only without coordinates.
    if not fields >= _ENDS or any(field.endswith("_lat") for field in fields):
        fields -= _ENDS
    if given := {squashed(name): field for field, name in columns.items() if not name.startswith("#")}:
        fields |= {given[name] for name in map(squashed, cells) if name in given}
    return len(fields) if len(fields) >= _ENOUGH_FIELDS else 0


def find_header(rows: Sequence[Row], likeness: Likeness) -> Header:
    """The row that names the most fields or, if none does, the one above the first row of data."""
    best = max(rows, key=likeness)
    if likeness(best) < TIME_AND_COORDINATES:
        for upper, lower in pairwise(rows):
            if likeness(joined := _under_groups(upper, lower)) >= TIME_AND_COORDINATES:
                return _header(joined)
    if likeness(best):
        return _header(best)
    first = next((index for index, row in enumerate(rows) if _holds_coordinates(row)), None)
    if first is None:
        return _header(max(rows, key=_filled))
    if first and 2 * _filled(rows[first - 1]) > _filled(rows[first]):
        return _header(rows[first - 1])
    return Header([f"#{position}" for position in range(1, len(_header(rows[first]).names) + 1)], None)


def _under_groups(upper: Row, lower: Row) -> Row:
    """A header of two rows, such as `Pickup` in a merged cell above `Lat` and `Lon`."""
    if upper.number + 1 != lower.number or _holds_coordinates(lower):
        return lower
    group, names = "", []
    for above, name in zip_longest(upper.cells, lower.cells, fillvalue=""):
        group = above.strip() or group
        names.append(f"{group} {name}" if name.strip() else above)
    return lower._replace(cells=names)


def _header(row: Row) -> Header:
    names = [" ".join(cell.split()) for cell in row.cells]
    while names and not names[-1]:
        names.pop()
    return Header(names, row)


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row.cells)


def _holds_coordinates(row: Row) -> bool:
    return sum(len(_DECIMAL.findall(cell)) for cell in row.cells) >= 4
