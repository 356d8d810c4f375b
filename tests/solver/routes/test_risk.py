"""Under a margin, the chance of being late and a car's time count as cost."""

import math

import pytest

from stream_dera.solver.instance import qos_and_cost
from stream_dera.solver.routes.risk import BUSY_KM_PER_S, LATE_STOP_KM, ODDS_PER_MARGIN, SAFE_MARGINS
from stream_dera.solver.rows import Kind
from tests.solver.brute_force import Plain
from tests.solver.problems import Driver, Rider, instance_of, problem, random_problem, solve

MARGIN = 0.9


def chance_of_late(deadline, ready, eta):
    in_hand = MARGIN * max(min(eta, deadline + 60) - ready, 1) ** 0.75 / 600**0.25
    margins = (deadline + 60 - eta) / in_hand
    return 1 / (1 + math.exp(ODDS_PER_MARGIN * margins)) if margins < SAFE_MARGINS else 0


def test_a_rider_goes_to_a_further_car_rather_than_make_another_s_promise_tight():
    in_a_hurry, at_ease = Rider(0, 10, latest_arrival=680), Rider(0, 10)
    cars = [Driver(0, plan=[(in_a_hurry, Kind.DROPOFF)]), Driver((0, -0.2), plan=[(at_ease, Kind.DROPOFF)])]
    given = problem(cars, [Rider((1, 1), 10)])
    assert solve(given).matches == {0: 0}
    assert solve(given.but(margin=4)).matches == {0: 1}


def test_the_cost_that_is_reported_stays_in_kilometres():
    given = problem([Driver(0)], [Rider(1, 5, latest_arrival=400)])
    assert solve(given.but(margin=MARGIN)).report.cost_km == pytest.approx(solve(given).report.cost_km)


def test_the_best_place_is_the_cheapest_with_its_risks():
    """Here a margin is under the minute of lenience, so it rules nothing out."""

    def cost_km(plain, car, order):
        drive = plain.drive(car, order)
        if drive.broken:
            return math.inf
        deadlines = [who.latest_arrival if kind else who.latest_pickup for who, kind in order]
        late = sum(map(chance_of_late, deadlines, [who.earliest_pickup for who, _ in order], drive.etas))
        return -drive.fitness[1] + LATE_STOP_KM * late + BUSY_KM_PER_S * drive.km * 60

    fitted = 0
    for seed in range(60):
        given = random_problem(seed, 1, 5, confirmed=1 + seed % 3, margin=MARGIN)
        for one in (car := given.drivers[0], *given.riders, *(who for who, _ in car.plan)):
            one.tolerance_km = math.inf
        plain = Plain(given)
        for _, who, gain, _ in (
            instance_of(given).rider_options.tolist() if not plain.drive(car, car.plan).broken else ()
        ):
            orders = plain.orders([car.plan, [(given.riders[who], Kind.PICKUP), (given.riders[who], Kind.DROPOFF)]])
            least_km = min(cost_km(plain, car, order) for order in orders) - cost_km(plain, car, car.plan)
            assert qos_and_cost(gain)[1] == pytest.approx(least_km, abs=2e-3), (seed, who)
            fitted += 1
    assert fitted > 50
