"""Generated days with every rule, checked by the auditor. On exact travel no promise may be dropped or late."""

import json
import random
from itertools import pairwise

import numpy as np
import pytest

from stream_dera.engine.batch import solve_batch
from stream_dera.generator.events import generate
from stream_dera.generator.traffic import Traffic
from stream_dera.model.parsing import make_event
from stream_dera.model.records import dump_record
from tests.engine.running import Run
from tests.support.events import in_order
from tests.support.roads import MINUTE_A_KM, Hillside
from tools.audit import Rules, audit

OPERATOR = {"fleet": 4, "radius_km": 9, "speed_kmh": 60, "circuity": 1, "slack": 900, "depots": 2, "riders": 60}
OPERATOR |= {"shift": 3 * 3600, "break_seconds": 900, "boarding_seconds": 40, "duration": 2 * 3600}
OPERATOR |= {"wheelchair_share": 0.15, "appointment_share": 0.3, "private_share": 0.1, "priority_share": 0.1}
DAYS = {"booked": {"booked": True}, "at short notice": {"notice": 1200}}

any_day = pytest.mark.parametrize("kind", DAYS)
any_travel = pytest.mark.parametrize("travel", [MINUTE_A_KM, Hillside()], ids=["lines", "roads"])


def day(kind, **more):
    return [event | {"region": "default"} for event in generate(Traffic(**OPERATOR | DAYS[kind] | more))]


def streamed(log, travel, **settings):
    run = Run(travel=travel, **{"effort": 0.2} | settings)
    return run.send(*map(make_event, log)).finish().step


def solved(log, travel, **settings):
    own = Run(**{"effort": 0.2, "max_riders": "seats"} | settings).settings
    return solve_batch(map(make_event, log), own, lambda _: travel).steps["default"]


def check(log, step, travel, **rules):
    """The auditor drives straight lines, which no road beats. So each leg is also checked against the roads."""
    written = [json.loads(dump_record(record)) for record in step.records]
    verdict = audit(log, written, Rules(60, 1, max_riders=None, **rules))
    assert verdict.faults == []
    assert [miss for miss in step.misses if miss.ending != "refused"] == []
    assert [trip for trip in step.trips if not trip.kept] == []
    assert [record for record in step.records if record.type == "eta" and record.at_risk] == []
    assert len(step.trips) == verdict.served > verdict.riders / 5
    for plan in (record for record in step.records if record.type == "plan"):
        for one, other in pairwise(plan.stops):
            (seconds,) = travel.legs(np.array([(one.lat, one.lon), (other.lat, other.lon)]), np.array([[0, 1]])).seconds
            assert other.eta - one.eta > seconds - 0.5


@any_day
@any_travel
@pytest.mark.parametrize("answer_within", [None, 2])
def test_a_stream_keeps_every_promise(kind, travel, answer_within):
    log, rules = day(kind), {"stop_seconds": 20, "answer_within": answer_within}
    check(log, streamed(log, travel, **rules), travel, **rules)


@any_day
@any_travel
def test_a_whole_day_is_solved_within_the_rules(kind, travel):
    log = day(kind, seed=1)
    check(log, solved(log, travel, stop_seconds=20, minimize="vehicle-km"), travel, stop_seconds=20, batch=True)


@pytest.mark.parametrize("solver", ["dera-g", "dera-r", "greedy", "first-come"])
def test_the_other_solvers_keep_the_rules_too(solver):
    log, rules = day("at short notice", seed=2, riders=30), {"answer_within": 20}
    check(log, streamed(log, MINUTE_A_KM, solver=solver, effort=0.005, **rules), MINUTE_A_KM, **rules)
    check(log, solved(log, MINUTE_A_KM, solver=solver, effort=0.005), MINUTE_A_KM, batch=True)


def test_each_rider_may_have_its_own_time_for_an_answer():
    log = day("at short notice", seed=3, answer_seconds=5)
    step = streamed(log, MINUTE_A_KM)
    check(log, step, MINUTE_A_KM, answer_within=5)
    assert {record.type for record in step.records} == {"plan", "assigned", "unassigned"}


def second_thoughts(log):
    """Some riders cancel or change their rides, up to when they are due."""
    dice, requests = random.Random(0), [event for event in map(make_event, log) if event.type == "ride_request"]
    for request in dice.sample(requests, len(requests) // 2):
        due = request.earliest_pickup or request.earliest_arrival
        at, other = (
            dice.choice([request.time + 60, max(due - dice.uniform(-300, 3000), request.time + 5)]),
            dice.choice(requests),
        )
        wishes = [{"destination": other.destination}, {"origin": other.origin}, {"seats": 3}, {"shared": False}]
        fields = {"type": "ride_change"} | dice.choice(wishes) if dice.random() < 0.6 else {"type": "ride_cancel"}
        yield make_event({"id": f"{request.id}!", "time": at, "rider_id": request.rider_id} | fields)


@any_day
@any_travel
@pytest.mark.parametrize("answer_within", [None, 2])
def test_cancels_and_changes_cost_nobody_else_a_promise(kind, travel, answer_within):
    log = day(kind)
    events = in_order(*map(make_event, log), *second_thoughts(log))
    run = Run(*events, travel=travel, effort=0.1, answer_within=answer_within).finish()
    promised = {record.rider_id: record for record in run.all("accepted")}
    assert [miss for miss in run.step.misses if miss.stranded and miss.reason != "cancelled"] == []
    assert [record for record in run.all("released") if record.reason != "request_changed"] == []
    for trip in run.step.trips:
        assert trip.kept
        if promise := promised.get(trip.rider_id):
            assert trip.pickup <= promise.pickup_by + 0.01
            assert trip.dropoff <= promise.dropoff_by + 0.01
    assert len(run.step.trips) > 10


def test_restarts_change_no_record_of_a_booked_day():
    log, restarted = day("booked", seed=4, riders=30), Run(effort=0.2, answer_within=2)
    for event in log:
        restarted.send(make_event(event)).restart()
    for minutes in range(0, 28 * 60, 20):
        restarted.until(minutes * 60).restart()
    assert restarted.finish().records == streamed(log, MINUTE_A_KM, answer_within=2).records
