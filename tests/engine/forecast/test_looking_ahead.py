"""Moving idle cars, and the price of a car's time. A kilometre takes a minute."""

import json
import math
import random

import numpy as np
import pytest

from stream_dera.engine.forecast.city_grid import CityGrid
from stream_dera.engine.forecast.demand import MOST_CELLS, Demand, DemandState
from stream_dera.model.parsing import dump_event
from stream_dera.model.records import record_fields
from stream_dera.solver.rows import Kind
from tests.engine.running import Run
from tests.solver.problems import Driver, Rider, problem, solve
from tests.support.events import KM_PER_DEGREE, T0, location, offer, request
from tools.audit import Rules, audit


def commute(minutes=90):
    """Everybody goes from one quarter to another, too far for a car to come back on request."""
    dice = random.Random(0)
    return [
        request(
            f"r{at}", (dice.random(), dice.random()), (9 + dice.random(), dice.random()), at=at, latest_pickup=at + 200
        )
        for at in range(10, 60 * minutes, 150)
    ]


def moves(run, driver_id=None):
    return [r for r in run.records if r.type == "reposition" and driver_id in (None, r.driver_id)]


def test_moving_idle_cars_serves_more_and_passes_the_audit():
    events = [*(offer(f"d{n}") for n in range(10)), *commute()]
    still, moved = Run(*events).finish(), Run(*events, reposition=True).finish()
    assert moves(still) == []
    assert len(moved.step.trips) > 1.5 * len(still.step.trips)
    verdict = audit([json.loads(dump_event(e)) for e in events], map(record_fields, moved.records), Rules(60, 1))
    assert verdict.faults == []
    assert (moved.total("km_driven"), moved.total("empty_km")) == pytest.approx((verdict.vehicle_km, verdict.empty_km))
    assert moved.total("empty_km") / 2 < moved.total("reposition_km") <= moved.total("empty_km")


@pytest.mark.parametrize("change", [{"lat": 0.05}, {"start": {"lat": 0.05, "lon": 10, "time": T0}}], ids=str)
def test_the_audit_notices_a_move_that_was_not_driven(change):
    events = [offer("d", 9), *commute(20)]
    records = [record_fields(record) for record in Run(*events, reposition=True).finish().records]
    next(record for record in records if record["type"] == "reposition").update(change)
    assert audit([json.loads(dump_event(event)) for event in events], records, Rules(60, 1)).faults


def test_a_car_on_its_way_is_matched_from_where_it_has_got_to():
    run = Run(offer("d", 12), *commute(10), reposition=True).until(420)
    (move,) = moves(run)
    run.send(request("passed", 4, 5, at=451, latest_pickup=900)).until(480)
    gone_km = (T0 + 480 - move.start.time) / 60
    assert (run.plans("d")[0].start.lon - 10) * KM_PER_DEGREE == pytest.approx(12 - gone_km, abs=0.05)


def test_cars_that_are_well_placed_stay_and_none_goes_to_and_fro():
    events = *(offer(f"near{n}", 0.5) for n in range(30)), offer("far", 12), *commute(8)
    assert moves(Run(*events, reposition=True).until(7200)) == []


@pytest.mark.parametrize(
    "events",
    [
        [offer("d", 9, 30, latest_arrival=9000)],
        [offer("d", 9, latest_arrival=1500)],
        [offer("d", 9), request("booked", 9, 10, earliest_pickup=1500, latest_pickup=1510)],
    ],
    ids=["commuter", "duty ends", "booking"],
)
def test_who_is_not_moved(events):
    assert moves(Run(*events, *commute(10), reposition=True, hold=0).until(900)) == []


def test_a_driver_that_ignores_the_advice_is_left_alone_and_known_to_be_where_it_is():
    events = sorted(
        [offer("d", 9), *commute(25), *(location("d", 9, at=at) for at in range(5, 1500, 20))], key=lambda e: e.time
    )
    run = Run(*events, request("beside", 9, 10, at=1501, latest_pickup=1540), reposition=True).finish()
    assert (len(moves(run)), run.story("beside"), run.total("reposition_km")) == (1, ["assigned d"], 0)


def rush(cars):
    dice = random.Random(2)

    def place():
        return dice.uniform(0, 6), dice.uniform(0, 6)

    requests = [
        request(f"r{at}", place(), place(), at=at, latest_pickup=at + 240, latest_arrival=at + 900)
        for at in range(0, 3600, 5)
    ]
    return *(offer(f"d{n}", place(), seats=4) for n in range(cars)), *requests


def test_a_price_serves_more_where_cars_are_scarce():
    priced, unpriced = Run(*rush(20)).finish(), Run(*rush(20), look_ahead=False).finish()
    assert len(priced.step.trips) > 1.02 * len(unpriced.step.trips)
    assert max(window.scarcity for window in priced.step.windows) > 0.3 > max(w.scarcity for w in unpriced.step.windows)


@pytest.mark.parametrize(
    ("cars", "settings"), [(120, {}), (12, {"solver": "greedy"})], ids=["spare cars", "the paper's"]
)
def test_there_is_no_price(cars, settings):
    events = rush(cars)
    assert Run(*events, **settings).finish().records == Run(*events, look_ahead=False, **settings).finish().records


def test_nobody_is_refused_beside_a_car_with_nothing_better_to_do():
    run = Run(*rush(12), offer("outskirts", 30, at=3601), request("dear", 33, 90, at=3602, latest_pickup=3900)).finish()
    assert run.story("dear") == ["assigned outskirts"]


@pytest.fixture(scope="module")
def scarce():
    """The prices at the end of a rush in the square from (0, 0) to (6, 6)."""
    return Run(*rush(12)).region._closer.look_ahead.price_map


def in_town(east, north):
    return 10 * KM_PER_DEGREE + east, north


def trip(origin, destination, **fields):
    return Rider(in_town(*origin), in_town(*destination), facts={"credit_km": math.dist(origin, destination)}, **fields)


def test_where_cars_are_scarce_a_ride_into_town_beats_a_shorter_one_out_of_it(scarce):
    riders = [trip((7, 3), (east, 3), latest_pickup=0, seats=3) for east in (3, 10.9)]
    assert solve(problem([Driver(in_town(7, 3))], riders)).matches == {1: 0}
    assert solve(problem([Driver(in_town(7, 3))], riders, prices=scarce)).matches == {0: 0}


def test_where_cars_are_scarce_the_last_free_place_is_kept_back(scarce):
    def car(east, riders):
        return Driver(in_town(east, 3), seats=4, plan=[(trip((0, 3), (5, 3)), Kind.DROPOFF) for _ in range(riders)])

    cars, on_the_way = [car(3.02, 3), car(3, 1)], [trip((3.5, 3), (4.5, 3))]
    assert solve(problem(cars, on_the_way)).matches == {0: 0}
    assert solve(problem(cars, on_the_way, prices=scarce)).matches == {0: 1}


def test_the_forecast_uses_earlier_days():
    demand, home, office = Demand(DemandState(), b""), (50.0, 10.0), (50.1, 10.0)
    for minute in range(3 * 1440 + 7 * 60 + 50):
        demand.state.requests += [office] * 4 if minute // 60 % 24 == 8 else [home]
        demand.update(T0 - 8 * 3600 + 60 * (minute + 1), 30)
    at_home, at_office = demand.rates(1800) * 60
    assert at_office > 1.5 > at_home


def test_the_forecast_is_bounded_and_keeps_the_busy_places():
    demand, dice = Demand(DemandState(), b""), random.Random(0)
    for minute in range(10):
        demand.state.requests += [(50.0, 10.0)] * 5 + [
            (dice.uniform(-60, 60), dice.uniform(-170, 170)) for _ in range(2000)
        ]
        demand.update(T0 + 60 * minute, 30)
    assert len(demand.cells) <= MOST_CELLS
    assert demand.cells["place"][demand.rates(0).argmax()].tolist() == [50, 10]


@pytest.mark.parametrize("cell", [0, 7, 40, 98])
def test_adding_one_car_in_place_equals_counting_again(cell):
    grid, totals = CityGrid((0, 0), 0, 0, 1, columns=11, rows=9), np.random.default_rng(0).random(99)
    grid.add_in_reach(near := grid.in_reach(totals), cell, 2)
    assert near == pytest.approx(grid.in_reach(totals + 2 * (np.arange(99) == cell)))
