"""Chooses the columns that name places, and the property of the places by which they are named."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from stream_dera.model.errors import InputError
from stream_dera.trips.cells.numbers import is_empty
from stream_dera.trips.cells.places import PlaceIndex, Places
from stream_dera.trips.column_choice.candidates import Candidates, listed
from stream_dera.trips.column_names import UNKNOWN, senses, squashed, zone_side
from stream_dera.trips.table import shown

NEARLY_AS_MANY = 0.8
_ROW_NUMBER = re.compile(r"objectid\d*|(ogc)?fid|gid|index|cartodbid|unnamed0|")
"""What map programs add. It often equals the real id for all but a few places."""


@dataclass(frozen=True)
class Zones:
    sides: Sequence[str]
    index: PlaceIndex


@dataclass(frozen=True)
class _Fit:
    index: PlaceIndex
    columns: tuple[int, ...]
    share: float
    """Of the first rows' ids, those that it knows."""
    by_name: tuple[bool, int, bool]


def pick_zones(table: Candidates, sides: Sequence[str], places: Places, key: str | None) -> Zones | None:
    if not sides:
        advice = "--column origin=NAME --column destination=NAME would use ids instead"
        table.notes.append(f"--places changed nothing: the table has coordinates; {advice}")
        return None
    columns = {side: _columns_for(table, side) for side in sides}
    if unnamed := [side for side in sides if not columns[side]]:
        flags = " ".join(f"--column {side}=NAME" for side in unnamed)
        table.faults.append(f"found no column of places among {listed(table.names)}; say {flags}")
        return None
    fits = [_fit(table, places.index(own), list(columns.values())) for own in _keys(places, key)]
    most = max(fit.share for fit in fits)
    if not most:
        table.faults.append(_about_no_match(table, columns[sides[0]][0], [fit.index for fit in fits], sides))
        return None
    good = [fit for fit in fits if fit.share >= NEARLY_AS_MANY * most]
    best, *others = sorted(good, key=lambda fit: (fit.by_name, len(fit.index), fit.share), reverse=True)
    if rival := next((fit for fit in others if _disagrees(table, fit, best)), None):
        flags = " or ".join(f"--place-id {shlex.quote(fit.index.key)}" for fit in (best, rival))
        table.faults.append(f"its ids fit two properties of {places.file}, which give different places; say {flags}")
    table.chosen |= zip(sides, best.columns, strict=True)
    table.notes += places.notes + best.index.notes()
    return Zones(sides, best.index)


def _columns_for(table: Candidates, side: str) -> list[int]:
    if (given := table.chosen.get(side)) is not None:
        return [given]
    return [at for at in table.unused() if zone_side(table.names[at]) == side]


def _keys(places: Places, key: str | None) -> list[str]:
    keys = [own for own in places.keys if key is None or own == key]
    keys = keys or [own for own in places.keys if squashed(own) == squashed(key or "")]
    if not keys:
        raise InputError(f"--place-id: {places.file} has no {shown(key or '')}, only {listed(places.keys)}")
    return keys


def _fit(table: Candidates, index: PlaceIndex, sides: Sequence[Sequence[int]]) -> _Fit:
    def share(at: int) -> float:
        return sum(bool(index.find(cell)) for cell in table.cells(at)) / max(1, len(table.sample))

    columns = tuple(max(own, key=share) for own in sides)
    said = senses(index.key)
    shared_words = (said & senses(table.names[columns[0]])) - {"id", "number", "filler", UNKNOWN}
    by_name = not _ROW_NUMBER.fullmatch(squashed(index.key)), len(shared_words), bool(said & {"id", "number"})
    return _Fit(index, columns, sum(map(share, columns)) / len(columns), by_name)


def _disagrees(table: Candidates, fit: _Fit, best: _Fit) -> bool:
    """Whether it is as likely to be meant, and would put some trip elsewhere."""
    if (fit.by_name, fit.columns) != (best.by_name, best.columns) or len(fit.index) < NEARLY_AS_MANY * len(best.index):
        return False
    return any(fit.index.find(cell) != best.index.find(cell) for at in best.columns for cell in table.cells(at))


def _about_no_match(table: Candidates, at: int, indexes: Sequence[PlaceIndex], sides: Sequence[str]) -> str:
    example = next((cell for cell in table.cells(at) if not is_empty(cell)), "")
    known = ", ".join(f"{index.key[:40]} {shown(index.example(), 20)}" for index in indexes[:8])
    flags = " ".join(f"--column {side}=NAME" for side in sides)
    return (
        f"{indexes[0].file} has none of the places in {table.shown(at)}, such as {shown(example)}; its first has "
        f"{known}. Give another --places file, or name other columns with {flags}"
    )
