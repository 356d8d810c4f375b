"""What a ride would get now. Asking changes nothing but the count of quotes."""

import math

from msgspec import Struct

from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.rides.ride import Ride
from stream_dera.engine.rides.terms import new_ride
from stream_dera.engine.window.admission import settle
from stream_dera.engine.window.refusing import SUITED, Cause, best_fit, cause_of, why_impossible
from stream_dera.engine.window.searching import Found, Guest, Searching
from stream_dera.model import limits
from stream_dera.model.events import QuoteRequest
from stream_dera.model.records import Quote


class QuoteCount(Struct):
    sent: int = 0
    second: int = 0
    in_second: int = 0


def try_out(on: Operations, searching: Searching, ride: Ride, now: float, *, is_change: bool) -> Found | Cause:
    """A trial in which this settled ride, the last of its riders, has a car; or why it has none."""
    if cause := why_impossible(on, ride):
        return cause
    if (fit := best_fit(on.fleet.vehicles, ride)) < SUITED:
        return cause_of(fit, 0)
    found = searching.trial(now, math.inf, [Guest(ride, on.book.rows.facts(ride, has_priority=is_change))])
    row = found.riders[-1]
    return found if row["choices"][0] else cause_of(fit, row["outlook"])


def quote(on: Operations, searching: Searching, count: QuoteCount, event: QuoteRequest, time: float) -> None:
    """Quotes have ids of their own, so that no other record's depends on them."""
    outbox, now = on.outbox, max(time, on.outbox.clock)
    if int(now) > count.second:
        count.second, count.in_second = int(now), 0
    count.sent, count.in_second = count.sent + 1, count.in_second + 1
    record = Quote(
        id=f"{outbox.region}:{round(now * 1000)}:q{count.sent}",
        time=now,
        region=outbox.region,
        request_id=event.id,
        available=False,
    )
    outbox.step.records.append(record)
    if count.in_second > limits.QUOTES_PER_S:
        record.reason, record.detail = "no_driver", "too_many_quotes"
        return
    ride = new_ride(event, on.book.last_serial + 1, time, now)
    ride.declined_by = on.history.declined_by(ride.rider_id)
    settle(on, [ride], now)
    found = try_out(on, searching, ride, now, is_change=False)
    if isinstance(found, Found):
        row = found.riders[-1]
        record.available = True
        record.pickup_eta, record.dropoff_eta = on.book.commitments.expected(
            ride, row["pickup_eta"].item(), row["dropoff_eta"].item()
        )
    else:
        record.reason, record.detail = found
