"""A booked day, and the fields that operators need."""

from collections import Counter

import pytest
from pydantic import ValidationError

from stream_dera.generator.events import Traffic, generate, generate_lines
from stream_dera.model.parsing import parse_event

HOUR = 3600
PLAIN = {"fleet": 120, "riders": 2500, "duration": 12 * HOUR, "booked": True}
SHARES = {"wheelchair_share": 0.2, "appointment_share": 0.4, "private_share": 0.05, "priority_share": 0.1}
DAY = Traffic(**PLAIN, **SHARES, shift=8 * HOUR, break_seconds=1800, depots=3, boarding_seconds=60, answer_seconds=5)
OPENS = DAY.start.timestamp() + 24 * HOUR


def offers_and_requests(traffic):
    events = [parse_event(line) for line in generate_lines(traffic)]
    assert [event.time for event in events] == sorted(event.time for event in events)
    assert len({event.id for event in events}) == len(events)
    return ([event for event in events if event.type == kind] for kind in ("driver_offer", "ride_request"))


@pytest.fixture(scope="module")
def day():
    return tuple(offers_and_requests(DAY))


def test_the_vans_have_depots_breaks_and_places_and_cover_the_day(day):
    vans, bookings = day
    assert list(Counter(van.depot for van in vans if van.depot == van.origin).values()) == [40] * 3
    assert sum(van.capacity == {"wheelchair": 2} for van in vans) == pytest.approx(72, abs=1)
    assert {(van.latest_arrival - van.earliest_departure, van.breaks[0].duration_s) for van in vans} == {
        (8 * HOUR, 1800)
    }
    for booking in bookings[:200]:
        ride = booking.earliest_pickup or booking.earliest_arrival
        assert sum(van.earliest_departure < ride < van.latest_arrival for van in vans) >= 30


def test_the_bookings_come_the_day_before_in_no_order(day):
    _, bookings = day
    assert max(booking.time for booking in bookings) < OPENS
    hours = [(booking.earliest_pickup - OPENS) // HOUR for booking in bookings if booking.earliest_pickup]
    assert set(hours[:100]) == set(hours) == set(range(12))


def test_the_bookings_have_their_shares_of_each_wish(day):
    _, bookings = day
    kinds = [(bool(ride.load), bool(ride.earliest_arrival), not ride.shared, ride.priority > 0) for ride in bookings]
    assert [sum(kind) / 2500 for kind in zip(*kinds, strict=True)] == pytest.approx([*SHARES.values()], abs=0.025)
    for ride in bookings:
        assert (ride.boarding_s, ride.answer_by) == (180 if ride.load else 60, pytest.approx(ride.time + 5, abs=0.002))
        assert (ride.earliest_pickup is None) == (ride.latest_pickup is None) == (ride.earliest_arrival is not None)


def test_wishes_and_shifts_change_nobodys_trip_or_party():
    def trips(traffic):
        rides = (event for event in generate(traffic) if event["type"] == "ride_request")
        return [(ride["time"], ride["origin"], ride["destination"], ride["seats"] + ("load" in ride)) for ride in rides]

    assert trips(DAY) == trips(Traffic(**PLAIN))


def test_over_several_days_each_van_has_a_shift_for_each():
    vans, _ = offers_and_requests(Traffic(fleet=2, riders=5, duration=72 * HOUR, shift=24 * HOUR, booked=True))
    first, second, third = (van for van in vans if van.driver_id == "v2")
    assert [van.shift_id for van in (first, second, third)] == ["day-1", "day-2", "day-3"]
    assert first.latest_arrival <= second.earliest_departure < second.latest_arrival <= third.earliest_departure


@pytest.mark.parametrize(
    ("traffic", "message"),
    [
        ({"booked": True}, "need a rate or a duration"),
        ({"depots": 1}, "need a fleet"),
        (PLAIN | {"break_seconds": 60}, "a break needs a shift"),
        (PLAIN | {"shift": 3000, "break_seconds": 1001}, "three times as long"),
        (PLAIN | {"duration": 61 * 24 * HOUR}, "at most 60 days"),
        (PLAIN | {"notice": 60}, "not both"),
    ],
)
def test_what_cannot_be_made_is_refused(traffic, message):
    with pytest.raises(ValidationError, match=message):
        Traffic(**traffic)
