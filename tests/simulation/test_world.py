"""The world with the real matcher in it."""

import pytest

from stream_dera import Conditions, StreamDeraError, replay_log, simulate_log
from stream_dera.generator.events import generate
from tests.service.support import as_json
from tests.simulation.town import SETTINGS, simulated, traffic
from tests.support import events
from tests.support.events import location, offer, request
from tests.support.osrm import EAST, WEST, town_router

EXACT = {"scatter": 0}
TROUBLES = {"patience": 60, "no_shows": 0.1, "declines": 0.1, "lost_taps": 0.1, "late_taps": 0.1}


def test_on_a_calm_day_the_matchers_figures_are_close_to_the_truth():
    summary = simulated(slowness=2)
    truth = summary.truth
    assert (summary.travel, summary.riders, truth.impossible_stops) == ("simulated", 120, 0)
    assert (summary.endings["refused"], summary.promised) == (truth.endings["refused"], truth.promised)
    assert summary.promises_kept == pytest.approx(truth.promises_kept, rel=0.05)
    assert 0 < truth.promises_broken < truth.promises_kept
    assert summary.vehicle_km == pytest.approx(truth.vehicle_km, rel=0.1)
    assert 0.35 < summary.learned_speed_ratio < 0.65


def test_a_bad_day_is_the_same_for_a_seed_and_ends_every_ride():
    def day(**settings):
        log = generate(traffic(cars=10, minutes=15, cities=2, cancel_share=0.1))
        return simulate_log(log, SETTINGS | {"reposition": True} | settings, Conditions(**TROUBLES))

    result = day()
    assert result.records == day(threads=2).records != day(seed=1).records
    assert result.summary.truth.riders == result.summary.riders == 120
    assert {"kept", "gave_up", "no_show"} <= result.summary.truth.endings.keys()
    assert result.summary.released_details["declined"] > 0
    assert result.dead_letters == []


@pytest.mark.parametrize("town", [traffic(cars=0, drivers=60, notice=1200, slack=1200), traffic(notice=7200)])
def test_on_exact_streets_commuters_and_bookings_fare_as_in_a_replay(town):
    settings = SETTINGS | {"learn": False}
    replayed = replay_log(generate(town), settings | {"stops": "scheduled"}).summary
    truth = simulated(town, settings, scatter=0).truth
    assert truth.served == pytest.approx(replayed.served, rel=0.05)
    assert truth.vehicle_km == pytest.approx(replayed.vehicle_km, rel=0.15)
    assert truth.kept_share > 0.97


def test_a_gap_a_wrong_time_a_repeat_and_the_logs_own_reports_do_no_harm():
    year, ann = 365 * 86_400, request("ann", at=10)
    log = [offer("van", latest_arrival=3 * year), request("stray", at=2 * year), ann, location("van", 50, at=20), ann]
    summary = simulate_log(as_json(*log, request("bob", at=year)), events.SETTINGS).summary
    assert summary.truth.endings == summary.endings == {"kept": 3}
    assert summary.truth.reports_left_out == 1
    assert summary.events < 2000


def test_a_request_that_the_matcher_refuses_to_take_is_no_rider():
    log = as_json(offer("van"), request("ann", at=31), request("bob", at=32), request("cy", at=33))
    result = simulate_log(log, events.SETTINGS.with_values({"region_riders": 2}))
    assert len(result.dead_letters) == 1
    assert result.summary.truth.riders == result.summary.riders == 2


def test_a_town_on_longitude_180_is_driven_the_short_way():
    west, east = {"lat": -17, "lon": 179.99}, {"lat": -17, "lon": -179.99}
    van, ann = as_json(offer("van"), request("ann"))
    summary = simulate_log([van | {"origin": west}, ann | {"origin": east, "destination": west}], None, EXACT).summary
    assert (summary.truth.served, summary.dead_letters) == (1, 0)
    assert summary.truth.vehicle_km == pytest.approx(5.5, abs=0.1)


def test_with_a_router_cars_go_round_by_the_bridge():
    west, east = (dict(zip(("lat", "lon"), place, strict=True)) for place in (WEST, EAST))
    van, ann = as_json(offer("van"), request("ann"))
    with town_router() as url:
        log = [van | {"origin": west}, ann | {"origin": west, "destination": east}]
        summary = simulate_log(log, {"osrm": url}).summary
    assert summary.truth.promises_kept == 1
    assert summary.truth.vehicle_km > 4
    assert summary.vehicle_km == pytest.approx(summary.truth.vehicle_km, rel=0.1)


def test_bad_arguments_are_named():
    with pytest.raises(StreamDeraError, match="fleet: should be a whole number"):
        simulate_log([], fleet=-1)
    with pytest.raises(ValueError, match="no_shows"):
        simulate_log([], conditions={"no_shows": 4})


def test_with_answers_at_once_promises_count_from_the_yes_and_nobody_runs_out_of_patience():
    summary = simulated(traffic(minutes=15), {"answer_within": 4}, slowness=2, patience=20)
    assert summary.max_yes_or_no_s <= 4
    assert "gave_up" not in summary.endings
    assert summary.promised == summary.truth.promised > 0


def test_a_booked_day_with_wheelchairs_a_break_and_a_depot_is_driven_as_planned():
    lunch = {"earliest_start": events.T0 + 7000, "latest_start": events.T0 + 7600, "duration_s": 1800}
    van = offer(
        "van", depot=0, capacity={"wheelchair": 1}, breaks=[lunch], earliest_departure=3000, latest_arrival=15_000
    )
    chair = {"seats": 0, "load": {"wheelchair": 1}, "boarding_s": 240, "max_ride_s": 900}
    rides = [
        request(f"rider-{due}", 1, 4, earliest_arrival=due - 900, latest_arrival=due, **chair)
        for due in (5000, 5600, 7000, 8600, 10_500, 13_000)
    ]
    result = simulate_log(as_json(van, *rides), events.SETTINGS.with_values({"answer_within": 20}), {"scatter": 0.05})
    truth = result.summary.truth
    assert (truth.endings, truth.impossible_stops) == ({"kept": 5, "refused": 1}, 0)
    assert result.summary.endings == truth.endings
    assert truth.vehicle_km == pytest.approx(32, abs=0.5)
