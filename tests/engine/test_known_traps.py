"""Mistakes that are easily made again, and parts that nothing else would miss."""

import ast
from pathlib import Path

import pytest

import stream_dera
from stream_dera.engine.fleet import driver
from stream_dera.model.settings import Settings
from tests.engine.running import Run
from tests.support.events import SETTINGS, assign, offer, pickup, request

ENGINE = Path(stream_dera.__file__).parent / "engine"


@pytest.mark.parametrize("given", [{}, {"max_riders": 4}, {"max_riders": "seats"}, {"answer_within": 2}, {"hold": 120}])
def test_settings_made_from_their_own_dump_match_alike(given):
    riders = [request(f"r{n}", 1, 5 + n, earliest_pickup=600) for n in range(7)]
    first, second = Run(**given), Run()
    second.settings = Settings(**SETTINGS.with_values(given).model_dump())
    for run in (first, second.restart()):
        run.send(offer("bus", seats=8), *riders).until(700).finish()
    assert second.records == first.records
    assert max(window.seats_taken for window in first.step.windows) == (4 if given.get("max_riders") == 4 else 7)


@pytest.mark.parametrize("forced", [assign("b", "d", at=31), pickup("b", at=90, driver_id="d")], ids=["order", "fact"])
def test_forced_stops_at_one_place_share_their_time_as_searched_ones_do(forced):
    run = Run(offer("d"), request("a", 1, 5), request("b", 1, 5, at=31), stop_seconds=60)
    assert run.send(forced).finish().trip("b")[2] == run.trip("a")[2] == 390


@pytest.mark.parametrize("within", [None, 2])
def test_a_crowd_at_one_gate_gets_every_car_that_can_come(within):
    cars = [offer(f"d{n}", (n % 40 / 10, n // 40 / 10)) for n in range(1400)]
    crowd = [request(f"r{n}", (2, 2), (30, n % 9), seats=3) for n in range(1500)]
    assert len(Run(*cars, *crowd, answer_within=within).finish().carried) == 1400


def test_a_crowd_does_not_wait_for_its_last_chance_while_the_far_cars_can_still_come():
    cars = [offer(f"d{n}", 6 * n / 1500) for n in range(1500)]
    crowd = [request(f"r{n}", 0, -18, seats=3) for n in range(1500)]
    assert len(Run(*cars, *crowd, window=10, hold=0).finish().carried) >= 1480


@pytest.mark.parametrize("gap_s", [0, 0.05, 0.5])
def test_so_does_a_crowd_that_asks_one_after_another(gap_s):
    cars = [offer(f"d{n}", (n % 40 / 10, n // 40 / 10)) for n in range(200)]
    crowd = [request(f"r{n}", (2, 2), (30, n % 9), seats=3, at=31 + n * gap_s) for n in range(200)]
    assert len(Run(*cars, *crowd, answer_within=2).finish().carried) == 200


def test_a_rider_whom_only_the_margin_keeps_from_an_idle_car_is_told_so():
    run = Run(offer("d"), answer_within=2)
    run.region._on.learner.state.margin = 10
    run.send(request("r", 9, 12), request("near", 1, 2, at=10)).finish()
    assert (run.details("r"), run.carried) == (["margin"], {"near"})


def test_only_the_fleet_assigns_to_a_drivers_fields():
    """Going by names: a field that rides have too counts where the object is called a driver, a shift or a stop."""
    kinds = driver.Driver, driver.Offer, driver.Tracking, driver.Visit
    fields, owners = (
        {name for kind in kinds for name in kind.__struct_fields__},
        {"ride", "old", "new", "self", "promise", "state"},
    )
    writes = [
        f"{path.relative_to(ENGINE)}:{node.lineno}"
        for path in ENGINE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and node.attr in fields
        if not owners & {getattr(node.value, "id", None), getattr(node.value, "attr", None)}
    ]
    assert [write for write in writes if not write.startswith("fleet/")] == []
    assert len(writes) > 50
