"""What the world does to a promise."""

import pytest

from tests.engine.running import Run
from tests.support.events import T0, cancel, decline, dropoff, location, offer, offline, pickup, point, request


def promised(*more, **settings):
    """Driver d is to pick r up at 2 km at 150 s, and drop it off at 6 km at 390 s. A spare stands at -3 km."""
    run = Run(offer("d"), offer("spare", -3), request("r", 2, 6), *more, **settings).until(30)
    assert run.story("r") == ["assigned d"]
    return run


@pytest.mark.parametrize("drivers", [[], [offer("d")]], ids=["waiting", "provisional"])
def test_cancel_before_a_promise_is_answered_at_once(drivers):
    run = Run(*drivers, request("r", earliest_pickup=900)).until(30).send(cancel("r", at=40)).finish()
    assert (run.story("r"), run.times("r"), len(run.records)) == (["unassigned cancelled"], [40], 1)


def test_cancel_after_a_promise_gives_the_driver_an_empty_plan_from_where_it_is():
    run = promised().send(cancel("r", at=70)).finish()
    assert run.story("r") == ["assigned d", "unassigned cancelled"]
    plan = run.plans("d")[-1]
    assert (plan.version, plan.stops, plan.start.lon) == (2, (), pytest.approx(point(1).lon))


def test_cancel_on_board_comes_too_late():
    run = promised().send(cancel("r", at=151)).finish()
    assert (run.story("r"), len(run.step.trips), run.step.ignored) == (["assigned d"], 1, 1)


def test_a_delayed_cancel_from_before_an_assumed_pickup_counts():
    run = promised().until(180).send(cancel("r", at=140)).until(210)
    assert (run.story("r")[-1], run.stops("d"), run.step.windows[-1].seats_taken) == ("unassigned cancelled", [], 0)


@pytest.mark.parametrize(
    ("asked", "story"), [(5, "unassigned cancelled"), (10, "unassigned cancelled"), (11, "assigned d")]
)
def test_a_cancel_that_overtakes_its_request_voids_only_an_earlier_one(asked, story):
    run = Run(offer("d"), cancel("r", at=10)).restart().send(request("r", at=asked)).finish()
    assert run.story("r") == [story]


def test_a_cancel_is_spent_on_one_request():
    run = Run(offer("d"), request("r"), cancel("r", at=0), request("r")).finish()
    assert run.story("r") == ["unassigned cancelled", "assigned d"]


def test_a_declined_rider_goes_to_another_driver_after_the_first_has_its_new_plan():
    run = promised().send(decline("d", "r", at=40)).finish()
    assert run.story("r") == ["assigned d", "released declined", "assigned spare"]
    assert [(r.driver_id, len(r.stops)) for r in run.records if r.type == "plan"] == [("d", 2), ("d", 0), ("spare", 2)]


def test_a_driver_is_never_given_a_rider_that_it_declined():
    run = Run(offer("d"), decline("d", "r", at=1), request("r", at=2), request("r", 2, 3, at=900)).finish()
    assert run.story("r") == ["unassigned no_driver"] * 2


def test_going_offline_releases_the_pickups():
    run = promised().send(offline("d", at=40)).finish()
    assert run.story("r") == ["assigned d", "released driver_offline", "assigned spare"]
    assert run.stops("d") == []


def test_an_offline_driver_drops_off_who_is_on_board_and_takes_nobody_else():
    run = promised().send(offline("d", at=160), request("next", 5, 6, at=170, latest_pickup=400)).until(420)
    assert (run.story("r"), run.story("next")) == (["assigned d"], ["unassigned no_driver"])
    assert (len(run.step.trips), run.step.windows[-1].drivers) == (1, 1)


def test_plan_versions_go_on_when_a_driver_comes_back():
    run = promised().send(offline("d", at=400)).until(9000).restart()
    run.send(offer("d", at=9000), request("r", at=9000)).finish()
    assert [plan.version for plan in run.plans("d")] == [1, 2]


def test_going_offline_can_overtake_the_offer():
    assert Run(request("r"), offline("d", at=10), offer("d", at=5)).finish().story("r") == ["unassigned no_driver"]


def test_a_changed_request_replaces_a_waiting_one():
    run = Run(offer("d"), request("r", 1, 5), request("r", 2, 3, at=10), request("r", 7, 8, at=5)).finish()
    assert (run.stops("d"), run.story("r"), run.step.requests) == ([("+r", 150), ("-r", 210)], ["assigned d"], 1)


def test_a_changed_request_that_the_plan_still_meets_keeps_its_promise():
    run = promised().send(request("r", 2, 6, at=40, latest_arrival=390)).finish()
    assert (run.story("r"), len(run.plans("d"))) == (["assigned d"], 1)


@pytest.mark.parametrize("change", [{"destination": 7}, {"seats": 2}, {"earliest_pickup": 200}])
def test_any_other_change_releases_the_rider_and_matches_it_again(change):
    run = promised().send(request("r", **{"origin": 2, "destination": 6} | change, at=40)).finish()
    assert run.story("r") == ["assigned d", "released request_changed", "assigned d"]


def test_a_request_from_on_board_is_the_next_ride():
    run = promised().send(request("r", 6, 2, at=200)).restart().finish()
    assert (run.story("r"), run.times("r"), run.step.requests) == (["assigned d"] * 2, [30, 390], 2)


def test_cancelling_the_next_ride_leaves_this_one_alone():
    run = promised().send(request("r", 6, 2, at=200), cancel("r", at=210)).finish()
    assert (run.story("r"), len(run.step.trips)) == (["assigned d", "unassigned cancelled"], 1)


def test_a_second_offer_moves_an_idle_driver():
    assert Run(offer("d", 50), request("r"), offer("d", 0, at=40)).finish().stops("d") == [("+r", 120), ("-r", 360)]


def test_a_second_offer_that_suits_the_plan_changes_nothing():
    run = promised().send(offer("d", seats=1, at=100)).finish()
    assert (run.story("r"), len(run.plans("d")), run.step.trips[0].dropoff - T0) == (
        ["assigned d"],
        1,
        pytest.approx(390),
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"seats": 1}, "offer_changed"), ({"features": []}, "offer_changed"), ({"latest_arrival": 300}, "driver_late")],
)
def test_a_second_offer_releases_whom_it_no_longer_suits(change, reason):
    run = Run(offer("d", features=["ramp"]), request("r", 2, 6, seats=2, needs=["ramp"])).until(30)
    run.send(offer("d", at=40, **{"features": ["ramp"]} | change)).until(60)
    assert (run.story("r"), run.stops("d")) == (["assigned d", f"released {reason}"], [])


def test_a_location_replaces_the_position():
    run = Run(offer("d", 50), location("d", 0, at=10), location("d", 40, at=5), request("r", at=12)).finish()
    assert run.stops("d") == [("+r", 90), ("-r", 330)]


def test_a_driver_that_reports_itself_on_plan_gets_no_new_plan():
    run = promised().send(*(location("d", (at - 30) / 60, at=at) for at in range(31, 390, 7))).finish()
    trip = run.step.trips[0]
    assert len(run.plans("d")) == 1
    assert (trip.pickup - T0, trip.dropoff - T0, trip.ride_km) == pytest.approx((150, 390, 4), abs=0.01)


def test_a_stop_does_not_count_as_made_while_reports_show_the_driver_elsewhere():
    run = Run(
        offer("d"), request("r", 2, 6), *(location("d", 0, at=at) for at in range(35, 180, 5)), eta_drift=15
    ).until(180)
    assert (run.stops("d"), run.step.windows[-1].seats_taken) == ([("+r", 295), ("-r", 535)], 0)


def test_a_pickup_that_can_no_longer_be_kept_is_released():
    run = promised().send(location("d", 20, at=40)).finish()
    assert run.story("r") == ["assigned d", "released driver_late", "assigned spare"]


def test_a_late_driver_keeps_its_riders_on_board_and_gets_fresh_etas():
    run = promised().send(location("d", -30, at=200)).finish()
    assert (run.story("r"), run.stops("d")) == (["assigned d"], [("-r", 2360)])


def test_an_early_pickup_and_dropoff_correct_the_plan():
    run = promised().send(pickup("r", at=100)).until(120)
    assert run.stops("d") == [("-r", 340)]
    run.send(dropoff("r", at=200), request("next", 6, 7, at=201)).finish()
    assert run.stops("d") == [("+next", 210), ("-next", 270)]


def test_a_pickup_reported_after_its_time_delays_the_dropoff():
    assert promised().until(240).send(pickup("r", at=250)).finish().stops("d") == [("-r", 490)]


def test_a_dropoff_reported_after_its_time_delays_the_next_stop():
    run = promised(request("next", 8, 9, earliest_pickup=500), hold=0).until(420)
    assert run.restart().send(dropoff("r", at=440)).finish().stops("d") == [("+next", 560), ("-next", 620)]


def test_a_dropoff_from_another_driver_is_ignored():
    run = promised().send(dropoff("r", at=40, driver_id="spare")).finish()
    assert (run.step.ignored, len(run.plans("d"))) == (1, 1)


def test_a_pickup_into_a_full_car_shows_that_a_dropoff_was_made():
    run = Run(offer("d", seats=1), request("a", 0, 3), request("b", 3, 5), stops="reported", hold=0).until(30)
    run.send(pickup("a", at=31), pickup("b", at=215)).until(240)
    assert (run.stops("d"), run.step.windows[-1].seats_taken) == ([("-b", 335)], 1)


def test_reported_stops_stay_in_the_plan_until_they_are_reported():
    run = promised(stops="reported").until(300)
    assert run.stops("d") == [("+r", 300), ("-r", 540)]
    assert run.send(pickup("r", at=310)).until(600).stops("d") == [("-r", 600)]
    assert run.send(dropoff("r", at=610)).until(630).stops("d") == []


def test_a_pickup_that_is_long_due_with_no_word_of_the_car_goes_to_another():
    run = promised(stops="reported").until(630)
    assert (run.story("r")[1:], run.details("r")) == (["released driver_late", "assigned spare"], ["no_signal"])


def test_a_dropoff_that_is_never_reported_does_not_hold_the_driver_for_ever():
    run = promised(stops="reported").send(pickup("r", at=150)).until(30_000)
    assert (len(run.step.trips), run.step.windows[-1].drivers) == (1, 1)
    assert run.records[-1].time < T0 + 4100


def test_a_silent_driver_is_dropped():
    run = promised(silence=80).send(location("spare", -3, at=70)).until(120)
    assert run.story("r") == ["assigned d", "released driver_offline", "assigned spare"]
    assert run.times("r")[1] == 90


def test_events_about_strangers_are_counted_and_change_nothing():
    strangers = [location("x", 1, at=40), pickup("x", at=40), dropoff("x", at=40), decline("x", "r", at=40)]
    run = promised().send(*strangers).finish()
    assert (run.step.ignored, len(run.records)) == (4, 2)


def test_a_stop_that_reports_show_was_made_early_leaves_the_published_plan():
    assert promised().send(location("d", 2, at=40)).until(60).send(location("d", 6, at=130)).until(150).stops("d") == []
