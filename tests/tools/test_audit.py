"""The checker must find each kind of fault, or the tests that rely on it prove nothing."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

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


def verdict_on(ride, *more, events=(), first=(), rules=RULES):
    return audit([ride["offer"], ride["request"], *events], [*first, ride["plan"], ride["answer"], *more], rules)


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
        ("request", {"earliest_arrival": 520}, "arrives too early"),
        ("request", {"boarding_s": 5}, "cannot reach its dropoff"),
        ("request", {"load": {"wheelchair": 1}}, "has no place for its load"),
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


def only_fault(verdict):
    (fault,) = verdict.faults or [""]
    return fault.removeprefix("default: ")


def promise(**changes):
    times = {"pickup_eta": 140, "pickup_by": 150, "dropoff_eta": 500, "dropoff_by": 510}
    return {"type": "accepted", "id": "yes", "time": 32, "rider_id": "r"} | times | changes


@pytest.mark.parametrize(
    ("change", "limits", "fault"),
    [
        ({}, {}, ""),
        ({"pickup_by": 145}, {}, "r is picked up later than promised"),
        ({"dropoff_by": 505}, {}, "r arrives later than promised"),
        ({"pickup_eta": 155}, {}, "r is told a pickup_eta after its pickup_by"),
        ({"dropoff_by": 600}, {"latest_arrival": 550}, "r is promised a dropoff after its own limit"),
        ({"time": 33}, {}, "r is answered too late"),
        ({"time": 33}, {"answer_by": 40}, ""),
        ({}, {"answer_by": 31}, "r is answered too late"),
    ],
)
def test_an_accepted_rider_is_answered_and_served_in_time(ride, change, limits, fault):
    ride["request"] |= limits
    assert only_fault(verdict_on(ride, first=[promise(**change)], rules=replace(RULES, answer_within=2))) == fault


def test_a_yes_comes_first_and_leads_to_a_car(ride):
    assert only_fault(verdict_on(ride, promise())) == "r is accepted after another answer"
    no = {"type": "unassigned", "id": "no", "time": 99, "rider_id": "r", "reason": "no_driver"}
    events, gone = [ride["offer"], ride["request"]], {"type": "driver_offline", "id": "off", "time": 90}
    assert only_fault(audit(events, [promise()], RULES)) == "r has 0 final answers to 1 requests"
    assert only_fault(audit(events, [promise(), no], RULES)) == "r is accepted, and then turned away for no cause"
    assert only_fault(audit([*events, gone], [promise(), no], RULES)) == ""


def test_a_change_may_get_a_second_yes(ride):
    change = {"type": "ride_change", "id": "change", "time": 40, "rider_id": "r"}
    assert only_fault(verdict_on(ride, promise(), ride["answer"] | {"id": "again"}, events=[change])) == ""


def test_a_quote_is_answered_once_and_excuses_nothing(ride):
    asked, quote = {"type": "quote_request", "id": "q", "time": 30}, {"type": "quote", "id": "a", "request_id": "q"}
    assert only_fault(verdict_on(ride, events=[asked])) == "q has 0 quotes"
    ride["offer"]["seats"] = 1
    assert only_fault(verdict_on(ride, quote, events=[asked])) == "r has no seat"


def van(name="van", **fields):
    return {"type": "driver_offer", "id": name, "time": 0, "driver_id": "van", "origin": at(0), "seats": 4} | fields


def day(offers, *plans, **requests):
    """A plan is its start, its other fields and its stops. Each is `(rider, km, eta)`, the pickup first."""
    events, records = {}, []
    for version, ((km, time), fields, *visits) in enumerate(plans, 1):
        stops = []
        for rider, place, eta in visits:
            first = rider not in events
            asked = {"type": "ride_request", "id": rider, "time": 0, "rider_id": rider} | requests.get(rider, {})
            events.setdefault(rider, asked)["origin" if first else "destination"] = at(place)
            stops.append({"action": "pickup" if first else "dropoff", "rider_id": rider, "eta": eta, **at(place)})
            records += [{"type": "assigned", "id": rider, "time": 0, "rider_id": rider, "driver_id": "van"}] * first
        plan = {"type": "plan", "id": f"plan-{version}", "time": time, "driver_id": "van", "version": version}
        records.append(plan | {"start": at(km) | {"time": time}, "stops": stops} | fields)
    return audit([*offers, *events.values()], records, RULES)


TOGETHER = (0, 0), {}, ("a", 0, 0), ("b", 1, 60), ("a", 2, 120), ("b", 3, 180)
IN_TURN = (0, 0), {}, ("a", 0, 0), ("a", 1, 60), ("b", 2, 120), ("b", 3, 180)
CHAIR = {"seats": 0, "load": {"wheelchair": 1}}


@pytest.mark.parametrize(
    ("requests", "fault"),
    [
        ({"a": CHAIR, "b": CHAIR}, "b has no place for its load"),
        ({"a": {"shared": False}}, "b shares a private ride"),
        ({"b": {"shared": False}}, "b shares a private ride"),
    ],
)
def test_riders_who_cannot_ride_together_can_in_turn(requests, fault):
    offers = [van(capacity={"wheelchair": 1})]
    assert only_fault(day(offers, TOGETHER, **requests)) == fault
    in_turn = day(offers, IN_TURN, **requests)
    assert (in_turn.faults, in_turn.qos) == ([], 2)


@pytest.mark.parametrize(("eta", "fault"), [(180, ""), (179, "van cannot reach its pickup by 179")])
def test_boarding_takes_its_time_at_both_ends(eta, fault):
    plan = (0, 0), {}, ("a", 0, 0), ("a", 1, 90), ("b", 2, eta), ("b", 3, 300)
    assert only_fault(day([van()], plan, a={"boarding_s": 30})) == fault


@pytest.mark.parametrize(
    ("end", "deadline", "faults"),
    [
        (at(0) | {"eta": 360}, 360, []),
        (at(0) | {"eta": 350}, 350, ["misses its deadline", "does not end at the depot"]),
        (at(1) | {"eta": 360}, 360, ["does not end at the depot"]),
        (None, 360, ["does not end at the depot"]),
    ],
)
def test_a_van_is_back_at_its_depot_in_time(end, deadline, faults):
    verdict = day([van(depot=at(0), latest_arrival=deadline)], ((0, 0), {"end": end}, *IN_TURN[2:]))
    assert all(part in fault for part, fault in zip(faults, verdict.faults, strict=True))
    assert verdict.vehicle_km == pytest.approx(6)


LUNCH = {"earliest_start": 50, "latest_start": 200, "duration_s": 100}


@pytest.mark.parametrize(
    ("listed", "etas", "fault"),
    [
        ([(60, 160)], (60, 220, 280), ""),
        ([(120, 220)], (60, 220, 280), ""),
        ([(180, 280)], (60, 120, 180), ""),
        ([(60, 160)], (60, 210, 280), "van has no time for a break"),
        ([], (60, 220, 280), "plan 1 of van leaves out a break"),
        ([(60, 160), (300, 400)], (60, 220, 280), "plan 1 of van lists a break that was not offered"),
        ([(180, 200)], (60, 120, 180), "plan 1 of van lists a break that was not offered"),
        ([(50, 150)], (60, 220, 280), "plan 1 of van lists a break during a ride"),
    ],
)
def test_a_break_is_taken_empty_standing_and_in_its_window(listed, etas, fault):
    breaks = {"breaks": [{"start": start, "end": end} for start, end in listed]}
    plan = (0, 0), breaks, ("a", 0, 0), ("a", 1, etas[0]), ("b", 2, etas[1]), ("b", 3, etas[2])
    assert only_fault(day([van(breaks=[LUNCH])], plan)) == fault


def test_a_break_is_not_lost_between_plans_or_on_the_way_home():
    first, second = ((0, 0), {}, ("a", 0, 0), ("a", 1, 60)), ((1, 100), {}, ("b", 1, 100), ("b", 9, 580))
    assert only_fault(day([van(breaks=[LUNCH])], first, second)) == "van has no time for a break"
    homeward = (0, 0), {"end": at(0) | {"eta": 120}}, *first[2:]
    assert (
        only_fault(day([van(breaks=[LUNCH], depot=at(0), latest_arrival=200)], homeward))
        == "van has no time for a break"
    )


SPLIT = [
    van("early", shift_id="early", latest_arrival=1000),
    van("late", shift_id="late", origin=at(50), earliest_departure=2000, latest_arrival=3000, seats=1),
]


@pytest.mark.parametrize("in_one_plan", [False, True])
@pytest.mark.parametrize(
    ("dropoff", "pickup", "party", "fault"),
    [
        (1000, 2060, 1, ""),
        (1010, 2060, 1, "van misses its deadline"),
        (1000, 2050, 1, "van cannot reach its pickup by 2050"),
        (1000, 2060, 2, "b has no seat"),
    ],
)
def test_each_shift_has_its_own_hours_origin_and_seats(in_one_plan, dropoff, pickup, party, fault):
    early, late = [("a", 0, 0), ("a", 1, dropoff)], [("b", 51, pickup), ("b", 52, 2200)]
    plans = [((0, 0), {}, *early, *late)] if in_one_plan else [((0, 0), {}, *early), ((50, 2000), {}, *late)]
    assert only_fault(day(SPLIT, *plans, a={"seats": 4}, b={"seats": party})) == fault


def test_it_runs_as_a_script_with_no_package_installed(ride, tmp_path):
    for name, parts in {"events": ("offer", "request"), "records": ("plan", "answer")}.items():
        (tmp_path / name).write_text("".join(json.dumps(ride[part]) + "\n" for part in parts))
    script = Path(__file__).parents[2] / "tools" / "audit.py"
    flags = [
        "events",
        "records",
        "--speed-kmh",
        "60",
        "--circuity",
        "1",
        "--max-riders",
        "seats",
        "--answer-within",
        "2",
    ]
    result = subprocess.run([sys.executable, "-S", script, *flags], cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(result.stdout)["served"] == 1
