"""Takes a written date and time apart. What is neither raises ValueError."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from stream_dera.trips.column_names import squashed
from stream_dera.trips.options import DateOrder

LONGEST_TIME = 80
_CLOCK_TAIL = (
    r"(?:[.,](\d+))?(?:\s*([AaPp])\.?\s?[Mm](?=Z?\b)\.?)?"
    r"(?:\s*(?:UTC|GMT)?\s*([+-])(\d\d?):?(\d\d)?(?![\d/]))?(?:\s*([A-Z]{1,5}|z)\b)?(?:\s*[(\[].*[)\]])?"
)
_CLOCK = re.compile(r"(?<!\d)(\d\d?)[:h](\d\d)(?::(\d\d))?" + _CLOCK_TAIL)
_DOTTED_CLOCK = re.compile(r"(?<=\d{4} )(\d\d?)\.(\d\d)(?:\.(\d\d))?" + _CLOCK_TAIL)
_PACKED_CLOCK = re.compile(r"(?<=\d{8})[T ]?(\d\d)(\d\d)(\d\d)?" + _CLOCK_TAIL + "$")
_NUMERIC_DATE = re.compile(r"\D*(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)\D*")
_MONTH_NAMES = (
    "january enero janeiro janvier januar",
    "february febrero fevereiro fevrier februar",
    "march marzo marco mars marz mrz",
    "april abril avril",
    "may mayo maio mai",
    "june junio junho juin juni",
    "july julio julho juillet juli",
    "august agosto aout",
    "september septiembre setembro septembre",
    "october octubre outubro octobre oktober",
    "november noviembre novembro novembre",
    "december diciembre dezembro decembre dezember",
)
_OTHER_WORDS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)\w*|t|at|st|nd|rd|th|of|de|um|uhr|[年月日]")


class UnclearDateError(ValueError):
    """The date reads differently with its day first and with its month first."""


class DateTimeParts(NamedTuple):
    date: str
    seconds: float | None
    """Since midnight. None if no time of day is written."""
    offset: int | None = None
    zone: str | None = None


def split(text: str) -> DateTimeParts:
    if len(text) > LONGEST_TIME:
        raise ValueError(text)
    clock = _CLOCK.search(text) or _DOTTED_CLOCK.search(text) or _PACKED_CLOCK.search(text)
    if not clock:
        return DateTimeParts(text, None)
    hours, minutes, seconds, fraction, half, sign, offset_hours, offset_minutes, zone = clock.groups()
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half in "Pp")
    elif half and half in "Aa":
        raise ValueError(text)
    since_midnight = hour * 3600 + minute * 60 + second
    # 08:05.3 is what a spreadsheet leaves of a time whose hour it has dropped.
    if minute > 59 or second > 59 or since_midnight > 86_400 or (fraction and not seconds):
        raise ValueError(text)
    offset = int(f"{sign}1") * (int(offset_hours) * 3600 + int(offset_minutes or 0) * 60) if sign else None
    if offset and abs(offset) > 14 * 3600:
        raise ValueError(text)
    rest = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    return DateTimeParts(rest, since_midnight + (float(f".{fraction}") if fraction else 0), offset, zone)


@lru_cache(maxsize=8192)
def orders(text: str) -> frozenset[DateOrder]:
    """The orders in which an all-number date could be read; none if its order is not in question."""
    numeric = _NUMERIC_DATE.fullmatch(text)
    if not numeric:
        return frozenset()
    first, separator, _, year = numeric.groups()
    # Nobody writes dots after a month, but 24-03-13 may well begin with its year.
    usual: list[DateOrder] = ["day-first"] if separator == "." else ["day-first", "month-first"]
    if separator == "-" and len(year) == len(first) == 2:
        usual.append("year-first")
    return frozenset(order for order in usual if exists(text, order))


def is_unclear(text: str) -> bool:
    return len({day_of(text, order) for order in orders(text)}) > 1


@lru_cache(maxsize=8192)
def day_of(text: str, order: DateOrder | None) -> date:
    """`order` is heeded only by a date that does not show its own."""
    numbers = re.findall(r"\d+", text)
    words = [squashed(word) for word in re.findall(r"[^\W\d_]+", text)]
    months = [_month(word) for word in words if not _OTHER_WORDS.fullmatch(word)]
    if len(months) == 1 and len(numbers) == 2:
        year_first = len(numbers[0]) == 4 or (order == "year-first" and len(numbers[1]) < 4)
        day, year = reversed(numbers) if year_first else numbers
        return _date(year, months[0], day)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if months or len(numbers) != 3:
        raise ValueError(text)
    first, second, third = numbers
    if len(first) == 4 or order == "year-first":
        return _date(first, second, third)
    if order is None:
        if is_unclear(text):
            raise UnclearDateError(text)
        order = min(orders(text), default="day-first")
        return day_of(text, order)
    return _date(third, second, first) if order == "day-first" else _date(third, first, second)


def exists(text: str, order: DateOrder) -> bool:
    try:
        day_of(text, order)
    except ValueError:
        return False
    return True


def _month(word: str) -> int:
    months = {
        month
        for month, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    }
    if len(months) != 1:
        raise ValueError(word)
    return months.pop()


def _date(year: str, month: str | int, day: str) -> date:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        raise ValueError(year)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    return date(century + int(year), int(month), int(day))
