"""Cars on streets, at speeds that the matcher is not told."""

from functools import cache
from random import Random

import pytest

from stream_dera import Settings
from stream_dera.model.events import DriverLocation, Point
from tests.engine.running import Run
from tests.simulation.town import SETTINGS, simulated, traffic, world

TOWN = traffic(cars=30, minutes=60, per_minute=5)
BAD_DAY = {"lost_taps": 0.1, "late_taps": 0.1, "no_shows": 0.05, "declines": 0.05, "slow_spell": (600, 1200, 1.5)}


@cache
def run(**settings):
    return simulated(TOWN, settings, slowness=2)


def test_learning_keeps_the_promises_that_the_settings_would_break():
    learned, unlearned = run().truth, run(learn=False).truth
    assert unlearned.kept_share < 0.75 < 0.88 < learned.kept_share
    assert learned.promises_kept > 1.1 * unlearned.promises_kept
    assert learned.p90_eta_error_s < 0.7 * unlearned.p90_eta_error_s
    assert learned.impossible_stops == unlearned.impossible_stops == 0
    assert learned.stranded <= 1


def test_a_higher_share_on_time_makes_safer_promises():
    assert run().truth.kept_share > run(on_time=0.6).truth.kept_share


def test_the_summary_agrees_with_the_streets():
    summary = run()
    assert (summary.promises_kept, summary.stranded) == (summary.truth.promises_kept, summary.truth.stranded)
    assert summary.p90_eta_error_s == pytest.approx(summary.truth.p90_eta_error_s, rel=0.05)
    assert summary.vehicle_km == pytest.approx(summary.truth.vehicle_km, rel=0.08)
    assert 0.35 < summary.learned_speed_ratio < 0.6


def test_lost_taps_do_not_take_cars_out_of_service():
    truth = simulated(TOWN, slowness=2, lost_taps=0.2).truth
    assert truth.promises_kept > 0.85 * run().truth.promises_kept
    assert truth.impossible_stops == 0


@pytest.mark.parametrize("answering", [{}, {"answer_within": 5}], ids=["windows", "answers"])
def test_restores_change_no_record_of_a_bad_day(answering):
    settings = Settings().model_dump(include={"speed_kmh", "circuity"}) | SETTINGS | {"reposition": True} | answering
    steady, restarted, sent = Run(**settings), Run(**settings), []

    def exchange(event):
        before = len(steady.records)
        sent.append(event)
        steady.send(event)
        restarted.send(event)
        if len(sent) % 101 == 0:
            restarted.restart()
        assert steady.records[before:] == restarted.records[before:]
        return steady.records[before:]

    world(traffic(cars=12, minutes=20, per_minute=3), slowness=2, **BAD_DAY).run(exchange)
    assert {"plan", "assigned", "unassigned", "released", "reposition"} <= {record.type for record in steady.records}


def test_bad_fixes_do_not_pass_for_quick_traffic():
    run, dice = Run(**Settings().model_dump(include={"speed_kmh", "circuity"}) | SETTINGS), Random(0)

    def exchange(event):
        before = len(run.records)
        if isinstance(event, DriverLocation) and dice.random() < 0.01:
            event = event.model_copy(update={"location": Point(event.location.lat + 0.008, event.location.lon)})
        return run.send(event).records[before:]

    world(traffic(cars=60, minutes=20, per_minute=12), slowness=2).run(exchange)
    factors = [window.speed_ratio for window in run.step.windows[20:40]]
    assert 0.4 < min(factors) < max(factors) < 0.6
