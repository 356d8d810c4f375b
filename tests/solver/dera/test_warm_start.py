from dataclasses import replace

import numpy as np
import pytest

from stream_dera.solver.dera.budget import by_work
from stream_dera.solver.search import Search
from tests.solver.brute_force import Plain
from tests.solver.problems import MINUTE_A_KM, driver, matches, problem, random_problem, rider, solve


def test_without_effort_the_warm_start_comes_back():
    given = random_problem(4, 20, 70)
    first = solve(given, one_shot=True)
    again = Search("dera", effort=0).run(given, MINUTE_A_KM, first.population)
    assert matches(again) == matches(first)
    assert again.report.carried_share > 0.95
    assert again.report.qos > Search("dera", effort=0).run(given, MINUTE_A_KM).report.qos


def test_an_unchanged_window_costs_no_generation_and_work_follows_change():
    given = random_problem(4, 20, 70)
    assert solve(given, population=solve(given).population).report.generations == 0
    few, many = (sum(stretch.work for stretch in by_work(changed, 1, one_shot=False)) for changed in (3, 30))
    assert many == 10 * few


@pytest.mark.parametrize("solver", ["dera", "dera-g"])
def test_people_are_carried_by_serial_when_others_leave(solver):
    given = random_problem(5, 20, 60)
    first = solve(given, solver)
    rest = replace(given, drivers=given.drivers[5:], riders=given.riders[10:])
    again = Search(solver, effort=0).run(rest, MINUTE_A_KM, first.population)
    Plain(rest, MINUTE_A_KM).check(again)
    kept = {(who - 10, car - 5) for who, car in matches(first).items() if who >= 10 and car >= 5}
    carried = again.population.choices
    assert len(kept) > 10
    assert any(all(again.population.drivers[choice[who]] == car + 5 for who, car in kept) for choice in carried)


def test_a_route_that_ends_on_its_deadline_survives_the_warm_start():
    now = 1_767_600_000.1
    given = problem([driver(0, 7, latest_arrival=now + 420)], [rider(1, 7, latest_arrival=now + 420)], now)
    again = solve(given, population=solve(given).population)
    assert (again.report.qos, again.report.carried_share) == (1, 1)


def test_a_match_that_time_has_spoilt_is_repaired():
    cars, request = [driver(0), driver(3, ready=100, serial=1)], rider(1, 2, latest_pickup=230, latest_arrival=290)
    search, given = Search("dera"), problem([cars[0] | {"latest_arrival": 150}, cars[1]], [request])
    first = search.run(given, MINUTE_A_KM)
    assert matches(first) == {0: 0}
    assert matches(search.run(replace(given, now=60), MINUTE_A_KM, first.population)) == {0: 1}


@pytest.mark.parametrize("window", [0.4, 45])
def test_cached_evaluations_never_change_a_result(window):
    everybody, remembering, carried = random_problem(6, 25, 120), Search("dera"), None
    for number in range(12):
        given = replace(everybody, now=number * window, riders=everybody.riders[number : 60 + 5 * number])
        fresh = Search("dera").run(given, MINUTE_A_KM, carried)
        cached = remembering.run(given, MINUTE_A_KM, carried)
        assert cached.report == fresh.report
        assert np.array_equal(cached.population.choices, fresh.population.choices)
        carried = cached.population
