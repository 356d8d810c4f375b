"""A roster's times, days and lengths of break. What cannot be read raises ValueError with the fault."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache

from stream_dera.trips.cells import datetimes
from stream_dera.trips.cells.durations import length_of_time
from stream_dera.trips.cells.numbers import normalised
from stream_dera.trips.cells.request_times import RequestTimes
from stream_dera.trips.cells.time_shapes import DAY_NUMBERS, DAY_S, FIRST_EPOCH, PLACEHOLDER_DATE, count_of
from stream_dera.trips.options import UNIT_SECONDS, TimeUnit
from stream_dera.trips.table import UnusableError, shown

LAST_HOUR = 48
LONGEST_NIGHT_SHIFT_S = 16 * 3600
"""Past this, `9` to `5` more likely ends in the afternoon than the next morning."""
BREAK_MINUTES = (5, 240)
"""A plain number outside these is in some other unit."""
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS_OF_DAYS = {"daily": range(7), "weekdays": range(5), "weekday": range(5), "weekend": (5, 6), "weekends": (5, 6)}
_CLOCK = r"\d\d?(?:[:.h]?\d\d){0,2} ?(?:[ap]\.?m\.?|h)?"
_RANGE = re.compile(rf"({_CLOCK}) ?(?:-|to|\N{{EM DASH}}) ?({_CLOCK})", re.I)
_HOUR_AND_WORD = re.compile(r"(\d\d?)(?:[.:](\d\d))? ?(?:([ap])\.? ?m?\.?|h|uhr)", re.I)
_NEXT_DAY = re.compile(r"1 day, (\d\d?)(:.*)")
_UNPADDED_HOUR = re.compile(r"([1-9]|1[01])([:.]\d\d?){0,2}")

NumberReader = Callable[[str, float], float]
"""From a plain number, as it is written and by its value, to seconds since midnight."""


def time_ranges(cell: str) -> list[tuple[str, str]]:
    """From `7:00-11:00; 15:00-19:00`. Empty if the cell is anything else."""
    found = [_RANGE.fullmatch(part.strip()) for part in re.split("[;,&/+]|and", normalised(cell)[:400])]
    return [(part[1].strip(), part[2].strip()) for part in found if part] if all(found) else []


def weekdays(cell: str) -> frozenset[int] | None:
    """From `Mon-Fri` or `Sat, Sunday`, with Monday as 0. None if the cell is anything else."""
    days: set[int] = set()
    for part in re.split(r"[\s,;/&]+", re.sub(" ?(-| to ) ?", "-", normalised(cell).lower().replace(".", ""))):
        ends = [at for word in part.split("-") for at, day in enumerate(WEEKDAYS) if word[1:] and day.startswith(word)]
        if part in _GROUPS_OF_DAYS:
            days.update(_GROUPS_OF_DAYS[part])
        elif len(ends) == part.count("-") + 1 <= 2:
            days.update((ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1))
        else:
            return None
    return frozenset(days)


def break_seconds(cell: str, unit: float | None) -> float:
    """`unit` is the one in the column's name."""
    plain = count_of(normalised(cell))
    if plain and not unit and not BREAK_MINUTES[0] <= plain <= BREAK_MINUTES[1]:
        raise ValueError("has no unit; write it as 30 min, or name the column break_minutes or break_seconds")
    try:
        return length_of_time(cell, unit or 60)
    except ValueError:
        raise ValueError("is not a length of time") from None


def reading_of_numbers(cells: Sequence[str], unit: TimeUnit | None) -> NumberReader:
    """One for all of a roster's times, since a single 7.50 or 1200 does not show what it is."""
    texts = [text for text in map(normalised, cells) if _since_midnight(text) is not None]
    most = max((count_of(text) or 0 for text in texts), default=0)
    decimals = [re.split("[.,]", text + ".")[1] for text in texts]
    if all(re.fullmatch(r"[0-3]?\d[0-5]\d", text) for text in texts) and (
        not unit or "0" in {text[0] for text in texts}
    ):
        return lambda _, count: count // 100 * 3600 + count % 100 * 60
    if most <= 2 and any(len(part.rstrip("0")) > 2 for part in decimals):  # a spreadsheet's time, without its format
        return lambda _, count: count * DAY_S
    if most > LAST_HOUR:
        return (lambda _, count: count * UNIT_SECONDS[unit]) if unit else _unclear
    odd = [part for part in decimals if part.rstrip("0") not in ("", "25", "5", "75") and len(part) <= 2]
    if odd and all(re.fullmatch(r"([0-5]\d)?", part) for part in decimals):
        return lambda _, count: count // 1 * 3600 + round(count % 1 * 100) * 60
    return _unclear if odd else lambda _, count: count * 3600


class ShiftClock:
    """Reads the cells of one column. A time is kept as text until its day is known, as clocks may change that night."""

    def __init__(self, clock: RequestTimes, numbers: NumberReader) -> None:
        self._clock, self._numbers = clock, numbers
        self.on = lru_cache(4096)(self._on)

    def text(self, cell: str) -> str:
        """In a form that trip tables have too."""
        text = normalised(cell)
        if placeholder := PLACEHOLDER_DATE.match(text):
            return text[placeholder.end() :]
        if hour := _HOUR_AND_WORD.fullmatch(text):
            return f"{hour[1]}:{hour[2] or '00'}" + (f" {hour[3]}M" if hour[3] else "")
        if late := _NEXT_DAY.fullmatch(text):
            return f"{int(late[1]) + 24}{late[2]}"
        if (count := _since_midnight(text, self._clock.day_numbers)) is not None:
            minutes, seconds = divmod(round(self._numbers(text, count)), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        return text

    def day_of(self, moment: float) -> date:
        return datetime.fromtimestamp(moment, self._clock.zone).date()

    def _on(self, text: str, day: date) -> float:
        try:
            return replace(self._clock, day=day, date_forms={}).milliseconds(text) / 1000
        except UnusableError as error:
            raise ValueError(f"is no time such as 7:30 or 2024-03-13 07:30 ({error.cause})") from None


def has_date(text: str) -> bool:
    try:
        return count_of(text) is not None or bool(datetimes.split(text).date)
    except ValueError:
        return False


def may_be_afternoon(end_cell: str, length_s: float) -> bool:
    return bool(_UNPADDED_HOUR.fullmatch(normalised(end_cell))) and LONGEST_NIGHT_SHIFT_S < length_s < DAY_S - 3600


def _since_midnight(text: str, day_numbers: bool = False) -> float | None:
    count = count_of(text)
    is_count = count is not None and 0 <= count < (DAY_NUMBERS[0] if day_numbers else FIRST_EPOCH)
    return count if is_count else None


def _unclear(text: str, _: float) -> float:
    raise ValueError(f"is an unclear time; write it as 7:30, or say with --time-unit what {shown(text)} counts")
