"""Crowded random traffic with tight limits, checked by the auditor, which shares no code with the engine."""

import json
import random

import pytest

from stream_dera.engine.batch import solve_batch
from stream_dera.model.parsing import dump_event
from stream_dera.model.records import dump_record
from tests.engine.running import Run
from tests.support.events import offer, request
from tools.audit import Rules, audit


def traffic(seed):
    dice, events = random.Random(seed), []

    def place():
        return dice.uniform(0, 5), dice.uniform(0, 5)

    for number, at in enumerate(sorted(dice.uniform(0, 1500) for _ in range(90))):
        ready = at + dice.choice([0, 0, 200, 700])
        limits = {"at": at, "latest_arrival": ready + dice.uniform(400, 1500), "seats": dice.randint(1, 3)}
        limits["tolerance_km"] = dice.choice([None, 6])
        if number % 4 == 0:
            limits |= {"earliest_departure": ready, "features": dice.choice([None, ["ramp"]])}
            events.append(offer(f"d{number}", place(), dice.choice([None, place()]), **limits))
        else:
            limits |= {"earliest_pickup": ready, "latest_pickup": dice.choice([None, ready + 300])}
            limits |= {"max_ride_s": dice.choice([None, 330]), "needs": dice.choice([None, None, ["ramp"]])}
            events.append(request(f"r{number}", place(), place(), **limits))
    return events


def verdict_on(events, records, **rules):
    written = [json.loads(dump_event(event)) for event in events], [json.loads(dump_record(r)) for r in records]
    verdict = audit(*written, Rules(60, 1, **rules))
    assert verdict.faults == []
    assert verdict.served > 10
    return verdict


@pytest.mark.parametrize("seed", range(12))
def test_a_stream_keeps_every_limit_and_its_totals_are_true(seed):
    rules = {"stop_seconds": seed % 2 * 15, "max_riders": 2 + seed % 3}
    events = traffic(seed)
    run = Run(*events, hold=[0, 120, 3600, 3600][seed % 4], effort=0.2, **rules).finish()
    verdict = verdict_on(events, run.records, **rules)
    assert (len(run.step.trips), run.total("km_driven")) == pytest.approx(
        (verdict.served, verdict.vehicle_km), abs=0.01
    )
    assert sorted(trip.wait_seconds for trip in run.step.trips) == pytest.approx(sorted(verdict.waits_s), abs=0.01)


@pytest.mark.parametrize("solver", ["dera", "dera-g", "dera-r", "greedy", "first-come"])
def test_restarts_change_no_record_under_any_solver(solver):
    events, settings = traffic(0), {"solver": solver, "hold": 3600, "effort": 0.01, "window": 60}
    restarted = Run(**settings)
    for event in events:
        restarted.send(event).restart()
    assert restarted.finish().records == Run(*events, **settings).finish().records
    verdict_on(events, restarted.records)


@pytest.mark.parametrize("seed", range(3))
def test_a_batch_scores_itself_as_the_auditor_does(seed):
    events, run = traffic(seed), Run(stop_seconds=10, effort=0.2)
    result = solve_batch(events, run.settings, lambda _: run.travel)
    verdict = verdict_on(events, result.records, stop_seconds=10, batch=True)
    assert (result.qos, result.cost_km) == pytest.approx((verdict.qos, verdict.cost_km))
