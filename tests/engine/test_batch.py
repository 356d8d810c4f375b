"""A whole log as one problem."""

import pytest

from stream_dera.engine.batch import solve_batch
from stream_dera.model.errors import EventError
from stream_dera.travel.straight import StraightLine
from tests.support.events import SETTINGS, T0, cancel, decline, offer, offline, request


def solve(*events, settings=SETTINGS, **options):
    return solve_batch(events, settings, lambda own: StraightLine(own.speed_kmh, own.circuity), **options)


def answers(result):
    riders = [record for record in result.records if record.type != "plan"]
    return sorted((r.rider_id, r.driver_id if r.type == "assigned" else r.reason) for r in riders)


def test_qos_and_cost_count_every_driver():
    result = solve(
        offer("d", 0, 10, latest_arrival=9000),
        offer("alone", 50, 57, latest_arrival=9000, tolerance_km=6),
        request("pair", 1, 5, seats=2, latest_arrival=900, tolerance_km=4.5),
        request("single", 2, 8, latest_arrival=900),
    )
    assert (result.qos, result.cost_km, result.vehicle_km) == pytest.approx((3 - 1 - 1, 10 + 7 + 5 + 8, 17))


def test_a_driver_sets_off_before_the_request_but_nobody_is_picked_up_before_it():
    assigned = solve(offer("d"), request("r", 5, 6, at=1000, latest_pickup=1000)).records[-1]
    assert (assigned.time, assigned.pickup_eta) == (T0, T0 + 1000)


def test_everybodys_last_word_counts():
    first = request("twice", 1, 2)
    result = solve(
        *(offer("d", 90), offer("d", 0, at=1), offer("gone", 1, 5), offline("gone", at=2), offer("rude", 1)),
        *(first, first, request("twice", 1, 3, at=5), decline("rude", "twice", at=6)),
        *(cancel("quitter", at=9), request("quitter", at=8)),
    )
    assert answers(result) == [("quitter", "cancelled"), ("twice", "d")]
    assert (result.steps["default"].repeated, result.vehicle_km) == (1, pytest.approx(3))


def test_a_fleet_vehicle_works_until_it_goes_offline_and_a_rider_can_come_back():
    result = solve(offer("d"), request("r"), offline("d", at=1000), request("r", at=2000))
    assert answers(result) == [("r", "d"), ("r", "no_driver")]


def test_regions_are_apart_and_have_their_own_settings():
    events = [offer("d", region="a"), request("r", region="a"), offer("d", region="b"), request("r", region="b")]
    result = solve(*events, settings=SETTINGS.model_copy(update={"regions": {"b": {"speed_kmh": 1}}}))
    assert [step.records[-1].type for step in result.steps.values()] == ["assigned", "unassigned"]
    assert len({record.id for record in result.records}) == 3


@pytest.mark.parametrize(("events", "told"), [([], []), ([offer("d")], []), ([request("r")], [("r", "no_driver")])])
def test_nobody_on_one_side(events, told):
    assert answers(solve(*events)) == told


def test_a_refused_event_is_handed_back():
    events, refused = [request(f"r{n}", needs=[str(n)]) for n in range(65)], []
    assert len(solve(*events, on_refused=lambda event, _: refused.append(event)).records) == 64
    assert refused == events[-1:]
    with pytest.raises(EventError, match="needs"):
        solve(*events)
