"""A change to a ride is made whole, or not at all. A kilometre takes a minute."""

import pytest

from tests.engine.running import Run
from tests.support.events import T0, assign, cancel, change, offer, pickup, request, rest
from tests.support.roads import Hillside

STATES = {
    "waiting": ({"hold": 3600}, []),
    "accepted": ({"answer_within": 2}, ["accepted"]),
    "assigned": ({"hold": 0}, ["assigned d"]),
    "accepted and assigned": ({"answer_within": 2, "hold": 0}, ["accepted", "assigned d"]),
}
in_any_state = pytest.mark.parametrize("state", STATES)
either_way = pytest.mark.parametrize("within", [None, 2])


def booked(state, *others, **more):
    settings, story = STATES[state]
    run = Run(offer("d"), *others, request("r", 1, 5, earliest_pickup=1800), **settings | more).until(90)
    assert run.story("r") == story
    return run


def answers_to(run, name):
    return [getattr(r, "detail", r.type) for r in run.of("r") if r.request_id == name]


@in_any_state
@pytest.mark.parametrize("travel", [None, Hillside()])
@pytest.mark.parametrize(
    ("fields", "times"),
    [
        ({"destination": -3}, (1800, 2040)),
        ({"origin": 7}, (1800, 1920)),
        ({"earliest_pickup": 9000, "destination": 0}, (9000, 9060)),
        ({"earliest_pickup": 600, "destination": 0}, (600, 660)),
        ({"boarding_s": 100, "seats": 3, "destination": 0}, (1800, 1960)),
    ],
)
def test_a_change_that_can_be_met_gets_the_usual_yes(state, fields, times, travel):
    run = booked(state, travel=travel).send(change("r", at=100, id="c", **fields)).finish()
    assert run.trip("r") == ("d", *times)
    assert answers_to(run, "c") == ["accepted"] * ("accepted" in state) + ["assigned"]
    assert (run.step.requests, run.step.misses, run.all("released")) == (1, [], [])


@in_any_state
@pytest.mark.parametrize(
    ("fields", "detail"),
    [
        ({"seats": 4, "destination": 2}, "party_too_large"),
        ({"seats": 0}, "party_too_large"),
        ({"needs": ["ramp"]}, "missing_feature"),
        ({"load": {"chair": 1}}, "no_capacity"),
        ({"origin": 90}, "no_car_near"),
        ({"latest_arrival": 1900}, "impossible_deadline"),
    ],
)
def test_a_change_that_cannot_be_met_leaves_the_ride_as_it_was(state, fields, detail):
    run = booked(state).send(change("r", at=100, id="c", **fields)).finish()
    assert (answers_to(run, "c"), run.trip("r")) == ([detail], ("d", 1800, 2040))
    assert [story for story in run.story("r") if "change" not in story] == booked(state).finish().story("r")


@in_any_state
def test_a_larger_party_moves_to_a_larger_car(state):
    run = booked(state, offer("bus", -9, seats=8)).send(change("r", at=100, seats=6)).finish()
    assert (run.trip("r"), run.step.trips[0].seats) == (("bus", 1800, 2040), 6)
    assert ("released request_changed" in run.story("r")) == ("assigned" in state)
    assert all(plan.stops == () for plan in run.plans("d")[-1:])


@pytest.mark.parametrize("state", list(STATES)[1:])
def test_a_change_does_not_cost_another_rider_its_promise(state):
    run = booked(state).send(request("next", 5, 6, at=95, earliest_pickup=2100, latest_pickup=2160)).until(120)
    run.send(change("r", at=130, id="c", destination=-30, seats=3)).finish()
    assert (run.story("r").count("change_refused no_driver"), run.trip("next")[1]) == (1, 2100)


@in_any_state
def test_two_changes_in_one_window_both_count_and_the_last_gets_its_yes(state):
    run = booked(state).send(change("r", at=100, id="a", origin=2), change("r", at=100.1, id="b", destination=9))
    assert run.finish().trip("r") == ("d", 1800, 2220)
    assert (answers_to(run, "b")[-1], run.all("change_refused")) == ("assigned", [])


@either_way
def test_a_change_in_the_window_of_its_request_is_made(within):
    run = Run(offer("d"), request("r", 1, 5, id="a"), change("r", at=0.5, destination=2), answer_within=within)
    assert (run.finish().trip("r")[2] - run.trip("r")[1], run.step.misses) == (60, [])


@either_way
def test_a_change_is_answered_within_its_own_time(within):
    run = (
        booked("assigned")
        .restart(answer_within=within and 20)
        .send(change("r", at=91, answer_by=93, destination=2, id="c"))
    )
    assert next(record.time - T0 for record in run.finish().of("r") if record.request_id == "c") <= 93


@either_way
@pytest.mark.parametrize(("destination", "arrives"), [(5, 330), (25, 1530)])
def test_a_rider_on_board_may_go_somewhere_else(within, destination, arrives):
    run = Run(offer("d"), request("r", 0, 10, earliest_pickup=30), answer_within=within)
    run.send(change("r", at=150, destination=destination, id="c")).finish()
    assert (run.trip("r"), run.stops("d")) == (("d", 30, arrives), [("-r", arrives)])
    assert answers_to(run, "c") == ["accepted"] * bool(within) + ["assigned"]
    assert run.step.trips[0].kept


@pytest.mark.parametrize("fields", [{"origin": 2}, {"seats": 2}, {"earliest_pickup": 900}, {"shared": False}])
def test_on_board_nothing_else_can_change(fields):
    run = Run(offer("d"), request("r", 0, 10), change("r", at=150, destination=5, id="c", **fields)).finish()
    assert (answers_to(run, "c"), run.trip("r")) == (["on_board"], ("d", 30, 630))


@pytest.mark.parametrize(
    ("car", "others", "detail"),
    [
        ({"latest_arrival": 900}, [], "shift_ends"),
        ({"breaks": [rest(700, 800, 300)]}, [], "driver_break"),
        ({}, [request("next", 10, 11, seats=3, earliest_pickup=700, latest_pickup=760)], "cars_full"),
    ],
)
def test_a_new_destination_on_board_may_not_break_a_rule(car, others, detail):
    run = Run(offer("d", **car), request("r", 0, 10), *others, hold=0)
    run.send(change("r", at=150, destination=30, id="c")).finish()
    assert (answers_to(run, "c"), run.trip("r")) == ([detail], ("d", 30, 630))


def test_a_rider_whose_pickup_was_reported_stays_on_board_through_a_change():
    run = Run(offer("d"), request("r", 0, 10), pickup("r", at=35), stops="reported")
    run.send(change("r", at=100, destination=5), cancel("r", at=130)).until(150)
    assert (run.step.windows[-1].seats_taken, run.step.misses) == (1, [])


def test_a_ride_that_an_operator_placed_stays_in_its_car():
    run = booked("assigned", offer("bus", -9, seats=8)).send(assign("r", "d", at=95))
    run.send(change("r", at=100, seats=6, id="a"), change("r", at=101, destination=2, id="b")).finish()
    assert (run.trip("r"), run.story("r")[1]) == (("d", 1800, 1860), "change_refused no_driver")


@pytest.mark.parametrize(
    "before",
    [[], [request("r", 0, 1)], [request("r"), cancel("r", at=40)], [request("r", 90, 91, latest_pickup=60)]],
    ids=["unknown", "carried", "cancelled", "refused"],
)
def test_a_change_of_a_ride_that_is_not_open_is_refused(before):
    run = Run(offer("d"), *before, change("r", at=200, destination=2, id="c")).finish()
    assert answers_to(run, "c") == ["unknown_ride"]


def test_a_change_that_a_newer_one_has_overtaken_is_refused():
    run = booked("assigned").send(change("r", at=100, destination=3), change("r", at=95, destination=9, id="old"))
    assert (answers_to(run.finish(), "old"), run.trip("r")) == (["stale_change"], ("d", 1800, 1920))


def test_a_change_does_not_put_off_a_pickup_that_is_under_way():
    """The default wait runs from the request, not from each change."""
    run = Run(offer("d"), request("r", 8, 9), change("r", at=400, destination=10), answer_within=2).finish()
    assert [record.pickup_by - T0 for record in run.all("accepted")] == [600, 600]


@in_any_state
def test_a_change_survives_a_restart_before_its_window_closes(state):
    assert booked(state).send(change("r", at=100, destination=2)).restart().finish().trip("r") == ("d", 1800, 1860)
