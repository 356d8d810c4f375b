import random

import numpy as np

from stream_dera.solver.dera.evolution import ONE_SHOT_LISTS, WINDOW_LISTS
from stream_dera.solver.routes.driver_grid import MOST_SCANNED
from stream_dera.travel.straight import degrees, great_circle_km
from tests.solver.brute_force import Plain
from tests.solver.problems import Driver, Rider, instance_of, problem, random_problem, solve


def listed(instance):
    options = instance.rider_options
    return set(
        zip((instance.drivers["serial"][options["driver"]] - 1).tolist(), options["rider"].tolist(), strict=True)
    )


def test_lists_hold_exactly_the_feasible_pairs():
    given = random_problem(7, 15, 30, city_km=20, confirmed=2)
    plain = Plain(given)
    feasible = {(car, who) for car in range(15) for who in range(30) if plain.drives(car, [who])}
    assert listed(instance_of(given, "greedy")) == feasible
    assert 50 < len(feasible) < 300


def test_the_grid_finds_every_driver_in_reach():
    dice = random.Random(0)
    places = [(dice.uniform(0, 60), dice.uniform(0, 40)) for _ in range(3 * MOST_SCANNED + 200)]
    strays = [(5000, 3000), (5001, 3000)]
    cars = [Driver(place) for place in [*places[200:], strays[0]]]
    given = problem(cars, [Rider(place, 0, latest_pickup=90) for place in [*places[:200], strays[1]]])
    car, who = np.divmod(np.arange(len(cars) * 201), 201)
    rows = given.rows()
    origins = degrees(rows.drivers["start"][car]), degrees(rows.stops["place"][2 * who])
    near = great_circle_km(*origins) <= 1.5
    assert listed(instance_of(given, "greedy")) == set(zip(car[near].tolist(), who[near].tolist(), strict=True))


def test_a_flood_at_one_spot_gets_bounded_lists_and_many_drivers():
    cars = [Driver((n % 50 / 10, n // 50 / 10)) for n in range(2000)]
    given = problem(cars, [Rider((2, 2), (n % 9, n % 7), latest_pickup=600) for n in range(3000)])
    assert len(instance_of(given).rider_options) <= 3000 * WINDOW_LISTS.options
    assert len(set(solve(given, "dera").matches.values())) > 5 * ONE_SHOT_LISTS.options


def test_a_lone_rider_lists_only_its_nearest_idle_cars():
    given = problem([Driver(n / 10) for n in range(20)], [Rider(0, 5)])
    assert listed(instance_of(given)) == {(car, 0) for car in range(WINDOW_LISTS.idle_cars)}


def test_riders_who_share_their_nearest_idle_cars_look_further_and_are_all_served():
    given = problem([Driver(n / 10, seats=1) for n in range(20)], [Rider(0, 5, latest_pickup=200)] * 20)
    assert len(solve(given).matches) == 20


def test_a_carried_list_gains_only_the_drivers_whose_prospects_improved():
    before = problem([Driver(0), Driver(50), Driver(50)], [Rider(1, 2, latest_pickup=600)], number=0)
    after = problem([Driver(0), Driver(2, freed_in=1), Driver(2)], [Rider(1, 2, latest_pickup=600)], number=1)
    assert solve(after, after=solve(before)).listed(0) == [1, 2]
    assert solve(after).listed(0) == [1, 2, 3]


def test_carried_lists_are_those_that_a_fresh_look_gives_as_time_passes():
    everybody, carried = random_problem(3, 20, 60, city_km=15), None
    for number in range(8):
        given = everybody.but(now=100.0 * number, number=number, riders=everybody.riders[number : 20 + 5 * number])
        carried, fresh = (solve(given, "greedy", after=start) for start in (carried, None))
        assert all(carried.listed(row) == fresh.listed(row) for row in range(len(given.riders)))
