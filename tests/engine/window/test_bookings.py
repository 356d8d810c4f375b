"""Rides far ahead, large vehicles, and the limits that nobody stated."""

import pytest

from tests.engine.running import Run
from tests.support.events import T0, offer, request

HOUR = 3600


def booking(rider_id, hours, origin=1, destination=3, **fields):
    return request(
        rider_id, origin, destination, earliest_pickup=hours * HOUR, latest_pickup=hours * HOUR + 300, **fields
    )


def served(run):
    return {trip.rider_id for trip in run.finish().step.trips}


def test_a_booking_is_promised_within_the_hold_and_leaves_the_car_free():
    run = Run(offer("d"), booking("evening", 9), *(request(f"r{n}", 0, 5, at=600 + n) for n in range(3)))
    assert served(run) == {"evening", "r0", "r1", "r2"}
    assert run.times("evening") == [120]
    assert max(trip.dropoff for trip in run.step.trips if trip.rider_id != "evening") - T0 < 1000


def test_a_car_holds_a_day_of_bookings_and_works_in_between():
    bookings = [booking(f"b{n}", 2 + n / 2) for n in range(40)]
    run = Run(
        offer("d", latest_arrival=24 * HOUR),
        *bookings,
        request("now", at=600),
        request("between", 3, 2, at=5 * HOUR + 600),
    )
    assert len(served(run)) == 42
    assert {run.times(f"b{n}")[0] for n in range(40)} == {120}


def test_a_given_max_riders_caps_bookings_too():
    assert len(Run(offer("d"), *(booking(f"b{n}", 2 + n) for n in range(6)), max_riders=3).until(300).step.matches) == 3


def test_a_ride_that_would_spoil_a_booking_is_refused():
    run = Run(offer("d"), booking("booked", 2, 0), request("far", 0, 70, at=600, latest_arrival=3 * HOUR))
    assert served(run) == {"booked"}


@pytest.mark.parametrize("limits", [{"latest_pickup": 600}, {"latest_pickup": 600, "latest_arrival": 9 * HOUR}])
def test_nobody_sits_on_board_until_a_booking_is_due(limits):
    run = Run(offer("d"), request("now", 0, 5, **limits), booking("booked", 3, 0.2, 5), hold=0)
    assert served(run) == {"now", "booked"}
    assert run.step.trips[0].dropoff - T0 == pytest.approx(330)


def test_bookings_for_one_time_share_a_car():
    assert served(Run(offer("d"), booking("a", 5), booking("b", 5, at=900))) == {"a", "b"}


def test_the_days_work_does_not_use_up_a_bookings_tolerance():
    run = Run(
        offer("d"), booking("booked", 3, tolerance_km=4), request("out", 0, 20, at=300), request("back", 20, 0, at=2000)
    )
    assert len(served(run)) == 3
    assert not any(trip.over_tolerance for trip in run.step.trips)


def test_a_booking_without_a_car_gets_one_that_comes_later():
    run = Run(booking("booked", 9), offer("d", at=1000)).until(600).restart().finish()
    assert run.times("booked") == [1020]


@pytest.mark.parametrize("hold", [120, 1e9])
def test_a_far_booking_costs_no_windows_until_it_is_near(hold):
    run = Run(offer("d", latest_arrival=301 * 86_400), booking("far", 300 * 24), hold=hold)
    assert served(run) == {"far"}
    assert len(run.step.windows) < 10


@pytest.mark.parametrize(("seats", "settings", "taken"), [(8, {}, 8), (20, {}, 16), (8, {"max_riders": 5}, 5)])
def test_a_bus_takes_a_rider_for_each_seat(seats, settings, taken):
    riders = (request(f"r{n}", 1 + n / 50, 20 + n / 50, latest_pickup=200) for n in range(20))
    assert len(served(Run(offer("bus", seats=seats), *riders, **settings))) == taken


def test_stops_at_one_place_share_their_time():
    run = Run(
        offer("d"), *(request(f"r{n}", 1, 3, latest_pickup=100) for n in range(3)), stop_seconds=60, hold=0
    ).finish()
    assert sorted(eta for _, eta in run.stops("d")) == [90] * 3 + [270] * 3
    assert [round(trip.dropoff - T0) for trip in run.step.trips] == [270] * 3


def test_a_rider_with_no_limit_on_arrival_gets_the_default_detour_from_its_pickup():
    run = Run(
        offer("d"), request("short", 0, 1.3), request("other", -1, 1.3, at=31, latest_arrival=2000), hold=0
    ).finish()
    assert run.step.trips[0].ride_seconds <= 1.5 * 78


@pytest.mark.parametrize(("max_slip", "story"), [(120, "assigned d"), (119, "unassigned no_driver")])
def test_a_promised_dropoff_slips_only_so_far(max_slip, story):
    run = Run(offer("d"), request("a", 0, 9, latest_arrival=2000), max_slip=max_slip).until(30)
    assert run.send(request("b", -0.5, 5, at=31, latest_pickup=200)).finish().story("b") == [story]


def test_a_tolerance_that_the_rider_did_not_state_refuses_nobody():
    assert served(Run(offer("d"), request("village", 20, 22), default_wait=1800)) == {"village"}


@pytest.mark.parametrize(
    ("others", "wish", "detail"),
    [
        ([], {}, "no_drivers"),
        ([offer("d", 30)], {}, "no_car_near"),
        ([offer("d"), request("party", 0, 40, seats=3)], {}, "cars_full"),
        ([offer("d")], {"tolerance_km": 1}, "tolerance"),
        ([offer("d"), request("party", 0, 40, seats=3, at=40)], {}, "given_to_other_riders"),
        ([offer("d", 1)], {"latest_pickup": 50}, "deadline_before_close"),
    ],
)
def test_a_refusal_says_why(others, wish, detail):
    assert Run(*others, request("r", at=40, **wish)).finish().details("r") == [detail]


def test_a_refusal_says_that_the_service_was_down():
    run = Run(offer("d"), wall_clock=True).until(0).send(request("r", at=100)).until(2000)
    assert run.details("r") == ["service_down"]
