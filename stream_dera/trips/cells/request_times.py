"""Turns the cells that say when a trip was asked for into epoch milliseconds."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from stream_dera.model.errors import InputError
from stream_dera.model.times import parse_time
from stream_dera.trips.cells import datetimes
from stream_dera.trips.cells.numbers import is_empty, normalised, number
from stream_dera.trips.options import DateOrder, RepeatedHour
from stream_dera.trips.table import UnusableError, shown

Shape = Literal["moment", "day number", "date", "time of day"]

DAY_S = 86_400
EPOCH = datetime(1970, 1, 1)
LAST_MOMENT = parse_time("2200-01-01T00:00:00Z")
SPREADSHEET_EPOCH_DAY = 25_569
DAY_NUMBERS = (32_874, 73_051)
"""From 1990 to 2100, as spreadsheets count days."""
ENOUGH_TELLING_DATES = 200
FIRST_EPOCH = 1e8
"""1973. A smaller number is not taken for seconds since 1970."""
_PACKED_DATE = re.compile(r"(19|20)\d{6}(\d{4}|\d{6})?")
_MIDNIGHT = re.compile(r"[ T](0?0:00(?!:\d[1-9]|:[1-5])|12:00(:00)? AM)")
_UTC_NAMES = ("Z", "z", "UTC", "GMT")


@dataclass
class RequestTimes:
    zone: tzinfo = UTC
    order: DateOrder | None = None
    repeated_hour: RepeatedHour = "first"
    day_numbers: bool = False
    met: Counter[str] = field(default_factory=Counter)
    """How many times were "local" (stated no zone), and of those "repeated" or "skipped" by a clock change."""

    def milliseconds(self, cell: str, date_cell: str | None = None) -> int:
        try:
            seconds = self._seconds(cell) if date_cell is None else self._joined(date_cell, cell)
        except datetimes.UnclearDateError as error:
            raise UnusableError("unclear date (see --date-order)", shown(str(error))) from None
        except (ValueError, OverflowError):
            value = cell if date_cell is None else f"{date_cell} {cell}"
            if is_empty(cell) or (date_cell is not None and is_empty(date_cell)):
                raise UnusableError("empty time", shown(value)) from None
            hint = f" as {self.order}" if self.order else ""
            raise UnusableError("unreadable time", f"{shown(value)} is not a date and time{hint}") from None
        if not 0 <= seconds < LAST_MOMENT:
            raise UnusableError("time out of range", f"{shown(date_cell or cell)} is not between 1970 and 2200")
        return round(seconds * 1000)

    def days(self, date: str) -> int:
        """Since 1970. Raises ValueError."""
        return datetimes.day_of(date, self.order).toordinal() - EPOCH.toordinal()

    def _seconds(self, cell: str) -> float:
        text = normalised(cell)
        count = None if ":" in text else _count(text)
        if count is None:
            return self._from_written(datetimes.split(text))
        if self.day_numbers and DAY_NUMBERS[0] <= count < DAY_NUMBERS[1]:
            return self._from_local(round((count - SPREADSHEET_EPOCH_DAY) * DAY_S))
        return _from_epoch(count)

    def _joined(self, date_cell: str, cell: str) -> float:
        time = datetimes.split(normalised(cell))
        if time.seconds is None:
            raise ValueError(cell)
        return self._from_written(time._replace(date=datetimes.split(normalised(date_cell)).date))

    def _from_written(self, time: datetimes.DateTimeParts) -> float:
        local = self.days(time.date) * DAY_S + (time.seconds or 0)
        if time.offset is not None or time.zone in _UTC_NAMES:
            return local - (time.offset or 0)
        if time.zone is None:
            return self._from_local(local)
        # CST is Chicago's and China's, so an abbreviation counts only as one of the zone that was named.
        for fold in (0, 1):
            moment = (EPOCH + timedelta(seconds=local)).replace(tzinfo=self.zone, fold=fold)
            if moment.tzname() == time.zone:
                return moment.timestamp()
        raise UnusableError("unknown time zone (see --timezone)", f"{time.zone} is not a time of {self.zone}")

    def _from_local(self, local: float) -> float:
        self.met["local"] += 1
        if (steady := steady_offset(self.zone, local // 3600)) is not None:
            return local - steady
        before, after = _offsets(self.zone, local // 60)
        if before == after:
            return local - before
        self.met["repeated" if before > after else "skipped"] += 1
        return local - (after if before > after and self.repeated_hour == "second" else before)


def zone_named(name: str | None) -> tzinfo:
    if name is None or name.strip().upper() in _UTC_NAMES:
        return UTC
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", name.strip().upper()):
        with suppress(ValueError):
            return datetime.strptime(f"{offset[1]}{offset[2]:0>2}{offset[3] or '00'}", "%z").tzinfo or UTC
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name)
    known = {zone.lower(): zone for zone in available_timezones()}
    key = name.strip().lower().replace(" ", "_")
    if key in known:
        return ZoneInfo(known[key])
    near = sorted(zone for zone in known if zone.endswith(f"/{key}")) or get_close_matches(key, known, n=1)
    hint = f"did you mean {known[near[0]]}?" if near else "write one such as America/New_York or -05:00"
    raise InputError(f"--timezone: {shown(name)} is not a time zone; {hint}")


def shape_of(cells: Sequence[str]) -> Shape | None:
    """What most of these cells hold, if it is anything like a time."""
    shapes = Counter(_shape(normalised(cell)) for cell in cells)
    unlike = shapes.pop(None, 0)
    # Spreadsheets leave the time out at midnight. Whole numbers alone could as well be seconds of a day.
    if shapes["moment"]:
        shapes["moment"] += shapes.pop("date", 0)
    if shapes["day number"] and not any((_count(normalised(cell)) or 0) % 1 for cell in cells):
        del shapes["day number"]
    best = max(shapes, key=shapes.__getitem__, default=None)
    return best if best and shapes[best] >= max(1, unlike) else None


def all_at_midnight(cells: Sequence[str]) -> bool:
    """Databases export a date as a moment at 00:00."""
    return all(_MIDNIGHT.search(cell) for cell in cells if not is_empty(cell))


def date_orders(cell: str) -> frozenset[DateOrder]:
    try:
        return datetimes.orders(datetimes.split(normalised(cell)).date)
    except ValueError:
        return frozenset()


def settle_order(cells: Iterable[tuple[int, str]], place: str) -> DateOrder | None:
    """Whether the day or the month comes first, from dates such as 13/03 that can be read only one way.

    `cells` are numbered, and `place` names the file and what the numbers count.
    """
    votes, examples = Counter[DateOrder](), dict[DateOrder | None, str]()
    for position, cell in cells:
        orders = date_orders(cell)
        if len(orders) == 1:
            votes.update(orders)
            examples.setdefault(min(orders), f"{place} {position} has {shown(cell)}")
            if votes.total() >= ENOUGH_TELLING_DATES:
                break
        elif orders and None not in examples and datetimes.is_unclear(datetimes.split(normalised(cell)).date):
            examples[None] = f"{place} {position}: {shown(cell)} could be {' or '.join(sorted(orders))}"
    flag = "--date-order day-first or --date-order month-first"
    if not votes:
        if None in examples:
            raise InputError(f"{examples[None]}, and no other date shows which; say {flag}")
        return None
    order, count = votes.most_common(1)[0]
    if count < 0.9 * votes.total():
        mixed = " but ".join(examples[order] for order in votes)
        raise InputError(f"dates are written in more than one order: {mixed}; say {flag}")
    return order


@lru_cache(maxsize=1 << 16)
def steady_offset(zone: tzinfo, local_hour: float) -> float | None:
    """The zone's seconds ahead of UTC all through this hour since 1970; None if clocks change in it."""
    if not 0 <= local_hour * 3600 < LAST_MOMENT:
        return None
    offsets = {*_offsets(zone, local_hour * 60), *_offsets(zone, local_hour * 60 + 59)}
    return offsets.pop() if len(offsets) == 1 else None


def _offsets(zone: tzinfo, local_minute: float) -> tuple[float, float]:
    """From UTC, by the rule before a clock change and by the rule after it. They differ only within the change."""
    moment = EPOCH + timedelta(minutes=local_minute)
    before, after = ((zone.utcoffset(moment.replace(fold=fold)) or timedelta()).total_seconds() for fold in (0, 1))
    return before, after


def _count(text: str) -> float | None:
    """The number, unless it is a date written without separators."""
    try:
        return None if _PACKED_DATE.fullmatch(text) else number(text)
    except ValueError:
        return None


def _from_epoch(count: float) -> float:
    """Seconds, milliseconds, microseconds or nanoseconds: only one of them gives a year after 1973 and before 5138."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if FIRST_EPOCH <= count / per_second < 1000 * FIRST_EPOCH:
            return count / per_second
    raise ValueError(count)


def _shape(text: str) -> Shape | None:
    try:
        if (count := _count(text)) is not None:
            if DAY_NUMBERS[0] <= count < DAY_NUMBERS[1]:
                return "day number"
            _from_epoch(count)
            return "moment"
        time = datetimes.split(text)
        if not time.date:
            return None if time.seconds is None else "time of day"
        if not datetimes.orders(time.date):
            datetimes.day_of(time.date, None)
    except ValueError:
        return None
    return "date" if time.seconds is None else "moment"
