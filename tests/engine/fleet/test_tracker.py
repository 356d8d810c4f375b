"""What positions tell, and what they must not."""

import random

import pytest

from stream_dera.travel.learned.learner import Learner, LearnerState
from tests.engine.running import Run
from tests.support.events import T0, dropoff, location, offer, pickup, request


def km_driven(*events):
    return Run(offer("d"), *events, circuity=1.3).finish().total("km_driven")


def test_a_parked_car_drives_nowhere():
    dice = random.Random(0)
    assert (
        km_driven(*(location("d", (dice.gauss(0, 0.012), dice.gauss(0, 0.012)), at=at) for at in range(5, 3600, 5)))
        == 0
    )


def test_close_reports_trace_the_road_and_rare_ones_get_the_circuity():
    assert km_driven(*(location("d", at / 100, at=at) for at in range(5, 1001, 5))) == pytest.approx(10, abs=0.08)
    assert km_driven(location("d", 10, at=1000)) == pytest.approx(13)


def test_one_wild_position_moves_nobody_and_two_do():
    run = Run(
        offer("d"), offer("other", 5), request("r", 2, 3), location("d", 0.4, at=54), location("d", 60, at=59)
    ).until(60)
    assert (run.story("r"), len(run.plans("d"))) == (["assigned d"], 1)
    run.send(location("d", 60.1, at=64)).until(90)
    assert (run.story("r")[-1], run.total("km_driven") < 1) == ("assigned other", True)


def shuttle(run, trips, seconds_per_km, stop_s=0.0, every=10, beside_km=0.0):
    """The driver carries one rider after another to and fro over 3 km, and reports all the way."""
    at = 0
    for trip in range(trips):
        origin, way = (0, 1) if trip % 2 == 0 else (3, -1)
        run.send(request(f"r{trip}", origin, origin + 3 * way, at=at + 1, latest_arrival=at + 3000))
        at = (at + 1) // 30 * 30 + 31
        run.send(pickup(f"r{trip}", at=at))
        for gone in range(every, round(stop_s + 3 * seconds_per_km), every):
            along = origin + way * max(gone - stop_s, 0) / seconds_per_km
            run.send(location("d", (along, beside_km), at=at + gone))
        run.send(dropoff(f"r{trip}", at=(at := at + stop_s + 3 * seconds_per_km)))
    return run


def test_a_slow_car_gets_true_etas_and_hardly_any_margin():
    run = shuttle(Run(offer("d"), stops="reported"), 12, 150)
    promise, window = run.of("r11")[0], run.step.windows[-1]
    assert promise.dropoff_eta - promise.pickup_eta == pytest.approx(450, rel=0.05)
    assert (window.speed_ratio, window.margin_seconds) == (pytest.approx(0.4, rel=0.07), pytest.approx(0, abs=40))


def test_nothing_is_learned_with_no_learn():
    promise = shuttle(Run(offer("d"), stops="reported", learn=False), 4, 150).of("r3")[0]
    assert promise.dropoff_eta - promise.pickup_eta == pytest.approx(180)


@pytest.mark.parametrize(("seconds_per_km", "beside_km"), [(60, 0), (200, 0.1)], ids=["at the pin", "beside it"])
def test_stop_times_are_learned(seconds_per_km, beside_km):
    run = shuttle(Run(offer("d"), stops="reported", stop_seconds=10), 60, seconds_per_km, 40, beside_km=beside_km)
    assert run.region.describe()["stop_seconds"] == pytest.approx(30, abs=2), "60 stops of 40 s, and 30 for the setting"


def test_the_time_of_a_stop_is_true_though_cars_drive_by_fits_and_starts():
    dice, run, at = random.Random(2), Run(offer("d"), stops="reported", stop_seconds=40), 0
    for trip in range(120):
        origin, way = (0, 1) if trip % 2 == 0 else (3, -1)
        run.send(request(f"r{trip}", origin, origin + 3 * way, at=at + 1, latest_arrival=at + 3000))
        run.send(pickup(f"r{trip}", at=(at := (at + 1) // 30 * 30 + 31)))
        run.send(*(location("d", origin, at=at + gone) for gone in (10, 20, 30, 40)))
        at, km = at + 40, 0.0
        while (km := km + dice.choice([0.08, 0.4])) < 3:
            run.send(location("d", origin + way * km, at=(at := at + 10)))
        run.send(dropoff(f"r{trip}", at=(at := at + 5)))
    assert run.region.describe()["stop_seconds"] == pytest.approx(40, abs=3)


def test_a_way_round_the_block_is_learned_with_the_progress_after_it():
    run = Run(offer("d"), request("r", 30, 33, latest_pickup=9000, latest_arrival=20_000), stops="reported")
    for minute in range(1, 41):
        blocks, beside_km = minute - minute // 4, 0.4 * (minute // 4 % 2)
        run.send(location("d", (0.4 * blocks, beside_km), at=29 + 60 * minute))
    assert run.step.windows[-1].speed_ratio == pytest.approx(0.3, abs=0.05), "though 0.4 while it heads for the stop"


def test_a_wait_for_the_next_rider_is_no_part_of_a_stop():
    run = shuttle(Run(offer("d"), stops="reported", stop_seconds=40), 70, 60, stop_s=40)
    assert run.region._on.learner.state.stops == 69, "the pickups once a pace is known, and none of the dropoffs"
    assert run.region.describe()["stop_seconds"] == pytest.approx(40, abs=1)


@pytest.mark.parametrize(
    ("promised_at", "ended_at", "counts"), [(4900, 7000, False), (5000, 6100, False), (5000, 6200, True)]
)
def test_after_a_change_of_traffic_the_first_promises_to_end_do_not_steer_the_margin(promised_at, ended_at, counts):
    state = LearnerState(first_fitted_at=0.0)
    state.congestion.changed_at, before = 5000.0, state.margins.trim
    Learner(30, 0.95, state, None).add_outcome(promised_at, ended_at, 100, kept=True)
    assert (state.margins.trim < before) == counts


@pytest.mark.parametrize("step_km", [0, 0.12], ids=["parked", "wandering"])
def test_cars_that_ignore_their_plans_teach_nothing(step_km):
    dice, places = random.Random(1), {f"d{n}": (n, 0) for n in range(12)}
    run = Run(*(offer(name, place) for name, place in places.items()), stops="reported")
    run.send(*(request(f"r{n}", (n, 4), (n, 9), latest_pickup=900) for n in range(12)))
    for at in range(35, 900, 15):
        places = {name: (x + dice.gauss(0, step_km), y + dice.gauss(0, step_km)) for name, (x, y) in places.items()}
        run.send(*(location(name, place, at=at) for name, place in places.items()))
    assert {window.speed_ratio for window in run.step.windows} == {1}
    assert run.region._on.learner.state.margins.legs == 0


@pytest.mark.parametrize(
    ("cars", "settings"), [(12, {}), (3, {}), (12, {"learn": False}), (12, {"stops": "scheduled"})]
)
def test_margins_begin_wide_only_where_a_fleet_will_soon_teach_them(cars, settings):
    run = Run(*(offer(f"d{n}", n) for n in range(cars)), **{"stops": "reported"} | settings)
    run.send(*(location(f"d{n}", n, at=at) for at in range(15, 1500, 15) for n in range(cars)))
    first, *_, last = (window.margin_seconds for window in run.step.windows)
    assert (first > 450, last) == (cars == 12 and not settings, 0)


def test_a_large_fleet_narrows_its_first_margin_sooner():
    def margin_after_five_minutes(cars):
        learner = Learner(30, 0.95, LearnerState(), None)
        learner.update(0, cars)
        learner.update(300, cars)
        return learner.margin_seconds

    assert margin_after_five_minutes(12) == margin_after_five_minutes(100) > 2 * margin_after_five_minutes(1600) > 0


@pytest.mark.parametrize(("slowness", "times"), [(0.5, 1), (1.5, 1.5), (5, 2)])
def test_the_first_margin_is_wider_as_far_as_legs_prove_slow(slowness, times):
    as_set, proven = (Learner(30, 0.95, LearnerState(factor=factor), None) for factor in (1, slowness))
    as_set.update(0, 12)
    proven.update(0, 12)
    assert proven.margin_seconds == pytest.approx(times * as_set.margin_seconds)
    assert as_set.margin_seconds > 0


def test_a_phone_that_floods_counts_no_more_than_another():
    quiet, flooding = (shuttle(Run(offer("d"), stops="reported"), 4, 150, every=every) for every in (10, 1))
    assert flooding.region.describe()["legs_learned"] == pytest.approx(
        quiet.region.describe()["legs_learned"], rel=0.15
    )
    assert flooding.of("r3")[0].dropoff_eta - T0 == pytest.approx(quiet.of("r3")[0].dropoff_eta - T0, abs=20)


def test_the_later_legs_of_a_plan_follow_what_is_learned_on_its_first():
    run = Run(offer("d"), request("r", 9, 12, latest_arrival=9000), stops="reported")
    run.send(*(location("d", (at - 30) / 150, at=at) for at in range(40, 1200, 10)))
    (_, picks_up), (_, drops_off) = run.stops("d")
    assert drops_off - picks_up > 1.5 * 180


def test_a_few_cars_that_stand_for_minutes_hardly_move_the_time_of_a_stop():
    learner = Learner(30, 0.95, LearnerState(), None)
    for stop in range(1, 1001):
        learner.add_stop(500 if stop % 20 == 0 else 30)
    assert learner.stop_seconds == pytest.approx(30, abs=5)
