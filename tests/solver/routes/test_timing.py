"""The evaluator, against brute force."""

import random
from collections import Counter
from dataclasses import replace
from functools import reduce
from operator import or_

import pytest

from stream_dera.solver.plans import Rule, time_plans
from stream_dera.solver.rows import Kind
from tests.solver.brute_force import Plain
from tests.solver.problems import Driver, Rest, Rider, one_after_another, problem, random_problem
from tests.support.roads import MINUTE_A_KM, Hillside


def timed(given, car):
    facts, stops = given.plan_rows(car)
    etas, broken, _ = time_plans([(facts, b"".join(stops))], given.rules.get("stop_seconds", 0))
    return etas, Rule(reduce(or_, map(int, broken)))


def shuffled_together(chains, dice):
    """Each keeps its order. A chain tends to go on, or hardly any plan would be feasible."""
    chains, order, chain = [list(chain) for chain in chains if chain], [], []
    while any(chains):
        if not chain or dice.random() < 0.4:
            chain = dice.choice([chain for chain in chains if chain])
        order.append(chain.pop(0))
    return order


@pytest.mark.parametrize("travel", [MINUTE_A_KM, Hillside()])
def test_any_order_of_stops_gets_the_times_and_the_broken_rules_of_brute_force(travel):
    seen, put_off = Counter(), 0
    for seed in range(600):
        rules = {"stop_seconds": seed % 2 * 30, "travel": travel, "span_s": 600 + seed % 3 * 900}
        given = random_problem(seed, 1, seed % 5, confirmed=seed % 7 // 5, operator=True, **rules)
        if len(given.riders) > 2:
            given.riders[1].origin, given.riders[2].origin = given.riders[0].origin, given.riders[0].destination
        chains = [given.drivers[0].plan, *map(one_after_another, given.riders)]
        car = replace(given.drivers[0], plan=shuffled_together(chains, random.Random(seed)))
        drive = Plain(given).drive(car, car.plan)
        assert timed(given, car) == (pytest.approx(drive.etas, abs=0.01), drive.broken), seed
        seen.update([*drive.broken] or ["none"])
        for rider in given.riders:
            rider.max_ride_s = 1e9
        put_off += not drive.broken and timed(given, car)[0] != pytest.approx(drive.etas, abs=0.01)
    assert min(seen[rule] for rule in ["none", *Rule] if rule != Rule.MARGIN) > 10
    assert put_off > 5


def test_a_break_is_taken_where_the_car_stands_and_the_depot_comes_last():
    rider = Rider(1, 3, boarding_s=50)
    car = Driver(0, depot=0, plan=[*one_after_another(rider), (Rest(0, 900, 300), Kind.BREAK)])
    assert timed(problem([car], [], stop_seconds=10), car) == (pytest.approx([60, 240, 300, 780]), Rule(0))


@pytest.mark.parametrize(("parties", "broken"), [(1, Rule(0)), (2, Rule.SEATS | Rule.CAPACITY)])
def test_the_largest_loads_do_not_spill_into_other_kinds(parties, broken):
    riders = [Rider(0, 1, seats=100, load={"dog": 100}) for _ in range(parties)]
    plan = [(rider, kind) for kind in (Kind.PICKUP, Kind.DROPOFF) for rider in riders]
    car = Driver(0, seats=100, capacity={"dog": 100}, plan=plan)
    assert timed(problem([car], []), car)[1] == broken
