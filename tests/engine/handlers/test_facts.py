"""A reported pickup is a fact, whatever was planned."""

import json

import pytest

from stream_dera import Settings, replay_log
from stream_dera.model.parsing import dump_event
from tests.engine.running import Run
from tests.support.events import SETTINGS, cancel, decline, dropoff, no_show, offer, pickup, request


def reported(*events, **settings):
    return Run(*events, stops="reported", hold=0, **settings)


def test_another_car_makes_the_pickup():
    run = reported(offer("a"), offer("b", 8), request("r", 1, 3), pickup("r", at=70, driver_id="b")).restart().until(90)
    assert (run.story("r"), run.details("r")) == (
        ["assigned a", "released driver_late", "assigned b"],
        ["picked_up_by_another"],
    )
    assert [(r.type, r.driver_id) for r in run.records[-3:]] == [("plan", "a"), ("plan", "b"), ("assigned", "b")]
    assert (run.stops("a"), run.stops("b"), run.step.windows[-1].seats_taken) == ([], [("-r", 190)], 1)


def test_a_waiting_rider_is_picked_up_and_no_other_car_is_sent():
    run = reported(offer("a", 50), request("r", 1, 3), pickup("r", at=70, driver_id="a"), offer("b", 1, at=75))
    assert run.send(dropoff("r", at=200, driver_id="a")).finish().story("r") == ["assigned a"]


def test_a_ride_that_begins_and_ends_in_one_window_is_answered():
    run = reported(offer("a", 50), request("r", 1, 1.1), pickup("r", at=5, driver_id="a"), dropoff("r", at=20)).finish()
    assert (run.story("r"), len(run.step.trips)) == (["assigned a"], 1)


def test_a_released_rider_is_picked_up_by_the_driver_who_last_had_it():
    run = reported(offer("a"), request("r", 1, 3), decline("a", "r", at=40), pickup("r", at=95)).finish()
    assert run.story("r") == ["assigned a", "released declined", "assigned a"]


@pytest.mark.parametrize(("at", "story"), [(700, ["assigned a"]), (2700, [])])
def test_a_rider_just_given_up_can_still_be_picked_up(at, story):
    run = reported(offer("a", 50), request("r", 1, 3)).until(at).restart().send(pickup("r", at=at, driver_id="a"))
    assert run.finish().story("r") == ["unassigned no_driver", *story]


def test_the_summary_counts_such_a_rider_once():
    events = offer("a"), request("r"), no_show("r", at=200), pickup("r", at=230, driver_id="a")
    settings = Settings(**SETTINGS.model_dump(exclude_unset=True), stops="reported")
    summary = replay_log([json.loads(dump_event(event)) for event in events], settings).summary
    assert (summary.riders, summary.served, summary.unassigned, summary.unassigned_details) == (1, 1, {}, {})


def test_the_seats_of_an_unplanned_rider_are_counted():
    run = reported(
        offer("a", seats=4), request("promised", 2, 9, seats=3), request("hailed", (1, 0), 9, at=35, seats=4)
    )
    run.send(pickup("hailed", at=50, driver_id="a")).until(60)
    assert [stop for stop, _ in run.stops("a")] == ["-hailed", "+promised", "-promised"]
    assert run.step.windows[-1].seats_taken == 4


def test_a_pickup_by_an_unknown_driver_is_ignored():
    run = reported(offer("a"), request("r"), pickup("r", at=40, driver_id="stranger")).until(60)
    assert (run.story("r"), run.step.ignored) == (["assigned a"], 1)


@pytest.mark.parametrize(("stamp", "last"), [(98, "unassigned cancelled"), (30, "assigned d")])
def test_a_cancel_from_a_clock_that_is_slightly_behind_counts(stamp, last):
    assert Run(offer("d"), request("r", at=100), cancel("r", at=stamp)).finish().story("r")[-1] == last


def test_a_late_cancel_of_the_request_before_leaves_the_new_one_alone():
    run = Run(offer("d"), request("r", at=1), request("r", 2, 6, at=10), cancel("r", at=8))
    assert run.finish().story("r") == ["assigned d"]
