import numpy as np
import pytest

from stream_dera.solver.dera.budget import for_window
from stream_dera.solver.dera.survey import survey
from stream_dera.solver.routes.individual import empty_population, member_of
from stream_dera.solver.search import Search
from tests.solver.brute_force import Plain
from tests.solver.problems import Driver, Rider, instance_of, problem, random_problem, solve


def test_without_effort_the_warm_start_comes_back():
    given = random_problem(4, 20, 70)
    first = solve(given, one_shot=True)
    again = solve(given, Search("dera", effort=0), after=first)
    assert again.matches == first.matches
    assert again.report.carried_share > 0.95
    assert again.report.qos > solve(given, Search("dera", effort=0)).report.qos


def test_an_unchanged_window_costs_no_generation_and_work_follows_change():
    given = random_problem(4, 20, 70)
    assert solve(given, after=solve(given)).report.generations == 0
    instances = [instance_of(problem([Driver(0)], [Rider(0, 1)] * changed)) for changed in (3, 30)]
    few, many = (for_window(one, survey(one, member_of(empty_population(one, 1), 0)), 30) for one in instances)
    assert many == 10 * few > 0


@pytest.mark.parametrize("solver", ["dera", "dera-g"])
def test_people_are_carried_by_serial_when_others_leave(solver):
    given = random_problem(5, 20, 60)
    first = solve(given, solver)
    rest = given.but(drivers=given.drivers[5:], riders=given.riders[10:])
    again = solve(rest, Search(solver, effort=0), after=first)
    Plain(rest).check(again)
    kept = {(who - 10, car - 5) for who, car in first.matches.items() if who >= 10 and car >= 5}
    carried = again.riders["choices"].T
    assert len(kept) > 10
    assert any(all(choice[who] == rest.drivers[car].serial for who, car in kept) for choice in carried)


def test_a_route_that_ends_on_its_deadline_survives_the_warm_start():
    now = 1_767_600_000.1
    given = problem([Driver(0, 7, latest_arrival=now + 420)], [Rider(1, 7, latest_arrival=now + 420)], now)
    again = solve(given, after=solve(given))
    assert (again.report.qos, again.report.carried_share) == (1, 1)


def test_a_match_that_time_has_spoilt_is_repaired():
    cars, request = (
        [Driver(0, latest_arrival=150), Driver(3, ready=100)],
        Rider(1, 2, latest_pickup=230, latest_arrival=290),
    )
    search, given = Search("dera"), problem(cars, [request])
    first = solve(given, search)
    assert first.matches == {0: 0}
    assert solve(given.but(now=60), search, after=first).matches == {0: 1}


@pytest.mark.parametrize("window", [0.4, 45])
@pytest.mark.parametrize("rules", [{}, {"operator": True, "span_s": 4000, "max_riders": 99}], ids=["short", "long"])
def test_cached_evaluations_never_change_a_result(window, rules):
    everybody = random_problem(6, 6 if rules else 25, 120, **rules)
    effort = 0.1 if rules else 1
    remembering, carried = Search("dera", effort=effort), None
    for number in range(12):
        given = everybody.but(now=number * window, riders=everybody.riders[number : 60 + 5 * number])
        fresh = solve(given, Search("dera", effort=effort), after=carried)
        cached = solve(given, remembering, after=carried)
        assert cached.report == fresh.report
        assert np.array_equal(cached.riders["choices"], fresh.riders["choices"])
        carried = cached
