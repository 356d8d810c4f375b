"""Loads, boarding times, appointments, priorities and private rides, in a stream and in a batch."""

import pytest

from stream_dera.engine.batch import solve_batch
from stream_dera.model.errors import EventError
from stream_dera.model.limits import LOAD_KINDS
from tests.engine.running import Run
from tests.support.events import assign, cancel, offer, request, rest

HOUR, CHAIR = 3600, {"chair": 1}


def solved(*events, **settings):
    run = Run(**settings)
    run.step = solve_batch(events, run.settings, lambda _: run.travel).steps["default"]
    return run


def streamed(*events, **settings):
    return Run(*events, **settings).finish()


def answered(*events, **settings):
    return Run(*events, answer_within=2, **settings).finish()


in_any_mode = pytest.mark.parametrize("match", [streamed, answered, solved])
in_a_stream = pytest.mark.parametrize("match", [streamed, answered])


@in_any_mode
def test_one_place_for_a_wheelchair_takes_one_and_leaves_the_seats_free(match):
    chairs = [request(f"chair {n}", 1, 9, seats=0, load=CHAIR, latest_pickup=200) for n in range(3)]
    run = match(offer("d", capacity=CHAIR), *chairs, request("party", 1, 9, seats=3, latest_pickup=200))
    assert sorted(trip.seats for trip in run.step.trips) == [1, 3]


@in_any_mode
def test_a_place_is_free_again_after_the_dropoff(match):
    run = match(offer("d", capacity=CHAIR), request("a", 0, 2, load=CHAIR), request("b", 1, 3, load=CHAIR))
    assert run.trip("b")[1] > run.trip("a")[2]


@in_a_stream
@pytest.mark.parametrize(
    ("has", "wish"),
    [
        ({"features": ["ramp"]}, {"needs": ["ramp"]}),
        ({"capacity": CHAIR}, {"load": CHAIR}),
        ({"seats": 8}, {"seats": 8}),
    ],
)
def test_a_scarce_vehicle_is_kept_when_a_plain_one_will_do(match, has, wish):
    run = match(
        offer("scarce", **has), offer("plain", -0.3), request("anybody", 1, 25), request("r", -1, -4, at=200, **wish)
    )
    assert (run.trip("anybody")[0], run.trip("r")[0]) == ("plain", "scarce")


@in_any_mode
def test_a_scarce_vehicle_still_goes_when_no_other_can(match):
    assert match(offer("scarce", capacity=CHAIR), offer("plain", 90), request("r")).trip("r")[0] == "scarce"


@in_any_mode
def test_an_appointment_tomorrow_is_driven_to_tomorrow(match):
    appointment = request("r", 1, 9, earliest_arrival=26 * HOUR, latest_arrival=26 * HOUR + 600)
    run = match(offer("d", latest_arrival=30 * HOUR), appointment, request("today", 0, 20, at=100))
    _, picked_up, arrives = run.trip("r")
    assert (26 * HOUR <= arrives <= 26 * HOUR + 600, arrives - picked_up <= 720, "today" in run.carried) == (True,) * 3


@in_any_mode
def test_an_earliest_arrival_alone_plans_the_pickup_back_from_it(match):
    assert match(offer("d"), request("r", 1, 9, earliest_arrival=2 * HOUR)).trip("r")[1:] == (2 * HOUR - 480, 2 * HOUR)


@in_any_mode
def test_a_pickup_is_put_off_so_that_the_ride_is_short_enough(match):
    wish = {"earliest_pickup": 100, "latest_pickup": 2000, "earliest_arrival": 1500, "max_ride_s": 300}
    assert match(offer("d"), request("r", 1, 5, **wish)).trip("r")[1:] == (1200, 1500)


@in_any_mode
def test_boarding_takes_its_time_at_both_ends_on_top_of_the_stop(match):
    slow = request("slow", 0, 3, boarding_s=200, seats=3, earliest_pickup=60, latest_pickup=60)
    run = match(offer("d"), slow, request("next", 4, 5, earliest_pickup=400), stop_seconds=10)
    assert (run.trip("slow")[1:], run.trip("next")[1]) == ((60, 450), 720)


@in_any_mode
@pytest.mark.parametrize(("priority", "carried"), [(0, "pair"), (5, "urgent")])
def test_a_priority_counts_as_more_seats_but_not_in_the_reported_qos(match, priority, carried):
    run = match(offer("d"), request("urgent", -2, -25, priority=priority), request("pair", 1, 25, seats=2))
    assert (run.carried, run.total("qos")) == ({carried}, 1 if priority else 2)


@in_a_stream
@pytest.mark.parametrize("private", ["first", "second"])
def test_nobody_joins_a_private_ride_and_it_joins_nobody(match, private):
    first, second = (
        request("first", 0, 12, shared=private != "first"),
        request("second", 2, 11, at=40, shared=private != "second"),
    )
    run = match(offer("d"), offer("e", -5), first, second)
    assert (run.trip("first")[0], run.trip("second")[0]) == ("d", "e")


@pytest.mark.parametrize(
    ("car", "first", "second", "detail"),
    [
        ({"capacity": CHAIR}, {"load": CHAIR}, {"load": CHAIR}, "no_capacity"),
        ({"capacity": CHAIR}, {}, {"load": {"chair": 2}}, "no_capacity"),
        ({}, {"shared": False}, {}, "not_shared"),
        ({}, {}, {"shared": False}, "not_shared"),
        ({}, {"seats": 3}, {}, "cars_full"),
        ({"latest_arrival": 1300}, {}, {"destination": 25}, "shift_ends"),
        ({"breaks": [rest(1250, 1300, 600)]}, {}, {"destination": 25}, "driver_break"),
        ({}, {}, {"max_ride_s": 1000}, "impossible_deadline"),
    ],
)
@in_a_stream
def test_a_refusal_names_the_rule_that_stood_in_the_way(match, car, first, second, detail):
    run = match(
        offer("d", **car), request("first", 0, 20, **first), request("r", 2, at=40, **{"destination": 20} | second)
    )
    assert run.details("r") == [detail]


def test_a_rider_that_could_only_ride_for_too_long_is_told_so():
    run = streamed(
        offer("d"),
        request("first", 0, (4, 3), latest_arrival=400),
        request("r", 0.5, 9, at=31, latest_pickup=120, max_ride_s=520),
    )
    assert run.details("r") == ["ride_too_long"]


@pytest.mark.parametrize("wish", [{"load": CHAIR}, {"shared": False}])
def test_an_order_keeps_to_the_places_and_to_privacy(wish):
    run = streamed(
        offer("d", capacity=CHAIR),
        request("a", 0, 20, **wish),
        request("r", 2, 9, at=40, **wish),
        assign("r", "d", at=41),
    )
    assert run.trip("r")[1] > run.trip("a")[2]


def test_an_order_for_a_car_without_the_place_is_refused():
    run = streamed(offer("d"), request("r", load=CHAIR), assign("r", "d", at=1))
    assert [refusal.cause for refusal in run.step.refused] == [
        "driver_id: it lacks what the rider needs, got ['chair']"
    ]


def test_a_car_that_loses_its_place_for_a_wheelchair_loses_that_rider():
    run = Run(
        offer("d", capacity=CHAIR), offer("e", -3, capacity=CHAIR), request("r", 4, 9, load=CHAIR), offer("d", at=40)
    )
    assert run.finish().story("r") == ["assigned d", "released offer_changed", "assigned e"]


def test_kinds_of_load_are_limited_while_they_are_in_use():
    kinds = {f"kind-{n}": 1 for n in range(LOAD_KINDS)}
    run = Run(offer("d", capacity=kinds | CHAIR), request("many", load=kinds))
    with pytest.raises(EventError, match=rf"load: .* {LOAD_KINDS} kinds of load"):
        run.send(request("r", load=CHAIR))
    assert run.send(cancel("many", at=1), request("r", at=2, load=CHAIR)).finish().carried == {"r"}


def test_a_kind_of_load_that_takes_over_a_number_does_not_inherit_its_places():
    run = streamed(
        offer("d", capacity=CHAIR), request("a", 0, 1, load=CHAIR), request("b", 1, 2, at=200, load={"dog": 1})
    )
    assert (run.carried, run.details("b")) == ({"a"}, ["no_capacity"])


@pytest.mark.parametrize(("minimize", "cars"), [("cost", 2), ("vehicle-km", 1)])
def test_what_is_minimized_decides_whether_riders_share_a_detour(minimize, cars):
    riders = [request(name, 0, (10, north), latest_arrival=HOUR) for name, north in (("a", 4), ("b", -4))]
    run = solved(offer("d"), offer("e"), *riders, minimize=minimize)
    assert len({trip.driver_id for trip in run.step.trips}) == cars


@pytest.mark.parametrize(("max_riders", "served"), [(4, 4), ("seats", 20)])
def test_a_batch_plans_a_whole_day_when_only_the_seats_count(max_riders, served):
    rides = [request(f"r{n}", 1, 5, earliest_pickup=n * 900, latest_pickup=n * 900 + 100) for n in range(20)]
    assert len(solved(offer("d"), *rides, max_riders=max_riders, effort=0.05).carried) == served
