import pytest

from stream_dera.solver.instance import INFEASIBLE, qos_and_cost
from stream_dera.solver.rows import Kind
from tests.solver.brute_force import Plain
from tests.solver.populations import population_of
from tests.solver.problems import Driver, Rider, listing, problem, random_problem, solve


def fitness_of_all(given, solver="dera"):
    if not len((listed := listing(given, solver))[0].drivers):
        return INFEASIBLE
    (route,) = population_of(listed, [[0] * len(given.riders)]).routes[0]
    return route["fitness"] if route["count"] == len(given.riders) else INFEASIBLE


@pytest.mark.parametrize(("solver", "counts_riders_km"), [("dera", True), ("dera", False), ("greedy", True)])
def test_the_best_order_is_the_best_of_all_orders(solver, counts_riders_km):
    """The paper's solvers take the shortest."""
    feasible = 0
    for seed in range(150):
        confirmed = seed % 5 % 3
        rules = {"stop_seconds": (0, 30)[seed % 7 < 3], "counts_riders_km": counts_riders_km}
        riders = 4 if seed % 50 == 0 else min(seed % 3 + 1, 4 - confirmed)
        given = random_problem(seed, 1, riders, confirmed=confirmed, operator=seed % 4 > 0, **rules)
        car = given.drivers[0]
        car.features, car.plan = 1, [stop for stop in car.plan if stop[1] != Kind.BREAK]  # a break makes a route long
        plain, fitness = Plain(given), fitness_of_all(given, solver)
        drives = plain.drives(0, range(riders))
        assert bool(drives) == (fitness != INFEASIBLE), seed
        if drives:
            feasible += 1
            qos, saving = plain.gain(0, min(drives, key=lambda drive: drive.km) if solver == "greedy" else max(drives))
            assert qos_and_cost(fitness) == (qos, pytest.approx(-saving, abs=2e-3)), seed
    assert 40 < feasible < 140


def test_qos_and_cost_follow_equations_1_to_4():
    given = problem([Driver(1, 10, tolerance_km=9.5)], [Rider(0, 5, seats=2), Rider(3, 8, tolerance_km=7)])
    assert qos_and_cost(fitness_of_all(given)) == (2 + (1 - 1) - 1, pytest.approx(6 + 9 + 11 - 9))


def test_a_full_car_drops_off_before_it_picks_up():
    given = problem([Driver(0, seats=1, plan=[(Rider(0, 5), Kind.DROPOFF)])], [Rider(1, 2)])
    assert solve(given).plans.stops["rider"][:3].tolist() == [0, 1, 1]


@pytest.mark.parametrize(("margin", "served"), [(0, 1), (10, 1), (10.1, 0)])
def test_a_margin_is_kept_in_hand_before_a_promise_would_count_as_late(margin, served):
    """A drive of 400 s, and 200 s to spare with the minute of lenience: ten times its root."""
    given = problem([Driver(0)], [Rider(400 / 60, 9, latest_pickup=540)], margin=margin)
    assert len(solve(given).matches) == served


@pytest.mark.parametrize(("max_ride_s", "served"), [(380, 2), (379, 1)])
def test_waiting_on_board_counts_as_ride_time(max_ride_s, served):
    early = Rider(0, 4, latest_pickup=0, max_ride_s=max_ride_s)
    given = problem([Driver(0)], [early, Rider(1, 2, earliest_pickup=200, latest_pickup=200)])
    assert len(solve(given).matches) == served


def test_a_pickup_is_put_off_to_keep_the_ride_short():
    given = problem([Driver(0, latest_arrival=400)], [Rider(0, 4, max_ride_s=250), Rider(1, 3, earliest_pickup=200)])
    assert solve(given).plans.stops["eta"][:4].tolist() == pytest.approx([130, 200, 320, 380])


@pytest.mark.parametrize("trips", [[(0, 3), (3, 6)], [(2, 2)], [(1, 4), (1, 4)]])
def test_trips_that_share_places_are_served(trips):
    given = problem([Driver(0, 6)], [Rider(*trip) for trip in trips])
    assert len(solve(given).matches) == len(trips)


def test_a_trip_across_longitude_180_is_short():
    date_line = 20015.1
    given = problem([Driver(date_line - 3)], [Rider(date_line - 2, date_line + 2, latest_arrival=301)])
    assert solve(given).report.cost_km == pytest.approx(10, abs=0.01)


def test_sixteen_riders_fit_one_plan_when_allowed():
    given = problem([Driver(0, seats=20)], [Rider(n, 20 + n) for n in range(17)], max_riders=16)
    assert len(solve(given).matches) == 16
