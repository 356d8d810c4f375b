import random

import numpy as np
import pytest

from stream_dera.solver.instance import workspace
from stream_dera.solver.problem import NO_PRICES, PRICE
from stream_dera.solver.routes.individual import member_of
from stream_dera.solver.routes.insertion import insert_all
from stream_dera.solver.rows import NOBODY, Kind
from tests.solver.populations import population_of
from tests.solver.problems import INF, Driver, Rider, listing, problem, random_problem

DRIVERS = 4


def priced(price, spare_after_s):
    return NO_PRICES._replace(cells=np.array([[(price, 0.5, spare_after_s)]], PRICE), fullness_spread=0.5)


def rivals(seed, prices):
    """Cars with two riders each at most, and a last rider for them to compete for."""
    dice = random.Random(seed)
    given = random_problem(seed, DRIVERS, 8, city_km=3, confirmed=seed % 2, operator=seed % 3 == 0, prices=prices)
    for car in given.drivers:
        car.plan = [stop for stop in car.plan if stop[1] != Kind.BREAK]  # a break makes a route long
    for rider in given.riders:
        rider.needs, rider.latest_pickup, rider.latest_arrival = 0, INF, rider.latest_arrival + 1200
        rider.facts = {"priority": dice.choice([0, 0, 2]), "bonus": dice.choice([0, 8]), "credit_km": dice.random()}
    return given, [row % DRIVERS for row in range(7)]


def inserted(listed, choices):
    """The last rider's driver and the fitness of all, when it alone is put in."""
    listed[0].riders["options"][:-1] = 0
    individual = member_of(population_of(listed, [[*choices, NOBODY]]), 0)
    insert_all(listed[0], workspace(0), individual, 0)
    return individual.driver_of[-1], individual.routes["fitness"].sum()


@pytest.mark.parametrize("prices", [None, priced(0.05, INF), priced(0.07, 0)], ids=["free", "priced", "spare"])
def test_giving_up_on_worse_offers_never_loses_the_best(prices):
    given_up = taken = 0
    for seed in range(60):
        given, choices = rivals(seed, prices)
        exact = listing(given)
        choices = population_of(exact, [[*choices, NOBODY]]).driver_of[0, :-1].tolist()
        totals = []
        for driver in NOBODY, *range(DRIVERS):
            routes, _, driver_of = population_of(exact, [[*choices, driver]])
            if driver_of[0].tolist() == [*choices, driver]:
                totals.append(routes["fitness"].sum())
        cold = listing(given)
        driver, total = inserted(cold, choices)
        assert total == max(totals), seed
        assert inserted(cold, choices) == inserted(exact, choices) == (driver, total), seed
        keys = cold[0].cache[:, 0] ^ cold[0].cache[:, 1]
        given_up += np.isin(~keys[keys > 0], exact[0].cache[:, 0] ^ exact[0].cache[:, 1]).sum()
        taken += driver != NOBODY
    assert given_up > 10
    assert taken > 30


def test_an_offer_is_not_given_up_for_a_planned_leg_that_is_longer_than_the_line():
    """As one that was measured on roads. A way through the new stops is then shorter than the direct one."""
    cars = [Driver(start, plan=[(Rider(start, 4), Kind.DROPOFF)]) for start in (0, 1)]
    given = problem(cars, [Rider(1, 2), Rider(1, 2), Rider(1, 3)])
    rows = given.rows()
    rows.drivers["leg_km"] = 50, 40
    given.rows = lambda: rows
    assert inserted(listing(given), [0, 1])[0] == 1
