"""Chooses the columns that say when a trip really started and ended, and how long it took."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from stream_dera.trips.cells.durations import length_of_time, unit_in
from stream_dera.trips.cells.time_shapes import shape_of
from stream_dera.trips.column_choice.candidates import Candidates
from stream_dera.trips.column_names import UNKNOWN, hints_at_a_limit, senses, squashed
from stream_dera.trips.options import OBSERVED

_REAL = re.compile("actual|real|observed|performed")
_NOT_REAL = re.compile("estimat|expect|predict|promis|direct|original|^sch|^est|^eta|max|min(imum)?(ride|trip)")
_DURATION = re.compile(r"dura[ctz]|dauer|duree|(trip|ride|travel|journey|vehicle)(time|sec|min|hour)|elapsed")
_NOT_THE_RIDE = re.compile("wait|board|stop|service|dwell|walk|delay|break|idle|pick|drop|load")
_ENDS = {"actual_pickup": {"start"}, "actual_dropoff": {"end", "end?"}}


class ObservedColumns(NamedTuple):
    pickup: int | None
    dropoff: int | None
    duration: int | None


def choose_observed(table: Candidates, given: Mapping[str, str], used: Mapping[str, int]) -> ObservedColumns:
    """`used` are the columns of the requests. One of them may be the real pickup too."""
    for field in OBSERVED:
        if field in given:
            table.give(field, given[field])
    deadlines = {used.get("latest_pickup"), used.get("latest_arrival")}
    real = [at for at, name in enumerate(table.names) if at not in deadlines and _may_be_real(name)]
    for field, words in _ENDS.items():
        ranks = {at: rank for at in real if (rank := _rank_as_end(table, at, words)) is not None}
        table.chosen.setdefault(field, min(ranks, key=ranks.__getitem__, default=None))
    lengths = {at: (not _REAL.search(squashed(table.names[at])), not unit_in(table.names[at])) for at in real}
    lengths = {at: rank for at, rank in lengths.items() if _is_duration(table, at) and at not in used.values()}
    table.chosen.setdefault("duration", min(lengths, key=lengths.__getitem__, default=None))
    return ObservedColumns(*(table.chosen[field] for field in OBSERVED))


def _may_be_real(name: str) -> bool:
    return not (hints_at_a_limit(name) or _NOT_REAL.search(squashed(name)))


def _rank_as_end(table: Candidates, at: int, words: set[str]) -> tuple[bool, ...] | None:
    name = table.names[at]
    rest, real = _REAL.subn("", squashed(name))
    said = senses(rest if real else name)
    other_end = {"end"} if "start" in words else {"start"} - ({"start"} if "rental" in rest else set())
    if not said & words or said & {"request", "created", "lat", "lon", "x", "y", "id", "zone", "place", *other_end}:
        return None
    shape = shape_of(table.cells(at), name)
    if shape in (None, "date") or (shape == "count" and not said & {"time", "date"}):
        return None
    return not real, UNKNOWN in said, shape != "moment", "utc" not in said


def _is_duration(table: Candidates, at: int) -> bool:
    name = squashed(table.names[at])
    return bool(_DURATION.search(name)) and not _NOT_THE_RIDE.search(name) and table.any_reads(at, length_of_time)
