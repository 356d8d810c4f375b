"""Finds the columns that look as if they say something about a request, and were not read."""

import re

from stream_dera.trips.cells.numbers import is_empty
from stream_dera.trips.cells.parties import is_wheelchair
from stream_dera.trips.cells.time_shapes import count_of, shape_of
from stream_dera.trips.column_choice.candidates import Candidates
from stream_dera.trips.column_names import hints_at_a_limit, senses, squashed, words_of

ENOUGH_CELLS = 50
_TIME = re.compile("timing|window|duration|appoint")
_TIME_WORDS = {"hour", "hours", "minute", "minutes", "second", "seconds"}
_PARTY = re.compile("passenger|attendant|escort|companion|guest|adult|child|infant|ambul")
_NEED = re.compile("wheel|mobility|accessib|stretcher|walker|luggage|stroller|animal|requirement|priorit|shared")
_NEED_WORDS = {"need", "needs", "wc", "wav", "lift", "ramp", "load", "bags", "bikes", "pram", "pets", "private", "pca"}
_NO_AMOUNT = {"id", "name", "phone", "email", "fare", "fee", "rating", "price", "cost"}


def unused_columns(table: Candidates) -> dict[str, list[str]]:
    """Their names as a message shows them, by what they look like: "time", "party" or "need"."""
    found: dict[str, list[str]] = {}
    for at in table.unused():
        if kind := _look_of(table.names[at], [cell for cell in table.cells(at) if not is_empty(cell)]):
            found.setdefault(kind, []).append(table.shown(at))
    return found


def _look_of(name: str, cells: list[str]) -> str | None:
    said, plain, words = senses(name), squashed(name), set(words_of(name))
    # A long number may be an id as well as an epoch.
    if cells and count_of(cells[0].strip()) is None and shape_of(cells[:ENOUGH_CELLS]):
        return "time"
    if words & _NO_AMOUNT:
        return None
    if said & {"time", "date"} or hints_at_a_limit(name) or _TIME.search(plain) or words & _TIME_WORDS:
        return "time"
    if said & {"party", "seats"} or _PARTY.search(plain):
        return "party"
    names_a_wheelchair = any("wheelchair" in cell.lower() and is_wheelchair(cell) for cell in cells)
    return "need" if _NEED.search(plain) or words & _NEED_WORDS or names_a_wheelchair else None
