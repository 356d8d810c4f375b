"""Time zones by name, and their offsets from UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from difflib import get_close_matches
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from stream_dera.model.errors import InputError
from stream_dera.model.times import parse_time
from stream_dera.trips.table import shown

EPOCH = datetime(1970, 1, 1)
LAST_MOMENT = parse_time("2200-01-01T00:00:00Z")
UTC_NAMES = ("Z", "z", "UTC", "GMT")


def zone_named(name: str | None, option: str = "--timezone") -> tzinfo:
    if name is None or name.strip().upper() in UTC_NAMES:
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
    raise InputError(f"{option}: {shown(name)} is not a time zone; {hint}")


@lru_cache(maxsize=1 << 16)
def steady_offset(zone: tzinfo, local_hour: float) -> float | None:
    """The zone's seconds ahead of UTC all through this hour since 1970; None if clocks change in it."""
    if not 0 <= local_hour * 3600 < LAST_MOMENT:
        return None
    offsets = {*offsets_at(zone, local_hour * 60), *offsets_at(zone, local_hour * 60 + 59)}
    return offsets.pop() if len(offsets) == 1 else None


def offsets_at(zone: tzinfo, local_minute: float) -> tuple[float, float]:
    """From UTC, by the rule before a clock change and by the rule after it. They differ only within the change."""
    moment = EPOCH + timedelta(minutes=local_minute)
    before, after = ((zone.utcoffset(moment.replace(fold=fold)) or timedelta()).total_seconds() for fold in (0, 1))
    return before, after
