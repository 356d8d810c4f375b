"""Times are epoch seconds inside, rounded to the millisecond, and RFC 3339 in UTC outside."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, NamedTuple

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

NO_ZONE = "should state its offset from UTC, such as Z or +01:00: it has no time zone"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECONDS_FROM = 1e11  # the year 5138 in seconds, 1973 in milliseconds
_YEAR_5000 = 95_617_584_000.0
_YEAR_10000 = 253_402_300_800.0
_WHOLE = 1.5 * 2**52
"""Adding this and taking it away again gives what `round` does, in a third of the time."""
_from_iso = datetime.fromisoformat
_QUOTED_EPOCH = re.compile(r"[0-9]{9,14}(\.[0-9]+)?")
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?")
_EXPECTED = "should be RFC 3339 such as 2026-01-05T18:00:00Z, or epoch seconds or milliseconds"


class LocalZone(NamedTuple):
    """Where the times that state no zone were written."""

    zone: tzinfo
    second_of_repeated: bool = False
    """Which is meant in the hour that comes twice when clocks go back."""

    def seconds(self, moment: datetime) -> float:
        first, second = (moment.replace(tzinfo=self.zone, fold=fold).timestamp() for fold in (0, 1))
        return max(first, second) if self.second_of_repeated else first


def parse_time(value: object, zone: LocalZone | None = None) -> float:
    """Epoch seconds of RFC 3339 text, a datetime, epoch seconds or milliseconds, or 20260105180000.

    Raises ValueError.
    """
    if type(value) is float and 0 <= value < _YEAR_5000:
        return (value * 1000 + _WHOLE - _WHOLE) / 1000
    if type(value) is str and ":" in value:
        try:
            moment = _from_iso(value)
        except ValueError:
            seconds = _parse_text(value.strip(), zone)
        else:
            seconds = (moment - _EPOCH).total_seconds() if moment.tzinfo else _from_datetime(moment, zone)
    elif isinstance(value, float | int) and not isinstance(value, bool):
        seconds = _from_number(value, zone)
    elif isinstance(value, str):
        seconds = _parse_text(value.strip(), zone)
    elif isinstance(value, datetime):
        seconds = _from_datetime(value, zone)
    else:
        raise ValueError(_EXPECTED)
    if seconds < 0:
        raise ValueError("should not be before 1970")
    # 9999-12-31 is a common way to say "never"; kept as it is, it would read as milliseconds the next time.
    return (seconds * 1000 + _WHOLE - _WHOLE) / 1000 if seconds < _YEAR_5000 else _YEAR_5000


def format_time(seconds: float) -> str:
    moment = _EPOCH + timedelta(milliseconds=round(seconds * 1000))
    return moment.isoformat(timespec="milliseconds")[:-6] + "Z"


def _parse_text(text: str, zone: LocalZone | None) -> float:
    if ":" not in text and _QUOTED_EPOCH.fullmatch(text):
        return _from_number(float(text), zone)
    try:
        moment = _from_iso(text.upper())
    except ValueError:
        raise ValueError(_EXPECTED) from None
    return _from_datetime(moment, zone)


def _from_number(number: float, zone: LocalZone | None) -> float:
    if not abs(number) < _YEAR_10000 * 1000:
        raise ValueError(_EXPECTED)
    # As milliseconds, a date and time without separators would fall in 1976 or in the 27th century.
    if (1.9e11 < number < 2.1e11 or 1.9e13 < number < 2.1e13) and (packed := _PACKED.fullmatch(str(int(number)))):
        year, month, day, hour, minute, second = map(int, packed.groups("0"))
        with suppress(ValueError):
            return _from_datetime(datetime(year, month, day, hour, minute, second), zone or LocalZone(UTC)) + number % 1
        if packed[6]:
            raise ValueError(_EXPECTED)
    return number / 1000 if number >= _MILLISECONDS_FROM else number


def _from_datetime(moment: datetime, zone: LocalZone | None) -> float:
    if moment.tzinfo is not None:
        return moment.timestamp()
    if zone is None:
        raise ValueError(NO_ZONE)
    return zone.seconds(moment)


_RFC_3339 = {"type": "string", "format": "date-time"}

WrittenTime = float | str
Time = Annotated[
    float,
    PlainValidator(parse_time),
    PlainSerializer(format_time, when_used="json"),
    WithJsonSchema({"anyOf": [_RFC_3339, {"type": "number", "minimum": 0}]}, mode="validation"),
    WithJsonSchema(_RFC_3339, mode="serialization"),
]
