import numba
import numpy as np
import pytest

from stream_dera.solver.instance import INFEASIBLE, qos_and_cost, workspace
from stream_dera.solver.problem import NOBODY
from stream_dera.solver.routes.evaluation import EvaluationCache
from stream_dera.solver.routes.preparation import build_instance
from stream_dera.solver.routes.stop_order import best_order
from tests.solver.brute_force import Plain
from tests.solver.problems import MINUTE_A_KM, driver, matches, one_after_another, problem, random_problem, rider, solve


@numba.njit
def call_best_order(instance, space):
    return best_order(instance, space, instance.drivers[0])


def fitness_of_all(given, shortest_route=False):
    space, count = workspace(0), len(given.riders)
    space["party"][:count], space["party_size"] = range(count), count
    return call_best_order(build_instance(given, MINUTE_A_KM, EvaluationCache(), shortest_route), space)


@pytest.mark.parametrize("shortest_route", [False, True])
def test_the_best_order_is_the_best_of_all_orders(shortest_route):
    feasible = 0
    for seed in range(150):
        confirmed = seed % 5 % 3
        given = random_problem(
            seed, 1, seed % (4 - confirmed) + 1, stop_seconds=(0, 30)[seed % 7 < 3], confirmed=confirmed
        )
        given.riders["needs"] = 0
        plain, fitness = Plain(given, MINUTE_A_KM), fitness_of_all(given, shortest_route)
        drives = plain.drives(0, range(len(given.riders)))
        assert bool(drives) == (fitness != INFEASIBLE), seed
        if drives:
            feasible += 1
            best = min(drives, key=lambda drive: drive[1]) if shortest_route else max(drives)
            qos, saving = np.subtract(best[0], plain.drives(0)[0][0])
            assert qos_and_cost(fitness) == (qos, pytest.approx(-saving, abs=1e-3)), seed
    assert 40 < feasible < 140


def test_qos_and_cost_follow_equations_1_to_4():
    given = problem([driver(1, 10, tolerance_km=9.5)], [rider(0, 5, seats=2), rider(3, 8, tolerance_km=7)])
    assert qos_and_cost(fitness_of_all(given)) == (2 + (1 - 1) - 1, pytest.approx(6 + 9 + 11 - 9))


def test_a_full_car_drops_off_before_it_picks_up():
    given = problem([driver(0, seats=1, plan=[(rider(0, 5), False)])], [rider(1, 2)])
    assert solve(given).routes.stops["rider"][:3].tolist() == [NOBODY, 0, 0]


def test_bookings_hours_away_take_no_place_and_add_no_cost():
    booked = [rider(9, 10, earliest_pickup=hour * 3600, latest_pickup=hour * 3600) for hour in range(2, 40)]
    car = driver(0, plan=one_after_another(*booked), most_riders=4)
    between = rider(10, 9, earliest_pickup=19_800, latest_arrival=20_000)
    for request, (first, cost_km) in [(rider(1, 2, latest_arrival=600), (0, 2)), (between, (8, 1))]:
        (head,) = solve(problem([car], [request], max_riders=99)).routes.heads
        assert (head["replaces_from"], head["replaces_to"], head["cost_km"]) == (first, first, pytest.approx(cost_km))


@pytest.mark.parametrize(("margin", "served"), [(0, 1), (10, 1), (10.1, 0)])
def test_a_margin_is_kept_in_hand_before_a_promise_would_count_as_late(margin, served):
    """A drive of 400 s, and 200 s to spare with the minute of lenience: ten times its root."""
    given = problem([driver(0)], [rider(400 / 60, 9, latest_pickup=540)], margin=margin)
    assert len(matches(solve(given))) == served


@pytest.mark.parametrize(("max_ride_s", "served"), [(380, 2), (379, 1)])
def test_waiting_on_board_counts_as_ride_time(max_ride_s, served):
    early = rider(0, 4, latest_pickup=0, max_ride_s=max_ride_s)
    given = problem([driver(0)], [early, rider(1, 2, earliest_pickup=200, latest_pickup=200)])
    assert len(matches(solve(given))) == served


def test_a_pickup_is_put_off_to_keep_the_ride_short():
    given = problem([driver(0, latest_arrival=400)], [rider(0, 4, max_ride_s=250), rider(1, 3, earliest_pickup=200)])
    assert solve(given).routes.stops["eta"][:4].tolist() == pytest.approx([130, 200, 320, 380])


@pytest.mark.parametrize("trips", [[(0, 3), (3, 6)], [(2, 2)], [(1, 4), (1, 4)]])
def test_trips_that_share_places_are_served(trips):
    given = problem([driver(0, 6)], [rider(*trip) for trip in trips])
    assert len(matches(solve(given))) == len(trips)


def test_a_trip_across_longitude_180_is_short():
    date_line = 20015.1
    given = problem([driver(date_line - 3)], [rider(date_line - 2, date_line + 2, latest_arrival=301)])
    assert solve(given).report.cost_km == pytest.approx(10, abs=0.01)


def test_sixteen_riders_fit_one_plan_when_allowed():
    given = problem([driver(0, seats=20)], [rider(n, 20 + n) for n in range(17)], max_riders=16)
    assert len(matches(solve(given))) == 16
