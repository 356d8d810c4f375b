"""Settles which of day, month and year comes first in a table's dates."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

from stream_dera.model.errors import InputError
from stream_dera.trips.cells import datetimes
from stream_dera.trips.cells.numbers import normalised
from stream_dera.trips.options import DateOrder
from stream_dera.trips.table import shown

ENOUGH_TELLING_DATES = 200
ENOUGH_SHORT_DATES = 5
_SHORT_DATE = re.compile(r"\D*\d\d([./-]) ?\d\d?\1 ?\d\d\D*")


def date_orders(cell: str) -> frozenset[DateOrder]:
    return datetimes.orders(_date_in(cell))


def may_start_with_year(date: str) -> bool:
    """Such as 24/03/13."""
    return bool(_SHORT_DATE.fullmatch(date)) and datetimes.exists(date, "year-first")


def settle_order(cells: Iterable[tuple[int, str]], place: str) -> DateOrder | None:
    """Whether the day or the month comes first, from dates such as 13/03 that can be read only one way.

    `cells` are numbered, and `place` names the file and what the numbers count.
    """
    votes, examples = Counter[DateOrder](), dict[DateOrder, str]()
    unclear: tuple[str, list[DateOrder]] | None = None
    short_dates: dict[str, str] = {}
    for position, cell in cells:
        date = _date_in(cell)
        orders = datetimes.orders(date)
        if date not in short_dates and may_start_with_year(date):
            short_dates[date] = f"{place} {position}: {shown(cell)}"
        if len(orders) == 1:
            votes.update(orders)
            examples.setdefault(min(orders), f"{place} {position} has {shown(cell)}")
            if votes.total() >= ENOUGH_TELLING_DATES and not 0 < len(short_dates) < ENOUGH_SHORT_DATES:
                break
        elif orders and not unclear and datetimes.is_unclear(date):
            year_first: set[DateOrder] = {"year-first"} if date in short_dates else set()
            unclear = f"{place} {position}: {shown(cell)}", sorted(orders | year_first)
    if not votes:
        if unclear:
            example, ways = unclear
            raise InputError(f"{example} could be {' or '.join(ways)}, and no other date shows which; {_say(ways)}")
        return None
    order, count = votes.most_common(1)[0]
    if count < 0.9 * votes.total():
        mixed = " but ".join(examples[order] for order in votes)
        raise InputError(f"dates are written in more than one order: {mixed}; {_say(sorted(votes))}")
    if order != "year-first" and _lie_closer_year_first(short_dates, order):
        cause = f"could be {order} or year-first, and as {order} the rows lie years apart"
        raise InputError(f"{next(iter(short_dates.values()))} {cause}; {_say([order, 'year-first'])}")
    return order


def _date_in(cell: str) -> str:
    try:
        return datetimes.split(normalised(cell)).date
    except ValueError:
        return ""


def _lie_closer_year_first(dates: Collection[str], order: DateOrder) -> bool:
    def span(reading: DateOrder) -> int:
        days = [datetimes.day_of(date, reading) for date in dates if datetimes.exists(date, order)]
        return (max(days) - min(days)).days if days else 0

    return span(order) > max(300, span("year-first"))


def _say(orders: Iterable[DateOrder]) -> str:
    return "say " + " or ".join(f"--date-order {order}" for order in orders)
