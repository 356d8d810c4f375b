from dataclasses import replace

import pytest

from stream_dera.solver.instance import INFEASIBLE, qos_and_cost, workspace
from stream_dera.solver.routes.conversion import build_instance, settle_drivers
from stream_dera.solver.routes.evaluation import EvaluationCache
from tests.solver.brute_force import Plain
from tests.solver.problems import INF, MINUTE_A_KM, driver, matches, problem, random_problem, rider, solve


def fitness_of_confirmed(given, shortest_route=False):
    instance = build_instance(replace(given, max_riders=8), MINUTE_A_KM, EvaluationCache(), shortest_route)
    settle_drivers(instance, workspace(0))
    return int(instance.drivers["fitness"][0])


def one_full_car(seed):
    given = random_problem(seed, 1, seed % 4 + 1, stop_seconds=(0, 30)[seed % 3 == 0])
    given.riders["driver"] = 0
    if seed % 5 < 2:
        given.riders["on_board"][0], given.riders["max_ride_s"][0] = 1, INF
    return given


@pytest.mark.parametrize("shortest_route", [False, True])
def test_the_best_order_is_the_best_of_all_orders(shortest_route):
    feasible = 0
    for seed in range(120):
        given = one_full_car(seed)
        drives, fitness = Plain(given, MINUTE_A_KM).drives(0), fitness_of_confirmed(given, shortest_route)
        assert bool(drives) == (fitness != INFEASIBLE), seed
        if drives:
            feasible += 1
            (qos, saving), _, _ = min(drives, key=lambda drive: drive[1]) if shortest_route else max(drives)
            assert qos_and_cost(fitness) == (qos, pytest.approx(-saving, abs=1e-3)), seed
    assert 40 < feasible < 115


def test_qos_and_cost_follow_equations_1_to_4():
    given = problem(
        [driver(0, 10, tolerance_km=9)], [rider(2, 5, seats=2, driver=0), rider(3, 8, tolerance_km=7, driver=0)]
    )
    assert qos_and_cost(fitness_of_confirmed(given)) == (2 + (1 - 1) - 1, pytest.approx(5 + 8 + 10))


def test_a_full_car_drops_off_before_it_picks_up():
    given = problem([driver(0, seats=1)], [rider(0, 5, driver=0, on_board=1), rider(1, 2)])
    routes = solve(given).routes
    assert routes.rider[0, :3].tolist() == [0, 1, 1]


@pytest.mark.parametrize(("max_ride_s", "served"), [(380, 2), (379, 1)])
def test_waiting_on_board_counts_as_ride_time(max_ride_s, served):
    early = rider(0, 4, latest_pickup=0, max_ride_s=max_ride_s)
    given = problem([driver(0)], [early, rider(1, 2, earliest_pickup=200, latest_pickup=200)])
    assert len(matches(solve(given), given)) == served


def test_a_pickup_is_put_off_to_keep_the_ride_short():
    given = problem([driver(0, latest_arrival=400)], [rider(0, 4, max_ride_s=250), rider(1, 3, earliest_pickup=200)])
    assert solve(given).routes.eta[0, :4].tolist() == pytest.approx([130, 200, 320, 380])


@pytest.mark.parametrize("trips", [[(0, 3), (3, 6)], [(2, 2)], [(1, 4), (1, 4)]])
def test_trips_that_share_places_are_served(trips):
    given = problem([driver(0, 6)], [rider(*trip) for trip in trips])
    assert len(matches(solve(given), given)) == len(trips)


def test_a_trip_across_longitude_180_is_short():
    date_line = 20015.1
    given = problem([driver(date_line - 3)], [rider(date_line - 2, date_line + 2, latest_arrival=301)])
    assert solve(given).report.cost_km == pytest.approx(10, abs=0.01)


def test_eight_riders_fit_one_plan_when_allowed():
    given = problem([driver(0, seats=8)], [rider(n, 10 + n) for n in range(9)], max_riders=8)
    assert len(matches(solve(given), given)) == 8
