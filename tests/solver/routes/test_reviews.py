"""A rider that has a match looks at its list only now and then, and loses nothing by it."""

from dataclasses import replace

import pytest

from stream_dera.solver.routes.reviews import FEW_FREED, LONGEST_GAP_S
from tests.solver.brute_force import Plain
from tests.solver.problems import Driver, Rider, problem, random_problem, solve

BUSY_CITY = [Driver(500, freed_in=1)] * (FEW_FREED + 1)
"""Too many freed drivers for every rider to look at. None is in reach."""
LATER = Rider(0, 5, earliest_pickup=3600, latest_pickup=3700)


def window(number, now, cars, request=LATER):
    return problem(cars, [request], now, number=number, next_close=now + 30)


def test_in_a_busy_city_a_better_car_is_seen_at_the_next_review():
    carried, cars = solve(window(0, 0, [Driver(9)])), [Driver(9), Driver(1, freed_in=1), *BUSY_CITY]
    early = solve(window(1, 30, cars), after=carried)
    assert (early.matches, early.is_settled) == ({0: 0}, True)
    assert solve(window(2, LONGEST_GAP_S, cars), after=early).matches == {0: 1}


def test_in_a_quiet_city_it_is_seen_at_once():
    carried = solve(window(0, 0, [Driver(9)]))
    assert solve(window(1, 30, [Driver(9), Driver(1, freed_in=1)]), after=carried).matches == {0: 1}


def test_there_is_a_last_review_before_the_promise():
    request = replace(LATER, facts={"car_due": 50})
    carried = solve(window(0, 0, [Driver(9)], request))
    cars = [Driver(9), Driver(1, freed_in=1), *BUSY_CITY]
    assert solve(window(1, 30, cars, request), after=carried).matches == {0: 1}


def test_a_rider_without_a_match_sees_every_freed_car_at_once():
    carried = solve(window(0, 0, [Driver(400)]))
    assert solve(window(1, 30, [Driver(400), Driver(1, freed_in=1), *BUSY_CITY]), after=carried).matches == {0: 1}


def test_a_rider_that_loses_its_match_between_reviews_asks_for_another_search():
    carried = solve(window(0, 0, [Driver(9)]))
    cars = [Driver(9, latest_arrival=100), Driver(1, freed_in=1), *BUSY_CITY]
    lost = solve(window(1, 30, cars), after=carried)
    assert (lost.matches, lost.is_settled) == ({}, False)
    found = solve(window(2, 60, cars), after=lost)
    assert (found.matches, found.is_settled) == ({0: 1}, True)


@pytest.mark.parametrize("seed", range(4))
def test_lists_that_were_not_rated_again_give_only_feasible_routes(seed):
    everybody, carried, unrated = random_problem(seed, 20, 60, confirmed=2), None, 0
    for number in range(12):
        now, riders = 20.0 * number, everybody.riders[: 16 + 4 * number]
        given = everybody.but(now=now, next_close=now + 20, number=number, riders=riders)
        solution = solve(given, after=carried)
        Plain(given).check(solution)
        if carried:
            unrated += (solution.riders["review_at"][: len(carried.riders)] == carried.riders["review_at"]).sum()
        carried = solution
    assert unrated > 50
