"""The checker must find each kind of fault, or the tests that rely on it prove nothing."""

import pytest

from tools.audit import Rules, audit

RULES = Rules(speed_kmh=60, circuity=1)


def at(km):
    return {"lat": 0, "lon": km / 111.19508}


@pytest.fixture
def ride():
    """A commuter going from km 0 to 10 takes a pair from km 2 to 8, at a kilometre a minute."""
    offer = {"type": "driver_offer", "driver_id": "d", "origin": at(0), "destination": at(10), "seats": 2}
    request = {"type": "ride_request", "rider_id": "r", "origin": at(2), "destination": at(8), "seats": 2}
    pickup = {"action": "pickup", "rider_id": "r", **at(2), "eta": 150}
    dropoff = {"action": "dropoff", "rider_id": "r", **at(8), "eta": 510}
    start = {**at(0), "time": 30}
    plan = {"type": "plan", "driver_id": "d", "version": 1, "start": start, "stops": [pickup, dropoff]}
    answer = {"type": "assigned", "rider_id": "r", "driver_id": "d"}
    parts = {"offer": offer, "request": request, "plan": plan, "answer": answer}
    for name, part in parts.items():
        part |= {"id": name, "time": 30}
    return parts | {"pickup": pickup, "dropoff": dropoff, "start": start}


def verdict_on(ride, *more):
    return audit([ride["offer"], ride["request"]], [ride["plan"], ride["answer"], *more], RULES)


def test_a_sound_ride_is_scored_as_the_paper_does(ride):
    ride["request"]["tolerance_km"] = 7.9
    figures = verdict_on(ride).figures()
    assert figures == {
        **{"faults": 0, "riders": 1, "served": 1, "seats": 2},
        **{"vehicle_km": 10, "empty_km": 4, "qos": 1, "cost_km": 18, "mean_wait_s": 120},
    }


@pytest.mark.parametrize(
    ("part", "change", "fault"),
    [
        ("offer", {"seats": 1}, "has no seat"),
        ("offer", {"latest_arrival": 620}, "misses its deadline"),
        ("offer", {"earliest_departure": 60}, "cannot reach"),
        ("request", {"latest_pickup": 140}, "picked up too late"),
        ("request", {"earliest_pickup": 160}, "picked up too early"),
        ("request", {"latest_arrival": 500}, "arrives too late"),
        ("request", {"max_ride_s": 350}, "rides too long"),
        ("request", {"needs": ["ramp"]}, "needs what the car lacks"),
        ("request", {"time": 40}, "made before its events"),
        ("pickup", {"eta": 140}, "cannot reach"),
        ("pickup", at(1), "picked up somewhere else"),
        ("dropoff", at(7), "dropped off somewhere else"),
        ("start", {"lat": 0.001}, "starts where the driver was not"),
        ("plan", {"version": 2}, "has version 2"),
        ("plan", {"stops": []}, "is promised d but rides with None"),
        ("plan", {"driver_id": "ghost"}, "whom no event does"),
        ("answer", {"id": "plan"}, "used 2 times"),
        ("answer", {"type": "unassigned"}, "is promised None but rides with d"),
        ("answer", {"type": "other"}, "0 final answers"),
    ],
)
def test_a_broken_rule_is_a_fault(ride, part, change, fault):
    ride[part] |= change
    assert fault in "\n".join(verdict_on(ride).faults)


def test_a_second_promise_is_a_fault(ride):
    assert verdict_on(ride, ride["answer"] | {"id": "again"}).faults == ["default: r has 2 final answers to 1 requests"]


def test_a_rider_left_on_board_is_a_fault(ride):
    ride["plan"]["stops"].pop()
    assert verdict_on(ride).faults == ["default: d keeps ['r'] on board for ever"]
