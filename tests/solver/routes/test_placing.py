"""The best place for one more rider in a route whose stops keep their order."""

import pytest

from stream_dera.solver.instance import qos_and_cost
from tests.solver.brute_force import Plain
from tests.solver.problems import Driver, Rider, instance_of, one_after_another, problem, random_problem, solve


@pytest.mark.parametrize(("solver", "counts_riders_km"), [("dera", True), ("dera", False), ("greedy", True)])
def test_the_best_place_is_the_best_of_all_places(solver, counts_riders_km):
    fitted = 0
    for seed in range(60):
        rules = {"stop_seconds": seed % 2 * 30, "max_riders": 99, "counts_riders_km": counts_riders_km}
        given = random_problem(seed, 1, 5, confirmed=seed % 6, operator=True, span_s=600 + seed % 6 * 700, **rules)
        plain, gains = (
            Plain(given),
            {who: gain for _, who, gain, _ in instance_of(given, solver).rider_options.tolist()},
        )
        for who in range(len(given.riders)):
            drives = plain.drives(0, [who])
            assert bool(drives) == (who in gains), (seed, who)
            if drives:
                fitted += 1
                best = [drive for drive in drives if drive.km < min(drive.km for drive in drives) + 1e-6]
                wanted = [plain.gain(0, drive) for drive in (best if solver == "greedy" else [max(drives)])]
                qos, cost_km = qos_and_cost(gains[who])
                assert (qos, pytest.approx(-cost_km, abs=2e-3)) in wanted, (seed, who)
    assert fitted > 100


def test_bookings_hours_away_take_no_place_and_add_no_cost():
    hours = [{"earliest_pickup": hour * 3600, "latest_pickup": hour * 3600} for hour in range(2, 40)]
    car = Driver(0, plan=one_after_another(*(Rider(9, 10, is_booked=True, **at) for at in hours)), most_riders=4)
    between = Rider(10, 9, earliest_pickup=19_800, latest_arrival=20_000, is_booked=True)
    for request, (first, cost_km) in [(Rider(1, 2, latest_arrival=600), (0, 2)), (between, (8, 1))]:
        solved = solve(problem([car], [request], max_riders=99))
        assert solved.plans.stops["rider"][first : first + 2].tolist() == [1, 1]
        assert solved.report.cost_km == pytest.approx(cost_km)
