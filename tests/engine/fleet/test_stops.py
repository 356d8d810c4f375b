"""Taps that come late or never, and what positions say in their place. A kilometre takes a minute."""

import numpy as np
import pytest

from tests.engine.running import Run
from tests.support.events import T0, dropoff, in_order, no_show, offer, pickup, reports, request, tapped_rides


def drive(*waypoints, every=10):
    """Positions of the car `d` along these (time, kilometre) pairs."""
    times, kms = zip(*waypoints, strict=True)
    return reports("d", range(times[0] + every, times[-1] + 1, every), lambda at: float(np.interp(at, times, kms)))


def day(*events, until=None, **settings):
    run = Run(*in_order(offer("d"), *events), stops="reported", **settings)
    return run.until(until) if until else run


def on_board(run):
    return run.step.windows[-1].seats_taken


@pytest.mark.parametrize("every", [5, 15, 30])
def test_a_dropoff_without_a_tap_frees_the_seats(every):
    way = drive((30, 0), (210, 3), (270, 3), (390, 5), (700, 5), every=every)
    run = day(request("r", 0, 3, seats=3), pickup("r", at=31), *way, request("next", 5, 9, at=600, seats=3), until=720)
    assert (run.trip("r")[2], run.story("next")) == (pytest.approx(210, abs=30), ["assigned d"])
    assert (run.total("reported_stops"), run.total("inferred_stops")) == (1, 1)


def test_a_car_that_parks_at_the_dropoff_has_made_it():
    run = day(request("r", 0, 3), pickup("r", at=31), *drive((30, 0), (210, 3), (500, 3)), until=510)
    assert (run.trip("r")[2], on_board(run)) == (pytest.approx(210, abs=30), 0)


def test_a_pickup_without_a_tap_keeps_the_rider_from_being_given_to_another_car():
    way, spare = (
        drive((30, 0), (150, 2), (190, 2), (790, 12)),
        [offer("e", 3, at=40), *reports("e", range(50, 800, 10), 3)],
    )
    run = day(request("r", 2, 12), *way, *spare, dropoff("r", at=795), until=810)
    assert (run.story("r"), run.trip("r")) == (["assigned d"], ("d", pytest.approx(150, abs=20), 795))


@pytest.mark.parametrize("every", [5, 15, 30])
def test_driving_past_a_pickup_is_no_stop(every):
    run = day(request("r", 2, 12), *drive((30, 0), (270, 4), every=every), until=300)
    assert (on_board(run), run.total("inferred_stops"), run.stops("d")[0][0]) == (0, 0, "+r")


def test_slowing_beside_a_pickup_and_going_round_a_long_block_is_no_stop():
    way = drive((30, 0), (147, 1.95), (187, 1.95), (207, 2.33), (227, 2.33))
    run = day(request("r", 2, 12), *way, until=240)
    assert (on_board(run), run.stops("d")[0][0]) == (0, "+r")


def test_driving_past_a_dropoff_and_coming_back_is_one_stop():
    way = drive((30, 0), (270, 4), (330, 3))
    run = day(request("r", 0, 3), pickup("r", at=31), *way, dropoff("r", at=335), until=360)
    assert (run.trip("r"), run.total("inferred_stops")) == (("d", 31, 335), 0)


@pytest.mark.parametrize(("earlier_rides", "is_inferred_soon"), [(2, True), (12, False)])
def test_where_taps_have_been_reliable_a_car_gets_longer_before_one_is_taken_for_lost(earlier_rides, is_inferred_soon):
    way = drive((30, 0), (210, 3), (270, 3), (390, 5), (900, 5))
    run = day(
        *tapped_rides(earlier_rides),
        request("r", 0, 3),
        pickup("r", at=31),
        *(e for e in way if e.time < T0 + 420),
        until=420,
    )
    assert run.total("inferred_stops") == is_inferred_soon
    assert run.send(*(e for e in way if e.time >= T0 + 420)).until(930).trip("r")[2] == pytest.approx(210, abs=30)


def test_a_red_light_on_the_way_is_no_stop():
    assert on_board(day(request("r", 2, 12), *drive((30, 0), (120, 1.5), (200, 1.5), (220, 1.8)), until=240)) == 0


def test_a_late_tap_does_not_put_the_car_back_at_the_door():
    way = drive((30, 0), (150, 2), (180, 2), (420, 6))
    run = day(request("r", 2, 12), *way, pickup("r", at=305), until=330 + 90)
    assert run.region.describe_rider("r")["status"] == "on_board"
    assert run.finish().trip("r") == ("d", pytest.approx(150, abs=20), pytest.approx(780, abs=30))


def test_a_tap_that_was_held_up_corrects_the_guess():
    run = day(request("r", 2, 12), *drive((30, 0), (150, 2), (200, 2), (400, 5.3))).send(pickup("r", at=143))
    assert run.finish().trip("r")[1] == 143


def test_a_late_tap_for_an_inferred_dropoff_ends_no_second_ride():
    way = drive((30, 0), (210, 3), (250, 3), (370, 5))
    run = day(request("r", 0, 3), pickup("r", at=31), *way, dropoff("r", at=375)).finish()
    assert (len(run.step.trips), run.total("km_driven")) == (1, pytest.approx(5, abs=0.2))


def test_a_no_show_undoes_a_pickup_that_was_only_inferred():
    run = day(request("r", 2, 12), *drive((30, 0), (150, 2), (250, 2), (310, 3)), no_show("r", at=315), until=330)
    assert (run.details("r"), on_board(run), run.stops("d")) == (["no_show"], 0, [])


def test_the_tap_for_a_later_stop_makes_up_for_a_lost_one():
    events = request("a", 0, 2, seats=3), request("b", 3, 5, seats=3), pickup("a", at=31), pickup("b", at=215)
    run = day(*events, hold=0, until=240)
    assert (run.carried, on_board(run)) == ({"a"}, 3)


@pytest.mark.parametrize("within", [None, 2])
@pytest.mark.parametrize(("live", "chosen"), [(4, "live"), (40, "d")])
def test_a_car_whose_phone_is_dead_gets_a_rider_only_if_no_live_one_will_do(live, chosen, within):
    heard = *reports("d", range(10, 200, 10), 0), *reports("live", range(10, 1260, 10), live)
    run = day(offer("live", live), *heard, request("r", 0, -4, at=1201), until=1260, answer_within=within)
    assert run.all("assigned")[0].driver_id == chosen


def test_a_phone_that_comes_back_gets_riders_again():
    heard = *reports("d", [*range(10, 200, 10), 1190], 0), *reports("live", range(10, 1230, 10), 4)
    run = day(offer("live", 4), *heard, request("r", 0, -4, at=1201), until=1230)
    assert (run.story("r"), run.of("r")[0].pickup_eta - T0) == (["assigned d"], 1230)


def test_a_pickup_ahead_of_its_turn_leaves_no_plan_over_its_seats():
    later = {"earliest_pickup": 900, "latest_pickup": 1300}
    events = request("single", (0, 2), (1, 0), **later), request("pair", (0, 2), (2, 0), seats=2, **later)
    run = Run(offer("d", (3, 2), seats=2), *events, pickup("pair", at=34), solver="first-come").until(60)
    assert run.stops("d")[0][0] == "-pair"
