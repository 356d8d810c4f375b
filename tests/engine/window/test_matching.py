"""Holding, confirming and hard limits. A kilometre takes a minute, and the first window closes at 30 s."""

import pytest

from stream_dera.model.events import Point
from tests.engine.running import Run
from tests.support.events import T0, location, offer, point, request


def test_a_rider_whose_driver_must_leave_now_is_promised_at_the_first_close():
    run = Run(offer("d"), request("r", 1, 5)).until(30)
    plan, assigned = run.records
    assert (plan.version, plan.start.time - T0, plan.qos, plan.cost_km) == (1, 30, 1, 10)
    assert run.stops("d") == [("+r", 90), ("-r", 330)]
    assert (assigned.driver_id, assigned.pickup_eta - T0, assigned.dropoff_eta - T0) == ("d", 90, 330)


@pytest.mark.parametrize(("hold", "told"), [(0, 30), (119, 90), (120, 120), (7200, 930)])
def test_a_match_is_held_until_the_hold_ends_or_the_driver_must_set_off(hold, told):
    run = Run(offer("d"), request("r", 1, 5, earliest_pickup=1000), hold=hold).finish()
    assert run.times("r") == [told]
    assert run.stops("d") == [("+r", 1000), ("-r", 1240)]


def test_first_come_holds_nothing():
    assert Run(offer("d"), request("r", earliest_pickup=1000), solver="first-come").finish().times("r") == [30]


@pytest.mark.parametrize(("hold", "served"), [(0, "one"), (600, "three")])
def test_only_a_provisional_match_gives_way_to_a_better_one(hold, served):
    times = {"earliest_pickup": 900, "latest_pickup": 910}
    run = Run(offer("d"), request("one", 1, 5, **times), request("three", -1, -5, at=70, seats=3, **times), hold=hold)
    assert [trip.rider_id for trip in run.finish().step.trips] == [served]


def test_a_match_is_confirmed_before_the_published_plan_leads_the_driver_away_from_it():
    run = Run(offer("d", 0, 20, latest_arrival=3600), request("first", 0, 2), hold=3600).until(30)
    run.send(request("second", 2, 4, at=31, earliest_pickup=900)).finish()
    assert run.times("second") == [150]  # it would have driven home after the dropoff at 150
    assert run.plans("d")[-1].start.lon == pytest.approx(point(2).lon)


def test_a_rider_joins_a_route_under_way():
    run = Run(offer("d"), request("a", 1, 9), request("b", 4, 6, at=125)).finish()
    start = run.plans("d")[-1].start
    assert run.stops("d") == [("+b", 270), ("-b", 390), ("-a", 570)]
    assert (start.lon, start.time - T0) == (pytest.approx(point(2).lon), 150)


@pytest.mark.parametrize(("max_slip", "story"), [(120, "assigned d"), (119, "unassigned no_driver")])
def test_max_slip_bounds_how_far_a_pickup_is_pushed_back(max_slip, story):
    run = Run(offer("d"), request("a", 5, 9), max_slip=max_slip).until(30)
    run.send(request("b", -0.5, 5, at=31, latest_pickup=200)).finish()
    assert run.story("b") == [story]


def test_a_commuter_waits_at_its_origin_for_as_long_as_it_can_and_is_then_gone():
    run = Run(offer("d", 0, 10, latest_arrival=1800), request("r", 0, 10, at=1190), request("late", 9, 10, at=1810))
    run.finish()
    assert run.stops("d") == [("+r", 1200), ("-r", 1800)]
    assert run.story("late") == ["unassigned no_driver"]
    assert [run.total("km_driven"), run.total("commuter_direct_km")] == pytest.approx([10, 10])


def test_a_commuter_that_cannot_make_its_own_trip_takes_nobody():
    run = Run(offer("d", 0, 10, latest_arrival=500), request("r", 2, 4)).finish()
    assert run.story("r") == ["unassigned no_driver"]


def test_a_route_that_ends_on_its_deadline_can_still_take_a_rider():
    run = Run(offer("d", 0, 9, latest_arrival=570), request("a", 1, 9, latest_arrival=570))
    run.send(request("b", 4, 6, at=125)).finish()
    assert run.story("a") == run.story("b") == ["assigned d"]


def test_a_late_route_can_still_take_a_rider_that_makes_it_no_later():
    run = Run(offer("d"), request("a", 0, 9, latest_arrival=570)).until(90).send(location("d", 0, at=100))
    run.send(request("beside", (3, 1), 6, at=101, latest_pickup=400), request("on-the-way", 3, 6, at=101)).finish()
    assert run.stops("d") == [("+on-the-way", 280), ("-on-the-way", 460), ("-a", 640)]
    assert run.story("beside") == ["unassigned no_driver"]


def test_waiting_on_board_is_ride_time_so_the_pickup_is_put_off():
    short = request("a", 1, 5, max_ride_s=240, latest_pickup=2000)
    run = Run(offer("d"), short, request("b", 2, 4, earliest_pickup=600), hold=0).finish()
    assert run.stops("d") == [("+a", 540), ("+b", 600), ("-b", 720), ("-a", 780)]


def test_stops_take_their_time():
    run = Run(offer("d"), request("a", 1, 5), request("b", 2, 4), stop_seconds=20, hold=0).finish()
    assert run.stops("d") == [("+a", 90), ("+b", 170), ("-b", 310), ("-a", 390)]


def test_a_full_car_drops_off_before_it_picks_up():
    run = Run(offer("d", seats=2), request("a", 0, 3, seats=2), request("b", 3, 5, at=40, seats=2), hold=0).finish()
    assert run.stops("d") == [("-a", 210), ("+b", 210), ("-b", 330)]


def test_a_rider_is_taken_once_a_place_in_the_plan_is_free():
    run = Run(offer("d"), request("a", 0, 2), request("b", 2, 4), max_riders=1).finish()
    assert run.times("b") == [150]


def test_needs_pick_the_driver():
    run = Run(offer("near"), offer("far", -3, features=["pets", "ramp"]), request("r", needs=["ramp"])).finish()
    assert run.story("r") == ["assigned far"]


def test_the_bits_of_needs_are_used_again():
    run = Run(offer("d", features=["need-99"]))
    for number in range(100):
        run.send(request(f"r{number}", at=60 * number, latest_pickup=60 * number + 100, needs=[f"need-{number}"]))
    assert [trip.rider_id for trip in run.finish().step.trips] == ["r99"]


def test_a_trip_that_ends_where_it_began():
    assert Run(offer("d"), request("r", 1, 1)).finish().stops("d") == [("+r", 90), ("-r", 90)]


def test_a_trip_across_longitude_180():
    west, east = Point(lat=0, lon=179.99), Point(lat=0, lon=-179.97)
    run = Run(offer("d", west), request("a", west, east), request("b", Point(lat=0, lon=-179.98), east, at=125))
    assert run.finish().plans("d")[-1].start.lon == pytest.approx(-179.992, abs=1e-3)
    assert run.story("b") == ["assigned d"]


@pytest.mark.parametrize(
    ("drivers", "wish", "reason", "told"),
    [
        ([], {}, "no_driver", 600),
        ([offer("d", 30)], {}, "no_driver", 600),
        ([offer("d")], {"seats": 4}, "party_too_large", 600),
        ([offer("d"), offer("van", 30, seats=6, at=100)], {"seats": 4}, "no_driver", 600),
        ([offer("d", features=["pets"])], {"needs": ["pets", "ramp"]}, "missing_feature", 600),
        ([offer("d", 30)], {"latest_arrival": 1000}, "no_driver", 750),
        ([offer("d")], {"latest_arrival": 239}, "impossible_deadline", 30),
        ([offer("d")], {"max_ride_s": 239}, "impossible_deadline", 30),
        ([offer("d")], {"earliest_pickup": 5000, "latest_pickup": 4000}, "impossible_deadline", 30),
    ],
)
def test_the_reason_is_true_and_is_sent_once_it_is_certain(drivers, wish, reason, told):
    run = Run(request("r", 1, 5, **wish), *drivers).finish()
    assert (run.story("r"), run.times("r")) == ([f"unassigned {reason}"], [told])


def test_a_large_party_waits_for_a_large_car():
    assert Run(offer("d"), request("r", seats=4), offer("van", seats=6, at=300)).finish().story("r") == ["assigned van"]


def test_defaults_apply_only_where_no_deadline_is_stated():
    def trips(away=9, **limits):
        return Run(offer("d", -away), request("r", 0, 1, **limits)).finish().step.trips

    assert [trip.over_tolerance for trip in trips() + trips(latest_pickup=600)] == [True, False]
    assert (trips(away=10), len(trips(away=10, latest_arrival=900))) == ([], 1)


def test_a_region_has_its_own_settings():
    own = {"default": {"speed-kmh": 120, "window": 10}, "other": {"speed_kmh": 5}}
    assert Run(offer("d"), request("r", 1, 5), regions=own).finish().stops("d") == [("+r", 40), ("-r", 160)]


def test_trips_tell_what_happened_and_matches_what_was_promised():
    run = Run(offer("d"), request("a", 0, 6), request("b", 1, -0.5, at=61, latest_arrival=200)).finish()
    promised, made = run.step.matches[0], run.step.trips[-1]
    assert (promised.ride_km, promised.wait_seconds, promised.answer_seconds) == pytest.approx((6, 30, 30))
    assert (made.rider_id, made.ride_km - made.direct_km, made.detour_seconds) == (
        "a",
        pytest.approx(3),
        pytest.approx(180),
    )
    assert (run.total("km_driven"), run.total("rider_km"), run.total("qos")) == pytest.approx((9, 10.5, 2))
