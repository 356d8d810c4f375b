"""How numbers, times and reasons are written on the page."""

from datetime import datetime, tzinfo

from stream_dera.model.wording import counted

NOTHING = "\N{EN DASH}"
NBSP = "\N{NO-BREAK SPACE}"

REASONS = {
    "no_driver": "No driver could take them in time",
    "party_too_large": "Party too large for any car",
    "missing_feature": "No car has what they need",
    "impossible_deadline": "Deadline impossible even alone",
    "unroutable": "Off the map or unreachable",
    "cancelled": "Cancelled",
}
DETAILS = {
    "no_drivers": "No driver on duty",
    "no_car_near": "No car near enough",
    "cars_full": "All near cars full",
    "no_capacity": "No place for their load",
    "not_shared": "A ride that is not shared stood in the way",
    "ride_too_long": "The ride would have been too long",
    "driver_break": "A driver's break stood in the way",
    "shift_ends": "No shift covered the ride",
    "margin": "In time, but not with the margin",
    "tolerance": "Past a stated tolerance",
    "kept_for_later_riders": "Cars kept for riders to come",
    "given_to_other_riders": "Cars given to other riders",
    "service_down": "The service was down",
    "deadline_before_close": "Deadline before the window closed",
    "still_on_board": "Still on board for the ride before",
    "request_came_late": "Request read after its deadline",
    "by_rider": "Cancelled by the rider",
    "no_show": "No-show",
    "next_ride_asked": "Released after asking for the next ride",
    **{name: REASONS[name] for name in ("party_too_large", "missing_feature", "impossible_deadline", "unroutable")},
}


def count(value: float | None) -> str:
    return NOTHING if value is None else f"{round(value):,}".replace("-", "\N{MINUS SIGN}")


def decimal(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.2f}"


def km(value: float | None) -> str:
    return NOTHING if value is None else f"{count(value)}{NBSP}km"


def percent(share: float | None) -> str:
    """Never 100% while somebody is left out."""
    if share is None:
        return NOTHING
    return "100%" if share == 1 else f"{min(share, 0.999):.1%}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    if 0 < seconds < 1:
        return f"{seconds * 1000:.{0 if seconds >= 0.01 else 1}f}{NBSP}ms"
    if seconds < 999.5:
        return f"{round(seconds, 1 if seconds < 10 else 0):g}{NBSP}s"
    return f"{seconds / 60:.1f}{NBSP}min" if seconds < 6000 else f"{seconds / 3600:,.1f}{NBSP}h"


def span(start: float, end: float, zone: tzinfo) -> str:
    first, last = datetime.fromtimestamp(start, zone), datetime.fromtimestamp(end, zone)
    last_day = "" if first.date() == last.date() else f"{last.day} {last:%b %Y}, "
    return f"{first.day} {first:%b %Y, %H:%M} to {last_day}{last:%H:%M} {zone}"


FILTERS = (count, counted, duration, percent)
