"""Turns the cells that say when a trip was asked for into epoch milliseconds."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache

from stream_dera.trips.cells import datetimes
from stream_dera.trips.cells.numbers import is_empty, normalised
from stream_dera.trips.cells.time_shapes import (
    DAY_NUMBERS,
    DAY_S,
    FIRST_EPOCH,
    LATE_HOUR,
    PLACEHOLDER_DATE,
    count_of,
    from_epoch,
)
from stream_dera.trips.cells.time_zones import EPOCH, LAST_MOMENT, UTC_NAMES, offsets_at, steady_offset
from stream_dera.trips.options import UNIT_SECONDS, DateOrder, RepeatedHour, TimeUnit
from stream_dera.trips.table import UnusableError, shown

SPREADSHEET_EPOCH_DAY = 25_569
SAME_DAY_MS = 3_600_000
"""A deadline's time of day that is more than this before its request is on the next day."""


@dataclass
class RequestTimes:
    zone: tzinfo = UTC
    order: DateOrder | None = None
    repeated_hour: RepeatedHour = "first"
    day_numbers: bool = False
    day: date | None = None
    """Of the times that have none."""
    unit: TimeUnit | None = None
    """Of the numbers that count from a day's midnight."""
    placeholder_dates: bool = False
    """Whether a date such as 1900-01-01 only stands before a time of day."""
    met: Counter[str] = field(default_factory=Counter)
    """How many times were "counted" in `unit`, "undated", or "local" (stated no zone), and of the last "repeated" or
    "skipped" by a clock change."""
    date_forms: dict[str, str] = field(default_factory=dict)
    """An example of each way in which dates were written."""

    def milliseconds(self, cell: str, date_cell: str | None = None) -> int:
        try:
            seconds = self._seconds(self._text(cell), date_cell)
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

    def milliseconds_after(self, cell: str, start_ms: int, date_cell: str | None) -> int:
        """The same, but a time of day without a date is the next such time from about `start_ms` on."""
        text = self._text(cell)
        if not _is_time_of_day(text):
            return self.milliseconds(cell, date_cell if self.unit and count_of(text) is not None else None)
        if date_cell is not None:
            return self.milliseconds(cell, date_cell)
        day = datetime.fromtimestamp((start_ms - SAME_DAY_MS) / 1000, self.zone).date()
        moment = self._on(day, cell)
        return moment if moment >= start_ms - SAME_DAY_MS else self._on(day + timedelta(days=1), cell)

    def days(self, written: str) -> int:
        """Since 1970. Raises ValueError."""
        day = datetimes.day_of(written, self.order)
        self.date_forms.setdefault(_form_of(written), written)
        return day.toordinal() - EPOCH.toordinal()

    def _text(self, cell: str) -> str:
        text = normalised(cell)
        placeholder = self.placeholder_dates and PLACEHOLDER_DATE.match(text)
        return text[placeholder.end() :] if placeholder else text

    def _on(self, day: date, cell: str) -> int:
        return replace(self, day=day, date_forms={}).milliseconds(cell)

    def _seconds(self, text: str, date_cell: str | None) -> float:
        if (count := count_of(text)) is not None:
            return self._from_count(count, date_cell)
        later_days = 0
        if late := LATE_HOUR.fullmatch(text):
            later_days, hour = divmod(int(late[1]), 24)
            text = f"{hour}{late[2]}"
        time = datetimes.split(text)
        if date_cell is None and time.date:
            return self._from_written(self.days(time.date), time)
        if time.seconds is None:
            raise ValueError(text)
        return self._from_written(self._day_of_row(date_cell) + later_days, time)

    def _from_count(self, count: float, date_cell: str | None) -> float:
        if self.day_numbers and DAY_NUMBERS[0] <= count < DAY_NUMBERS[1]:
            return self._from_local(round((count - SPREADSHEET_EPOCH_DAY) * DAY_S))
        if self.unit and abs(count) < FIRST_EPOCH:
            self.met["counted"] += 1
            return self._from_local(self._day_of_row(date_cell) * DAY_S + round(count * UNIT_SECONDS[self.unit], 3))
        if date_cell is not None:
            raise ValueError(count)
        return from_epoch(count)

    def _day_of_row(self, date_cell: str | None) -> int:
        if date_cell is not None:
            count = count_of(text := normalised(date_cell))
            if count is not None and DAY_NUMBERS[0] <= count < DAY_NUMBERS[1]:
                return int(count) - SPREADSHEET_EPOCH_DAY
            return self.days(datetimes.split(text).date)
        if self.day is None:
            raise ValueError("no date")
        self.met["undated"] += 1
        return self.day.toordinal() - EPOCH.toordinal()

    def _from_written(self, days: int, time: datetimes.DateTimeParts) -> float:
        local = days * DAY_S + (time.seconds or 0)
        if time.offset is not None or time.zone in UTC_NAMES:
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
        before, after = offsets_at(self.zone, local // 60)
        if before == after:
            return local - before
        self.met["repeated" if before > after else "skipped"] += 1
        return local - (after if before > after and self.repeated_hour == "second" else before)


def _is_time_of_day(text: str) -> bool:
    try:
        return bool(LATE_HOUR.fullmatch(text)) or not datetimes.split(text).date
    except ValueError:
        return False


@lru_cache(maxsize=8192)
def _form_of(written: str) -> str:
    """A spreadsheet rewrites the dates that it takes for its own, and leaves the others as they were."""
    if re.match(r"\D*\d{4}", written):
        return "year first"
    return "long year last" if re.search(r"\d{4}", written) else "short year"
