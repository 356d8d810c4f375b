"""Times are epoch seconds inside, rounded to the millisecond, and RFC 3339 in UTC outside."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECONDS_FROM = 1e11  # the year 5138 in seconds, 1973 in milliseconds
_YEAR_5000 = 95_617_584_000.0
_YEAR_10000 = 253_402_300_800.0
_QUOTED_EPOCH = re.compile(r"[0-9]{9,14}(\.[0-9]+)?")
_EXPECTED = "should be RFC 3339 such as 2026-01-05T18:00:00Z, or epoch seconds or milliseconds"


def parse_time(value: object) -> float:
    """Epoch seconds of RFC 3339 text, an aware datetime, or epoch seconds or milliseconds. Raises ValueError."""
    if type(value) is float and 0 <= value < _YEAR_5000:
        return round(value * 1000) / 1000
    if isinstance(value, str):
        seconds = _parse_text(value.strip())
    elif isinstance(value, float | int) and not isinstance(value, bool):
        seconds = _from_epoch(value)
    elif isinstance(value, datetime):
        seconds = _from_datetime(value)
    else:
        raise ValueError(_EXPECTED)
    if seconds < 0:
        raise ValueError("should not be before 1970")
    # 9999-12-31 is a common way to say "never"; kept as it is, it would read as milliseconds the next time.
    return round(seconds * 1000) / 1000 if seconds < _YEAR_5000 else _YEAR_5000


def format_time(seconds: float) -> str:
    moment = _EPOCH + timedelta(milliseconds=round(seconds * 1000))
    return moment.isoformat(timespec="milliseconds")[:-6] + "Z"


def _parse_text(text: str) -> float:
    if ":" not in text and _QUOTED_EPOCH.fullmatch(text):
        return _from_epoch(float(text))
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError:
        raise ValueError(_EXPECTED) from None
    return _from_datetime(moment)


def _from_epoch(number: float) -> float:
    if not abs(number) < _YEAR_10000 * 1000:
        raise ValueError(_EXPECTED)
    return number / 1000 if number >= _MILLISECONDS_FROM else number


def _from_datetime(moment: datetime) -> float:
    if moment.tzinfo is None:
        raise ValueError("should state its offset from UTC, such as Z or +01:00")
    return moment.timestamp()


_RFC_3339 = {"type": "string", "format": "date-time"}

Time = Annotated[
    float,
    PlainValidator(parse_time),
    PlainSerializer(format_time, when_used="json"),
    WithJsonSchema({"anyOf": [_RFC_3339, {"type": "number", "minimum": 0}]}, mode="validation"),
    WithJsonSchema(_RFC_3339, mode="serialization"),
]
