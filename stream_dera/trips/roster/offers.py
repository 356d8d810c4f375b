"""The offers of a roster's vehicles, for the days of some requests."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from stream_dera.model import limits
from stream_dera.model.errors import EventError, InputError
from stream_dera.model.events import Event, Point
from stream_dera.model.parsing import make_event
from stream_dera.model.times import format_time
from stream_dera.model.wording import counted
from stream_dera.trips.options import DUTY_AFTER_LAST_REQUEST_S
from stream_dera.trips.roster.reader import Roster
from stream_dera.trips.roster.rows import RosterRow, Shift
from stream_dera.trips.table import shown

MOST_DAYS = 366
MOST_SHIFTS = 1_000_000
SHIFTS_AHEAD = limits.SHIFTS // 2
"""A vehicle's later shifts are offered as its earlier ones end."""


class Demand(NamedTuple):
    """Of one region."""

    region: str
    first_time: float
    last_time: float
    """Of a request, or of the pickup or arrival that one is booked for."""
    starts: Callable[[int], Sequence[Point]]
    """Where so many vehicles would start under `--fleet`."""


class Offer(NamedTuple):
    event: Event
    place: str


def roster_offers(roster: Roster, demand: Demand) -> list[Offer]:
    """In time order. Raises InputError."""
    by_vehicle: dict[str, list[tuple[Shift, RosterRow]]] = defaultdict(list)
    for shift, row in _all_shifts(roster, demand):
        by_vehicle[row.vehicle].append((shift, row))
    starts = demand.starts(len(by_vehicle)) if any(row.offer["origin"] is None for row in roster.rows) else None
    offers: list[Offer] = []
    for number, own in enumerate(by_vehicle.values()):
        offers += _of_one_vehicle(sorted(own, key=lambda pair: pair[0]), demand, starts[number] if starts else None)
    return sorted(offers, key=lambda offer: offer.event.time)


def describe_roster(roster: Roster, demand: Demand) -> Iterator[str]:
    """How it was read, with a warning if it is for other days than the requests."""
    yield from roster.account
    shifts = [shift for shift, _ in _all_shifts(roster, demand)]
    if shifts:
        first, last = format_time(min(shifts).start), format_time(max(shift.end for shift in shifts))
        yield f"{counted(len(shifts), 'shift')} from {first} to {last}"
    if not any(shift.end > demand.first_time and shift.start <= demand.last_time for shift in shifts):
        yield f"Warning: no vehicle of {roster.name} is on duty during the requests; see --date and --timezone"


def _all_shifts(roster: Roster, demand: Demand) -> list[tuple[Shift, RosterRow]]:
    first, last = (datetime.fromtimestamp(time, roster.zone).date() for time in (demand.first_time, demand.last_time))
    daily = 0 if roster.day else sum(row.has_times and not row.date for row in roster.rows)
    if daily and (last - first).days >= min(MOST_DAYS, MOST_SHIFTS // daily):
        cause = f"{roster.name} has no dates, and the requests run from {first} to {last}"
        limit = f"the limit of {MOST_DAYS} days and {MOST_SHIFTS:,} shifts"
        raise InputError(f"--vehicles: {cause}, which is over {limit}; add --date, or a column of dates")
    return [(shift, row) for row in roster.rows for shift in _shifts(row, roster.day, first, last, demand)]


def _shifts(row: RosterRow, only_day: date | None, first: date, last: date, demand: Demand) -> Iterator[Shift]:
    if not row.has_times:
        yield Shift(demand.first_time, demand.last_time + DUTY_AFTER_LAST_REQUEST_S, ())
    elif row.date:
        yield from row.shifts_on(row.date)
    elif only_day:
        yield from row.shifts_on(only_day) if only_day.weekday() in row.weekdays else ()
    else:
        for later in range(-1, (last - first).days + 1):  # from the eve, whose night shift may still be on
            if (day := first + timedelta(days=later)).weekday() in row.weekdays:
                yield from (shift for shift in row.shifts_on(day) if later >= 0 or shift.end > demand.first_time)


def _of_one_vehicle(shifts: Sequence[tuple[Shift, RosterRow]], demand: Demand, start: Point | None) -> Iterator[Offer]:
    for number, (shift, row) in enumerate(shifts):
        if number and shift.start < shifts[number - 1][0].end:
            other = shifts[number - 1][1].place
            raise InputError(f"--vehicles: {row.place}: this shift of {shown(row.vehicle)} overlaps the one on {other}")
        known = (
            shifts[number - SHIFTS_AHEAD][0].end
            if number >= SHIFTS_AHEAD
            else min(demand.first_time, shifts[0][0].start)
        )
        fields: dict[str, Any] = row.offer | {
            "type": "driver_offer",
            "id": f"offer-{number + 1}:{row.vehicle}" if number else f"offer:{row.vehicle}",
            "time": max(known, shift.start - limits.BOOKED_AHEAD_S),
            "region": demand.region,
            "driver_id": row.vehicle,
            "origin": row.offer["origin"] or start,
            "earliest_departure": shift.start,
            "latest_arrival": shift.end,
            "shift_id": format_time(shift.start) if len(shifts) > 1 else None,
            "breaks": [
                dict(zip(("earliest_start", "latest_start", "duration_s"), own, strict=True)) for own in shift.breaks
            ],
        }
        try:
            yield Offer(make_event(fields), row.place)
        except EventError as error:
            raise InputError(f"--vehicles: {row.place}: {error}") from None
