"""Promises when cars are late, stand still or fall silent. A kilometre takes a minute."""

import pytest

from tests.engine.running import Run
from tests.support.events import T0, dropoff, in_order, location, offer, pickup, reports, request, tapped_rides


def test_a_car_that_is_seconds_late_keeps_its_rider():
    run = Run(offer("d"), request("r", 9, 12), *reports("d", range(60, 700, 30), lambda at: min((at - 30) / 66, 9)))
    assert run.finish().story("r") == ["assigned d"]
    assert run.step.trips[0].pickup - T0 > 600
    assert run.step.trips[0].kept


@pytest.mark.parametrize(("other", "story"), [(11, ["released driver_late", "assigned other"]), (13.6, [])])
def test_a_late_car_gives_way_only_to_one_that_is_clearly_sooner(other, story):
    run = Run(offer("d"), request("r", 5, 6, latest_pickup=560)).until(30)
    run.send(offer("other", other, at=35), location("d", -4.2, at=59)).until(60)
    assert run.story("r")[1:] == story
    if story:
        assert [(r.type, r.driver_id) for r in run.records[-4:]] == [
            ("released", "d"),
            ("plan", "d"),
            ("plan", "other"),
            ("assigned", "other"),
        ]


def test_a_rider_is_not_released_with_the_car_at_the_door():
    events = (
        offer("d"),
        offer("next door", 0.6),
        request("r", 0.25, 3, latest_pickup=60),
        *reports("d", range(50, 150, 10), 0.25),
    )
    run = Run(*events, stops="reported").send(pickup("r", at=155)).until(180)
    assert (run.story("r"), run.step.windows[-1].seats_taken) == (["assigned d"], 1)


@pytest.mark.parametrize(("earlier_rides", "is_handed_on"), [(2, False), (12, True)])
def test_a_car_that_slowed_by_a_pickup_and_left_keeps_the_rider_only_where_taps_come_late(earlier_rides, is_handed_on):
    way = reports("d", range(40, 271, 10), lambda at: min((at - 30) / 60, 1.88) - max(at - 180, 0) / 40)
    events = offer("d"), request("r", 2, 5, latest_pickup=300), *way, offer("other", 2.2, at=200)
    run = Run(*in_order(*tapped_rides(earlier_rides), *events), stops="reported", learn=False).until(270)
    assert ("assigned other" in run.story("r")) == is_handed_on


def test_a_car_that_does_not_move_is_replaced_in_time_and_gets_no_other_rider():
    events = offer("stuck"), request("r", 1, 3), offer("other", 6, at=40), request("next", 0, 1, at=400)
    run = Run(*in_order(*events, *reports("stuck", range(40, 500, 20), 0)), stops="reported").until(600)
    assert run.story("r") == ["assigned stuck", "released driver_late", "assigned other"]
    assert (run.details("r"), run.of("r")[-1].pickup_eta - T0 < 600) == (["not_moving"], True)
    assert "assigned stuck" not in run.story("next")


def test_a_car_whose_phone_dies_is_replaced_in_time():
    events = (
        offer("d"),
        offer("other", 12),
        request("r", 5, 6),
        *reports("d", range(10, 61, 10), lambda at: max(at - 30, 0) / 60),
    )
    run = Run(*events, stops="reported").until(300)
    assert (run.story("r")[-1], run.details("r"), run.times("r")[-1]) == ("assigned other", ["no_signal"], 150)


def test_when_all_phones_fall_silent_no_promise_moves():
    heard = [report for name, place in (("d", 0), ("other", 12)) for report in reports(name, (10, 20), place)]
    assert Run(offer("d"), offer("other", 12), request("r", 5, 6), *in_order(*heard)).until(900).story("r") == [
        "assigned d"
    ]


def test_with_no_other_car_a_lost_one_keeps_the_rider_until_long_past_the_deadline():
    run = Run(offer("d"), request("r", 1, 3), *reports("d", range(40, 1300, 20), 0), stops="reported")
    assert (run.story("r")[1:], run.times("r")[1]) == (["released driver_late", "unassigned no_driver"], 1230)
    assert run.step.misses[0].stranded


@pytest.mark.parametrize(("arrival", "ends"), [(5000, 420), (480, 270)], ids=["patient", "in a hurry"])
def test_a_wait_at_the_kerb_ends_and_sooner_for_the_sake_of_those_on_board(arrival, ends):
    run = Run(offer("d"), request("aboard", 0, 6, latest_arrival=arrival), stops="reported", kerb_wait=250)
    run.send(pickup("aboard", at=31), request("absent", 2, 6, at=32), *reports("d", range(155, 500, 10), 2))
    assert (run.story("absent")[-1], run.details("absent"), run.times("absent")[-1]) == (
        "unassigned cancelled",
        ["no_show"],
        ends,
    )
    assert [stop for stop, _ in run.stops("d")] == ["-aboard"]


def test_the_wait_at_the_kerb_starts_when_the_rider_is_due():
    run = Run(
        offer("d"), request("r", 1, 2, earliest_pickup=600), *reports("d", range(200, 900, 20), 1), stops="reported"
    )
    assert run.times("r")[-1] == 780


def test_stops_made_as_planned_send_no_plan():
    run = Run(offer("d"), request("a", 1, 9), request("b", 2, 8), stops="reported", hold=0).until(30)
    run.send(pickup("a", at=92), pickup("b", at=148), dropoff("b", at=520)).until(540)
    assert len(run.plans("d")) == 1


@pytest.mark.parametrize(("settings", "plans"), [({}, 1), ({"eta_drift": 15}, 2)])
def test_a_far_eta_may_move_more_than_a_near_one_unless_the_drift_is_given(settings, plans):
    assert len(Run(offer("d"), request("r", 8, 9), location("d", 0, at=59), **settings).until(60).plans("d")) == plans


@pytest.mark.parametrize("within", [None, 2])
def test_a_ride_that_overruns_hands_the_booking_behind_it_to_another_car_in_time(within):
    booked, slow = request("booked", 0, -2, earliest_pickup=1500, latest_pickup=1600), request("slow", 0, 10, at=60)
    crawl = reports("d", range(100, 1700, 20), lambda at: (at - 95) / 200)
    events = offer("d"), booked, slow, pickup("slow", at=95), offer("e", -6, at=200), *crawl
    run = Run(*in_order(*events), stops="reported", hold=0, learn=False, answer_within=within)
    assert run.story("booked")[bool(within) :][:3] == ["assigned d", "released driver_late", "assigned e"]
    assert run.of("booked")[bool(within) + 2].pickup_eta - T0 == 1500
