"""A yes or no at once, and the car later. A kilometre takes a minute."""

from functools import partial

import pytest

from tests.engine.running import Run
from tests.support.events import (
    T0,
    assign,
    cancel,
    decline,
    in_order,
    offer,
    offline,
    pickup,
    reports,
    request,
)

HOUR = 3600
at_once = partial(Run, answer_within=2)


def booking(rider_id, origin=1, destination=15, *, ready=2 * HOUR, **fields):
    return request(rider_id, origin, destination, earliest_pickup=ready, latest_pickup=ready + 120, **fields)


def test_a_booking_is_accepted_at_once_and_its_driver_hears_only_when_it_has_to_leave():
    run = at_once(offer("d"), booking("r", 4)).finish()
    assert run.story("r") == ["accepted", "assigned d"]
    assert run.times("r") == [pytest.approx(1, abs=1), pytest.approx(2 * HOUR - 240 - 1, abs=1)]
    assert ([plan.time - T0 for plan in run.plans("d")], run.trip("r")[1]) == (run.times("r")[1:], 2 * HOUR)


def test_a_hold_that_is_given_still_names_the_car():
    assert at_once(offer("d"), booking("r"), hold=60).finish().times("r") == [1.5, pytest.approx(59, abs=1)]


@pytest.mark.parametrize(
    ("limits", "by"), [({}, (161.5, 401.5)), ({"latest_pickup": 90, "latest_arrival": 350}, (90, 350))]
)
def test_the_times_promised_are_the_riders_own_or_the_etas_and_the_slip(limits, by):
    accepted = at_once(offer("d"), request("r", 1, 5, **limits), max_slip=100).finish().of("r")[0]
    assert (accepted.pickup_by - T0, accepted.dropoff_by - T0) == pytest.approx(by)


@pytest.mark.parametrize(
    ("cars", "wish", "detail"),
    [
        ([], {}, "no_drivers"),
        ([offer("d", 60)], {}, "no_car_near"),
        ([offer("d")], {"seats": 4}, "party_too_large"),
        ([offer("d")], {"needs": ["ramp"]}, "missing_feature"),
        ([offer("d")], {"latest_arrival": 100}, "impossible_deadline"),
    ],
)
def test_a_no_comes_at_once_with_its_cause(cars, wish, detail):
    run = at_once(*cars, request("r", **wish)).finish()
    assert (run.details("r"), run.times("r")) == ([detail], [1.5])


def test_a_booking_for_tomorrow_that_no_car_is_left_for_is_refused_today():
    run = at_once(offer("d", latest_arrival=30 * HOUR), booking("first", ready=25 * HOUR))
    run.send(booking("second", -8, -20, ready=25 * HOUR, at=200)).finish()
    assert (run.carried, run.story("second"), run.times("second")) == ({"first"}, ["unassigned no_driver"], [201])


@pytest.mark.parametrize(("within", "story"), [(2, ["accepted", "assigned d"]), (None, ["assigned d"])])
def test_a_rider_with_time_to_wait_gets_a_car_that_comes_on_duty(within, story):
    run = Run(request("r", answer_by=250), offer("d", at=120), answer_within=within).finish()
    assert run.story("r") == story
    assert run.times("r")[0] <= 250


@pytest.mark.parametrize("within", [None, 20])
@pytest.mark.parametrize(("car", "served"), [(0, True), (90, False)])
def test_a_rider_in_a_hurry_is_answered_before_the_window_closes(within, car, served):
    run = Run(offer("d", car), request("r", at=1, answer_by=3), answer_within=within).finish()
    assert (run.times("r")[0] <= 3, "r" in run.carried) == (True, served)


def test_an_accepted_rider_leaves_the_only_large_car_to_a_party_that_needs_it():
    run = at_once(offer("large", 1, seats=9), offer("small", -9), booking("single"))
    run.send(booking("club", 0, -15, seats=9, at=100)).finish()
    assert (run.story("single"), run.story("club")) == (["accepted", "assigned small"], ["accepted", "assigned large"])


def test_an_accepted_rider_moves_to_a_nearer_car_without_a_word():
    run = at_once(offer("far", 50), booking("r", ready=5 * HOUR), offer("near", at=2000)).finish()
    assert (run.story("r"), run.plans("far")) == (["accepted", "assigned near"], [])


@pytest.mark.parametrize("rival", [{"seats": 3}, {"priority": 100}])
@pytest.mark.parametrize("solver", ["dera", "dera-g", "dera-r", "greedy", "first-come"])
def test_a_yes_is_never_taken_back_for_a_better_match(rival, solver):
    run = at_once(offer("d"), booking("r"), booking("rival", -1, -15, at=100, **rival), solver=solver, effort=0.02)
    assert (run.finish().carried, run.story("rival")) == ({"r"}, ["unassigned no_driver"])


@pytest.mark.parametrize("settings", [{}, {"effort": 0}])
def test_every_rider_of_a_burst_is_answered_in_time_and_every_yes_is_kept(settings):
    cars = [offer(f"d{n}", (n % 6, n // 6)) for n in range(30)]
    riders = [request(f"r{n}", (n % 7, n % 5), (n % 3, n % 8), at=n / 20, latest_pickup=400) for n in range(300)]
    run = at_once(*cars, *riders, **settings).finish()
    assert max(run.of(rider.rider_id)[0].time - rider.time for rider in riders) <= 2
    assert 60 < len(run.carried) < 300
    assert {record.rider_id for record in run.all("accepted")} == {t.rider_id for t in run.step.trips if t.kept}


@pytest.mark.parametrize(
    "trouble",
    [
        offline("first", at=100),
        offline("first", at=100, mode="finish"),
        decline("first", "r", at=100),
        offer("first", at=100, latest_arrival=HOUR),
    ],
    ids=["leaves", "finishes", "declines", "leaves early"],
)
def test_an_accepted_rider_whose_car_drops_out_gets_another_before_anybody_new(trouble):
    run = at_once(offer("first"), offer("second", -5), booking("r"), trouble)
    run.send(decline("first", "party", at=100), booking("party", -5, -20, seats=3, at=100.1)).finish()
    assert (run.story("r"), run.story("party")) == (["accepted", "assigned second"], ["unassigned no_driver"])


def test_a_rider_whose_named_car_declines_gets_another_before_anybody_new():
    run = at_once(offer("first"), offer("second", -2), request("r", 1, 15), decline("first", "r", at=10))
    run.send(decline("first", "party", at=10), request("party", -2, -20, seats=3, at=10.1)).finish()
    assert run.story("r") == ["accepted", "assigned first", "released declined", "assigned second"]


def test_an_accepted_rider_without_any_car_is_warned_and_then_told():
    run = at_once(offer("d"), booking("r"), offline("d", at=100)).finish()
    assert [(eta.at_risk, round(eta.time - T0)) for eta in run.all("eta")] == [(True, 100)]
    assert (run.story("r"), run.step.misses[0].ending) == (["accepted", "unassigned no_driver"], "stranded")


def test_a_new_car_takes_the_promise_out_of_danger():
    run = at_once(offer("d"), booking("r"), offline("d", at=100), offer("relief", at=300)).finish()
    assert ([eta.at_risk for eta in run.all("eta")], run.trip("r")[:2]) == ([True, False], ("relief", 2 * HOUR))


def test_an_accepted_rider_gets_a_late_car_rather_than_none():
    run = at_once(offer("d"), offer("late", earliest_departure=2 * HOUR + 200), booking("r"), offline("d", at=100))
    assert run.finish().trip("r")[:2] == ("late", 2 * HOUR + 260)
    assert (run.all("eta")[-1].at_risk, run.all("eta")[-1].pickup_eta - T0) == (True, pytest.approx(2 * HOUR + 260))


def test_a_rider_hears_in_good_time_that_its_car_crawls():
    crawl = reports("d", range(15, 800, 15), lambda at: at / 170)
    run = at_once(offer("d"), request("r", 6, 9), *crawl, stops="reported")
    warning = next(eta for eta in run.all("eta") if eta.at_risk)
    assert (warning.rider_id, warning.time - T0 < 500, warning.pickup_eta - T0 > 600) == ("r", True, True)


def test_a_rider_on_board_hears_of_a_detour_without_a_pickup_time():
    run = at_once(offer("d"), request("r", 0, 12), request("other", (4, 2), (9, 2), at=60), eta_drift=15).finish()
    (eta,) = run.all("eta")
    assert (eta.rider_id, eta.pickup_eta, round(eta.dropoff_eta - T0), eta.at_risk) == (
        "r",
        None,
        run.trip("r")[2],
        False,
    )


def test_a_cancelled_booking_frees_its_place():
    run = at_once(offer("d"), booking("r"), cancel("r", at=50), booking("other", -1, -15, at=50.1)).finish()
    assert (run.story("r"), run.carried) == (["accepted", "unassigned cancelled"], {"other"})


def test_an_order_or_a_pickup_names_the_car_of_an_accepted_rider():
    run = at_once(offer("d"), offer("e", 9), booking("r"), booking("eager", 9, 12))
    run.send(assign("r", "e", at=10), pickup("eager", at=20, driver_id="d")).finish()
    assert (run.story("r"), run.story("eager")) == (["accepted", "assigned e"], ["accepted", "assigned d"])


def test_an_order_that_takes_the_car_of_an_accepted_rider_moves_that_rider():
    run = at_once(offer("d"), offer("e", -30), booking("r"), booking("vip", -1, -15, at=10), assign("vip", "d", at=20))
    assert (run.finish().trip("r")[:2], run.trip("vip")[0]) == (("e", 2 * HOUR), "d")


def test_a_second_request_that_cannot_be_met_is_refused():
    run = at_once(offer("d"), booking("r"), booking("r", seats=5, at=100)).finish()
    assert (run.story("r"), run.times("r")[1]) == (["accepted", "unassigned party_too_large"], 100.5)


def test_a_return_trip_booked_from_the_back_seat_is_refused_in_time_with_the_true_cause():
    run = at_once(offer("d"), request("r", 0, 9), booking("r", 9, 0, at=100, id="back")).finish()
    assert next(record.time - T0 for record in run.of("r") if record.request_id == "back") <= 102
    assert (len(run.step.trips), run.details("r")) == (1, ["still_on_board"])


@pytest.mark.parametrize(("before", "after"), [(2, None), (None, 2), (2, 2)])
def test_a_restart_with_the_flag_turned_on_or_off_strands_nobody(before, after):
    run = Run(offer("d"), offer("e", 3), booking("booked"), request("soon", 3, 6), answer_within=before).until(30)
    run.send(request("unanswered", 0, 2, at=30.5, earliest_pickup=900)).restart(answer_within=after)
    told = len(run.records)
    assert run.finish().carried == {"booked", "soon", "unanswered"}
    assert after or {record.type for record in run.records[told:]} == {"plan", "assigned"}


def test_without_the_flag_there_are_only_the_released_kinds_of_record():
    events = offer("d"), offer("e", 2), booking("b"), request("r", 5, 9, answer_by=5), request("far", 90, 91)
    run = Run(*in_order(*events, *reports("e", range(40, 700, 20), 2), offline("d", at=800))).finish()
    assert {record.type for record in run.records} == {"plan", "assigned", "released", "unassigned"}
