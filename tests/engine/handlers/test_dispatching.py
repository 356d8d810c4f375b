"""No-shows, orders by hand, breaks and breakdowns."""

import json

import pytest

from stream_dera import replay_log
from stream_dera.model.parsing import dump_event
from tests.engine.running import Run
from tests.support.events import T0, assign, decline, no_show, offer, offline, pickup, point, request


@pytest.mark.parametrize("stops", ["reported", "scheduled"])
def test_a_no_show_ends_the_ride_where_the_car_stands(stops):
    run = Run(offer("d"), offer("other", 3), request("r", 1, 8), no_show("r", at=200), stops=stops).finish()
    assert (run.story("r"), run.details("r")) == (["assigned d", "unassigned cancelled"], ["no_show"])
    assert (run.stops("d"), run.plans("d")[-1].start.lon) == ([], pytest.approx(point(1).lon))


def test_a_no_show_after_a_reported_pickup_is_ignored():
    run = Run(offer("d"), request("r"), pickup("r", at=90), no_show("r", at=100)).finish()
    assert (run.story("r"), run.step.ignored) == (["assigned d"], 1)


def test_an_order_takes_the_rider_from_its_driver_and_overrules_deadlines_and_declines():
    run = Run(offer("near"), offer("far", 30), decline("far", "r", at=0), request("r"), assign("r", "far", at=40))
    assert run.restart().finish().story("r") == ["assigned near", "released request_changed", "assigned far"]
    assert (run.details("r"), run.stops("near"), run.stops("far")) == (["reassigned"], [], [("+r", 1800), ("-r", 2040)])


def test_an_order_for_a_new_request_beats_the_search_and_an_impossible_deadline():
    run = Run(offer("near"), offer("far", 9), request("r", latest_arrival=100), assign("r", "far", at=5)).finish()
    assert run.story("r") == ["assigned far"]


def test_an_ordered_rider_waits_for_a_seat():
    run = Run(offer("d", seats=2), request("a", 0, 9, seats=2), request("b", 3, 4, at=40), assign("b", "d", at=45))
    assert [stop for stop, _ in run.until(60).stops("d")] == ["-a", "+b", "-b"]


@pytest.mark.parametrize(
    ("rider", "driver", "cause"),
    [
        ("nobody", "d", "rider_id: no such rider"),
        ("plain", "nobody", "driver_id: no such driver"),
        ("large", "d", "driver_id: it has 3 seats"),
        ("wheelchair", "d", "driver_id: it lacks"),
        ("aboard", "other", "rider_id: the rider is on board"),
        ("plain", "d", "driver_id: its plan has 1 riders"),
    ],
)
def test_an_order_that_cannot_be_obeyed_says_why_and_changes_nothing(rider, driver, cause):
    far = {"origin": 90, "destination": 91}
    riders = (
        request("aboard", 0, 9),
        request("plain", **far),
        request("large", **far, seats=4),
        request("wheelchair", **far, needs=["ramp"]),
    )
    run = Run(offer("d"), offer("other", 50), *riders, max_riders=1).until(60)
    run.send(order := assign(rider, driver, at=61)).until(90)
    ((refused, why),) = run.step.refused
    assert (refused, why[: len(cause)], len(run.records)) == (order, cause, 2)


def test_an_order_whose_driver_leaves_before_the_close_is_refused_then():
    run = Run(offer("d", 40), request("r"), assign("r", "d", at=5), offline("d", at=6)).until(30)
    assert ([refusal.event.type for refusal in run.step.refused], run.story("r")) == (["assign"], [])


def test_a_refused_order_is_a_dead_letter():
    events = (
        offer("d", 40),
        request("r"),
        assign("nobody", "d", at=4),
        assign("r", "d", at=5, id="late"),
        offline("d", at=6),
    )
    letters = replay_log([json.loads(dump_event(event)) for event in events]).dead_letters
    assert [(letter["place"], letter["cause"].split(":")[0]) for letter in letters] == [
        ("event 3", "rider_id"),
        ("the order with id 'late'", "driver_id"),
    ]


def test_a_finishing_driver_keeps_its_promises_takes_no_more_and_leaves():
    run = Run(offer("d"), request("r", 2, 6), offline("d", at=40, mode="finish"), request("next", 2, 6, at=45))
    run.restart().until(900)
    assert (run.story("r"), run.story("next"), run.step.windows[-1].drivers) == (
        ["assigned d"],
        ["unassigned no_driver"],
        0,
    )


def test_riders_of_a_broken_car_wait_again_where_it_stands():
    run = Run(offer("d"), request("r", 0, 9, latest_arrival=600), offer("other", 7, at=60))
    run.send(offline("d", at=270, mode="breakdown")).restart().finish()
    assert (run.story("r"), run.details("r")) == (
        ["assigned d", "released driver_offline", "assigned other"],
        ["breakdown"],
    )
    assert (run.stops("d"), run.stops("other")) == ([], [("+r", 480), ("-r", 780)])
    assert run.plans("other")[0].stops[0].lon == pytest.approx(point(4).lon)
    assert [round(trip.dropoff - T0) for trip in run.step.trips] == [780]


def test_every_answer_names_its_request():
    run = Run(offer("d"), request("r", id="first"), decline("d", "r", at=40)).finish()
    assert [(record.type, record.request_id) for record in run.of("r")] == [
        ("assigned", "first"),
        ("released", "first"),
        ("unassigned", "first"),
    ]
