import numpy as np
import pytest

from stream_dera.solver.search import Search
from tests.solver.brute_force import Plain
from tests.solver.problems import SOLVERS, Driver, Rider, problem, random_problem, solve
from tests.support.roads import MINUTE_A_KM, Hillside


@pytest.mark.parametrize("travel", [MINUTE_A_KM, Hillside()])
def test_small_problems_are_solved_to_the_optimum(travel):
    for seed in range(20):
        given = random_problem(
            seed, 3, 5, max_riders=3, stop_seconds=20 * (seed % 2), confirmed=seed % 3, travel=travel
        )
        plain, solution = Plain(given), solve(given, one_shot=True)
        qos, saving = plain.best_gain()
        plain.check(solution)
        assert (solution.report.qos, solution.report.cost_km) == (qos, pytest.approx(-saving, abs=0.01)), seed
        assert qos <= solution.report.qos_bound <= solution.report.qos_upper


@pytest.mark.parametrize("travel", [MINUTE_A_KM, Hillside()])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("operator", [False, True])
def test_every_solver_keeps_every_limit(operator, solver, travel):
    given = random_problem(1, 12, 50, stop_seconds=15, confirmed=2, travel=travel, operator=operator)
    solution = solve(given, solver)
    Plain(given).check(solution)
    assert len(solution.matches) > 15


@pytest.mark.parametrize("travel", [MINUTE_A_KM, Hillside()])
def test_long_routes_keep_every_rule(travel):
    for seed in range(6):
        given = random_problem(seed, 4, 60, operator=True, span_s=9000, confirmed=3, max_riders=99, travel=travel)
        solved = solve(given, Search("dera", effort=0.05))
        Plain(given).check(solved)
        assert max(solved.plans.heads["end"] - solved.plans.heads["first"]) > 12


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("drivers", "riders"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_nobody_or_one_of_each(solver, drivers, riders):
    given = problem([Driver(0)] * drivers, [Rider(1, 2)] * riders)
    assert solve(given, solver).report.qos == drivers * riders


def test_dera_beats_its_start_and_the_baselines():
    given = random_problem(3, 15, 60)
    qos = {solver: solve(given, Search(solver, effort=0.3)).report for solver in SOLVERS}
    assert qos["dera"].qos > max(qos["dera"].start_qos, qos["greedy"].qos, qos["first-come"].qos, qos["dera-g"].qos)
    assert qos["dera-g"].qos >= qos["dera-g"].start_qos == qos["greedy"].qos
    assert qos["dera-r"].qos > qos["dera-r"].start_qos


def test_a_rider_pushed_out_of_one_car_gets_the_idle_one_beside_it():
    cars = [Driver(0, seats=1, features=1), Driver(-1, seats=1)]
    given = problem(cars, [Rider(0, 5, latest_pickup=90), Rider(0, -5, latest_pickup=90, needs=1)])
    assert solve(given, "first-come").matches == {0: 0}
    assert solve(given).matches == {0: 1, 1: 0}


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_declined_pair_is_never_matched(solver):
    cars = [Driver(0), Driver(5)]
    given = problem(cars, [Rider(0, 1), Rider(5, 6)], declines=np.array([0]))
    assert solve(given, solver).matches[0] == 1


def test_a_driver_that_cannot_make_its_own_trip_takes_nobody():
    given = problem([Driver(0, 10, latest_arrival=599)], [Rider(1, 2)])
    assert solve(given).matches == {}


def test_the_tight_bound_leaves_out_riders_that_no_driver_can_take():
    riders = [Rider(1, 2, seats=2), Rider(1, 2, seats=4), Rider(30, 31, latest_pickup=60), Rider(1, 2, needs=2)]
    report = solve(problem([Driver(0)], riders)).report
    assert (report.qos, report.qos_bound, report.qos_upper) == (2, 2, 8)


def test_a_rider_without_a_road_leaves_the_others_matched():
    given = problem([Driver(0)], [Rider(1, -60), Rider(1, 2)], travel=Hillside())
    assert solve(given).matches == {1: 0}


def test_results_depend_on_the_seed_but_not_on_threads():
    given = random_problem(3, 40, 150)

    def choices(problem, **options):
        return solve(problem, Search("dera", **options)).riders["choices"].tolist()

    assert choices(given, threads=1) == choices(given, threads=2) == choices(given, threads=8)
    assert choices(given, seed=1) != choices(given)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_time_limit_cuts_construction_short_and_still_matches(solver):
    given = problem(
        [Driver(0, seats=8)], [Rider((n % 45 / 9, n / 400), (n % 7, 3)) for n in range(20_000)], max_riders=8
    )
    solution = solve(given, Search(solver, effort=1000), time_limit=1e-6)
    assert solution.report.cut_short
    assert solution.report.qos_bound == 20_000
    assert solution.matches
