"""Lengths of time, as `754`, `12:34:00` or `12 min`. What is none raises ValueError."""

import math
import re

from stream_dera.trips.cells.numbers import normalised
from stream_dera.trips.cells.time_shapes import count_of
from stream_dera.trips.column_names import words_of

_UNITS = {
    0.001: "ms millis milliseconds",
    1.0: "s sec secs second seconds seg segundos secondes sekunden",
    60.0: "m min mins minute minutes minutos minuten",
    3600.0: "h hr hrs hour hours horas heures stunden",
}
_SECONDS_IN = {word: seconds for seconds, words in _UNITS.items() for word in words.split()}
_CLOCK = re.compile(r"(?:0 days? )?(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z]+)\.? ?")
_THOUSANDS = re.compile(r"([1-9]\d{0,2})[.,](\d{3})")
_LONGEST = 40


def unit_in(name: str) -> float | None:
    """The seconds in the unit that a column's name ends with, as `trip_seconds` and `Duration (min)` do."""
    last = "".join(words_of(name)[-1:])
    joined = (seconds for word, seconds in _SECONDS_IN.items() if len(word) > 2 and last.endswith(word))
    return _SECONDS_IN.get(last) or next(joined, None)


def length_of_time(cell: str, unit: float = 1.0, *, clock_unit: float = 60.0) -> float:
    """In seconds. A plain number counts in `unit`, and the last part of `12:34` in `clock_unit`."""
    text = normalised(cell)[:_LONGEST].lower().removeprefix("pt")
    if clock := _CLOCK.fullmatch(text):
        whole = int(clock[1]) * 60 + int(clock[2])
        return whole * clock_unit if clock[3] is None else whole * 60 + float(clock[3])
    # Nothing here lasts 1.2 seconds, so 1,200 has a mark of thousands; 90.000 has decimals.
    if unit <= 1 and (marked := _THOUSANDS.fullmatch(text)) and int(marked[1]) * unit < 10:
        text = marked[1] + marked[2]
    if (count := count_of(text)) is not None and 0 <= count < math.inf:
        return count * unit
    parts = _PART.findall(text)
    if not parts or _PART.sub("", text) or any(word not in _SECONDS_IN for _, word in parts):
        raise ValueError(cell)
    return sum(float(amount.replace(",", ".")) * _SECONDS_IN[word] for amount, word in parts)
