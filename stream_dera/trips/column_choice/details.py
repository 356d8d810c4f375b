"""Chooses the columns for a trip's party, load and wishes. Each must fit by its cells as well as by its name.

None of them is needed, so a doubt is never an error: the summary names the column that was passed over.
"""

import re
from collections.abc import Callable
from contextlib import suppress

from stream_dera.trips.cells.durations import unit_in
from stream_dera.trips.cells.numbers import is_empty
from stream_dera.trips.cells.parties import how_many, is_wheelchair
from stream_dera.trips.column_choice.candidates import Candidates
from stream_dera.trips.column_names import squashed, words_of
from stream_dera.trips.detail_reader import cell_reader

_COUNT = "(n|no|num|number|count|of|has|with|is|total)*"
_NAMES = {
    "passenger_types": "(passenger|pax|rider|space)types?",
    "attendants": f"{_COUNT}(personal)?(care)?(attendant|pca|escort|carer|aide)s?(required)?{_COUNT}",
    "guests": f"{_COUNT}(guest|companion|(additional|extra)(passenger|rider))s?{_COUNT}",
    "load": "loads?",
    "needs": "needs|(required|needed)features|featuresrequired",
    "boarding_s": "(boarding|loading|load|dwell)(time|duration)?(in)?[a-z]{1,7}",
    "max_ride_s": "max(imum)?(ride|onboard|invehicle|travel)(time|duration)?(in)?[a-z]{1,7}",
    "tolerance_km": "tolerance(in)?km",
    "priority": "(trip|ride|request)?priority(level)?",
    "shared": "(is|allow|can|accepts?)?(shar(e|ed|ing|eable)|pool(ed|ing))(ride)?(ok|allowed)?",
    "private": "(is)?(private|exclusive|ridesalone)(ride|trip)?",
}
_WHEELCHAIR = re.compile("wheelchair|rollstuhl|fauteuil|deruedas|derodas")
_MOBILITY = re.compile("mobility|spacetype")
_OF_THE_VEHICLE = {"vehicle", "car", "van", "cab", "driver", "match", "provided", "capacity", "fare", "fee", "id"}
_STATUS = re.compile("(?!.*(pay|driver|vehicle|marital)).*(status|outcome)|(trip|ride|order|request|booking)?state")
_CANCELLED = re.compile("(is|was|trip|ride)?(cancell?ed|cancellation|noshow)(flag)?")


def pick_details(table: Candidates) -> None:
    """Before the times, so that `AM` for ambulatory is not taken for the morning."""
    for field, pattern in _NAMES.items():
        named = [at for at in table.unused() if re.fullmatch(pattern, squashed(table.names[at]))]
        _pick_first(table, field, [at for at in named if _fits(table, field, at)])
    ranks = {at: rank for at in table.unused() if (rank := _rank_for_wheelchairs(table, at)) is not None}
    _pick_first(table, "wheelchairs", sorted(ranks, key=ranks.__getitem__))
    for words in (_STATUS, _CANCELLED):
        _pick_first(table, "status", [at for at in table.unused() if words.fullmatch(squashed(table.names[at])[:80])])


def drop_those_in_the_total(table: Candidates, given: set[str]) -> None:
    """`total_passengers` has counted the attendants already."""
    if (seats := table.chosen.get("seats")) is not None and "total" in squashed(table.names[seats]):
        table.chosen |= dict.fromkeys({"attendants", "guests"} - given)


def _pick_first(table: Candidates, field: str, positions: list[int]) -> None:
    if positions:
        table.chosen.setdefault(field, min(positions, key=lambda at: not table.is_filled(at)))


def _fits(table: Candidates, field: str, at: int) -> bool:
    if field.endswith("_s") and not unit_in(table.names[at]):
        return False
    return _most_read(table, at, cell_reader(field, table.names[at]))


def _rank_for_wheelchairs(table: Candidates, at: int) -> int | None:
    name, words = squashed(table.names[at]), set(words_of(table.names[at]))
    if words & _OF_THE_VEHICLE:
        return None
    counts = _WHEELCHAIR.search(name) or words & {"wc", "wav"}
    # Under another name it takes `AM` beside them: `electric` and `scooter` alone are as likely the vehicle.
    if not (counts or _MOBILITY.search(name) or any(cell.lstrip()[:2].lower() == "am" for cell in table.cells(at))):
        return None
    aids = [is_wheelchair(cell) for cell in table.cells(at) if not is_empty(cell)]
    are_aids = 2 * sum(aid is not None for aid in aids) > len(aids)
    if counts:
        return 0 if any(aids) or are_aids or _most_read(table, at, how_many) else None
    if _MOBILITY.search(name):
        return 1 if any(aids) or are_aids or not aids else None
    return 2 if are_aids and any(aids) else None


def _most_read(table: Candidates, at: int, read: Callable[[str], object]) -> bool:
    """True of an empty column too, which may fill further down."""
    cells, good = [cell for cell in table.cells(at) if not is_empty(cell)], 0
    for cell in cells:
        with suppress(ValueError):
            read(cell)
            good += 1
    return not cells or 2 * good > len(cells)
