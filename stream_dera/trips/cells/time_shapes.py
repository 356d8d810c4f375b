"""What kind of time a column holds, as far as its cells show."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

from stream_dera.trips.cells import datetimes
from stream_dera.trips.cells.numbers import is_empty, normalised, number

Shape = Literal["moment", "day number", "date", "time of day", "count"]
"""A count is a number whose unit and start the file does not show."""

DAY_S = 86_400
DAY_NUMBERS = (32_874, 73_051)
"""From 1990 to 2100, as spreadsheets count days."""
FIRST_EPOCH = 1e8
"""1973. A smaller number is not taken for seconds since 1970."""
LATE_HOUR = re.compile(r"(2[4-9]|[3-9]\d)(:\d\d(?::\d\d)?)")
"""Timetables go on counting after midnight: 25:10 is ten past one."""
_PACKED_DATE = re.compile(r"(19|20)\d{6}(\d{4}|\d{6})?")
_MIDNIGHT = re.compile(r"[ T](0?0:00(?!:\d[1-9]|:[1-5])|12:00(:00)? AM)")
PLACEHOLDER_DATE = re.compile(
    r"\s*((19[07]0|1904)[./-]0?1[./-]0?1|0?1[./-]0?1[./-](19[07]0|1904)"
    r"|1899[./-]12[./-]3[01]|(12[./-]3[01]|3[01][./-]12)[./-]1899)[ T]+(?=\d)"
)
"""The day that spreadsheets, databases and pandas put before a bare time of day."""
_HALF_OF_DAY = re.compile(r"[AaPp]\.? ?[Mm]\.?")
_BARE_CLOCK = re.compile(r"(?<![\d:+-])(\d\d?):\d\d(:\d\d([.,]\d+)?)?$")
# One comma or point alone is taken for a decimal mark, so a number needs more than that to show its thousands.
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(?=.* |.*[.,].*[.,])([ .,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def shape_of(cells: Sequence[str], name: str = "") -> Shape | None:
    """What most of these cells hold, if it is anything like a time. `name` is their column's."""
    texts = [normalised(cell) for cell in cells if not is_empty(cell)]
    shapes = Counter(map(_shape, texts))
    unlike = shapes.pop(None, 0)
    # Spreadsheets leave the time out at midnight.
    if shapes["moment"]:
        shapes["moment"] += shapes.pop("date", 0)
    if shapes["day number"] and not _are_day_numbers([count for text in texts if (count := count_of(text))], name):
        named_for_days = "date" in name.lower() and "time" not in name.lower()
        shapes["date" if named_for_days else "count"] += shapes.pop("day number")
    best = max(shapes, key=shapes.__getitem__, default=None)
    return best if best and shapes[best] >= max(1, unlike) else None


def all_at_midnight(cells: Sequence[str]) -> bool:
    """Databases export a date as a moment at 00:00."""
    return all(_MIDNIGHT.search(cell) for cell in cells if not is_empty(cell))


def on_a_placeholder_date(cells: Sequence[str]) -> bool:
    dated = [cell for cell in cells if ":" in cell]
    return bool(dated) and all(map(PLACEHOLDER_DATE.match, dated))


def is_half_of_day(cell: str) -> bool:
    return bool(_HALF_OF_DAY.fullmatch(normalised(cell)))


def are_halves_of_day(cells: Sequence[str]) -> bool:
    """Not where AM is one code among others, as in AM and WC."""
    filled = [normalised(cell) for cell in cells if not is_empty(cell)]
    halves = [cell for cell in filled if is_half_of_day(cell)]
    has_other_codes = any(cell.isalpha() and cell.isupper() and not is_half_of_day(cell) for cell in filled)
    return 2 * len(halves) >= max(1, len(filled)) and (not has_other_codes or any(cell[0] in "Pp" for cell in halves))


def lack_half_of_day(cells: Sequence[str]) -> bool:
    """Whether they end in times of a twelve-hour clock, which AM or PM may yet follow."""
    hours = [int(clock[1]) for cell in cells if (clock := _BARE_CLOCK.search(normalised(cell)))]
    return sum(hour <= 12 for hour in hours) > 0.9 * len(hours)


def count_of(text: str) -> float | None:
    """The number, unless it is a date written without separators."""
    if len(text) < datetimes.LONGEST_TIME and (grouped := _THOUSANDS.fullmatch(text)):
        text = text.replace(grouped[1], "")
    try:
        return None if ":" in text or _PACKED_DATE.fullmatch(text) else number(text)
    except ValueError:
        return None


def from_epoch(count: float) -> float:
    """Seconds, milliseconds, microseconds or nanoseconds: only one of them gives a year after 1973 and before 5138."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if FIRST_EPOCH <= count / per_second < 1000 * FIRST_EPOCH:
            return count / per_second
    raise ValueError(count)


def _are_day_numbers(counts: Sequence[float], name: str) -> bool:
    """The same numbers are also seconds of a day, from 09:08 to 20:17."""
    days = [count for count in counts if DAY_NUMBERS[0] <= count < DAY_NUMBERS[1]]
    decimals = max((len(f"{day:.10f}".rstrip("0").partition(".")[2]) for day in days), default=0)
    if not decimals or len(days) < 0.9 * len(counts):
        return False
    if "date" in name.lower():
        return True
    if decimals < 4:  # 0.001 of a day is no round time
        return False
    # As days, they would be whole minutes or seconds; as seconds, they would all fall within a moment.
    step = 1 if decimals >= 7 else 60
    rounding = DAY_S * 10.0**-decimals / 2 + 1e-3
    round_times = sum(abs((day * DAY_S + step / 2) % step - step / 2) <= rounding for day in days)
    return round_times >= 0.9 * len(days) or max(days) - min(days) <= min(62, max(2, len(days) / 5))


def _shape(text: str) -> Shape | None:
    try:
        if (count := count_of(text)) is not None:
            if abs(count) < FIRST_EPOCH:
                return "day number" if DAY_NUMBERS[0] <= count < DAY_NUMBERS[1] else "count"
            from_epoch(count)
            return "moment"
        if LATE_HOUR.fullmatch(text):
            return "time of day"
        time = datetimes.split(text)
        if not time.date:
            return None if time.seconds is None else "time of day"
        if not datetimes.orders(time.date):
            datetimes.day_of(time.date, None)
    except ValueError:
        return None
    return "date" if time.seconds is None else "moment"
