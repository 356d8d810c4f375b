from functools import partial

import numpy as np
import pytest

from stream_dera.solver.dera import evolution, published
from stream_dera.solver.dera.evolution import breeding_scratch, reproduce
from stream_dera.solver.dera.group_selection import adopt_better_groups, group_scratch
from stream_dera.solver.dera.operators import CP, F, breed, mutate, repair
from stream_dera.solver.dera.similarity import blank_counts, count_riders, similarity
from stream_dera.solver.instance import workspace
from stream_dera.solver.routes.individual import empty_population, member_of
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.numba_internals import compiled
from tests.solver.populations import population_of
from tests.solver.problems import Driver, Rider, listing, problem, random_problem, solve
from tools.benchmarks import paper

MUTATE, BREED, REPAIR = range(3)


@partial(compiled, from_python=True, inline=False)
def operate(operator, instance, space, population, rider_counts, drivers, parent, child, scratch):
    """One function for all three, since each would compile the evaluator anew.

    It is compiled as kernels are: plain numba may link its callees to cached code that was optimised otherwise.
    """
    if operator == MUTATE:
        mutate(instance, space, population, rider_counts, 0, 1, child, scratch)
    elif operator == BREED:
        breed(instance, space, population, rider_counts, drivers, parent, child, scratch)
    else:
        repair(instance, space, child, scratch)


def apply(operator, instance, space, population, child, *, parent=0, drivers=None):
    drivers, scratch = all_drivers(instance) if drivers is None else drivers, np.empty(len(instance.riders), np.int32)
    operate(operator, instance, space, population, counts_of(instance, population), drivers, parent, child, scratch)
    return child


def nobody_served(instance):
    return member_of(empty_population(instance, 1), 0)


def sets_of(instance, individual):
    places = zip(instance.drivers["first_item"], individual.routes["count"], strict=True)
    return [set(individual.items[first : first + count].tolist()) for first, count in places]


def all_drivers(instance):
    return np.arange(len(instance.drivers), dtype=np.int32)


def counts_of(instance, population):
    rider_counts = blank_counts(instance, population)
    count_riders(instance, population, all_drivers(instance), rider_counts)
    return rider_counts


def assert_valid(instance, individual):
    served = sorted((who, car) for car, riders in enumerate(sets_of(instance, individual)) for who in riders)
    assert served == [(who, car) for who, car in enumerate(individual.driver_of.tolist()) if car != NOBODY]


@pytest.fixture
def roomy():
    return listing(problem([Driver(0, 9), Driver((0, 3), (9, 3))], [Rider(n, n + 1) for n in range(6)]))


@pytest.fixture
def random_population():
    instance, _ = listed = listing(random_problem(8, 15, 50), "dera-r")
    population = empty_population(instance, 10)
    published.initialise(instance, workspace(1), population, greedy=False)
    return listed, instance, population


def test_mutation_follows_equation_10(roomy):
    x = NOBODY
    base, plus, minus = [0, x, x, x, x, x], [x, 0, 0, x, x, x], [x, x, 0, 0, x, x]
    population = population_of(roomy, [base, plus, minus, [x, x, x, x, 1, 1], [x, x, x, x, x, 1]])
    instance, space = roomy[0], workspace(1)
    space["donors"] = range(5)
    seen = np.zeros(6)
    for _ in range(4000):
        mutant = apply(MUTATE, instance, space, population, nobody_served(instance))
        seen[list(sets_of(instance, mutant)[0])] += 1 / 4000
    # The drivers share no rider: a chi-square distance of 8, which 5 degrees of freedom pass with chance 0.156.
    assert seen.tolist() == pytest.approx([1, F, 0, 0, 0.156, 0], abs=0.025)


def test_similarity_is_the_tail_of_the_chi_square_distribution(roomy):
    measure = compiled(lambda counts, riders: similarity(counts, 0, 1, riders), from_python=True, inline=False)
    same = counts_of(roomy[0], population_of(roomy, [[0, 0, 1, 1, 0, 1], [1, 1, 0, 0, 1, 0]]))
    apart = counts_of(roomy[0], population_of(roomy, [[0, 0, 0, 1, 1, 1]] * 3))
    assert measure(same, 6) > 0.999
    assert measure(apart, 11) == pytest.approx(0.055, abs=0.002)  # from a table: 18 at 10 degrees of freedom


def test_repair_mostly_leaves_a_rider_with_the_driver_nearest_by_equation_15(roomy):
    instance, space, nearest = roomy[0], workspace(2), 0
    for _ in range(2000):
        both = population_of(roomy, [[0] + [NOBODY] * 5, [1] + [NOBODY] * 5])
        twice = member_of(both, 0)
        own = slice(instance.drivers["first_item"][1], None)
        twice.routes[1], twice.items[own] = both.routes[1, 1], both.items[1, own]
        apply(REPAIR, instance, space, both, twice)
        assert_valid(instance, twice)
        nearest += twice.driver_of[0] == 0
    assert nearest / 2000 == pytest.approx(CP + (1 - CP) / 2, abs=0.015)


def test_offspring_are_valid_and_carry_their_true_fitness(random_population):
    (listed, instance, population), space = random_population, workspace(3)
    for parent in range(10):
        child = apply(BREED, instance, space, population, nobody_served(instance), parent=parent)
        assert_valid(instance, child)
        assert sets_of(instance, child) != sets_of(instance, member_of(population, parent))
        assert np.array_equal(population_of(listed, [child.driver_of]).routes["fitness"][0], child.routes["fitness"])


def test_offspring_keep_the_parents_routes_for_the_drivers_left_out(random_population):
    _, instance, population = random_population
    child = apply(BREED, instance, workspace(3), population, nobody_served(instance), drivers=all_drivers(instance)[:5])
    before, after = sets_of(instance, member_of(population, 0)), sets_of(instance, child)
    assert after[:5] != before[:5]
    assert all(riders <= had for riders, had in zip(after[5:], before[5:], strict=True)), "repair only takes away"


def test_breeding_improves_a_varied_population_and_costs_a_converged_one_nothing(random_population):
    listed, instance, varied = random_population
    before, space = varied.routes["fitness"].sum(axis=1), workspace(5)
    reproduce(instance, space, varied, breeding_scratch(instance, varied))
    gains = varied.routes["fitness"].sum(axis=1) - before
    assert gains.min() >= 0
    assert gains.max() > 0
    converged, work = population_of(listed, [varied.driver_of[0]] * 6), int(space["work"])
    reproduce(instance, space, converged, breeding_scratch(instance, converged))
    assert space["work"] == work


def test_generations_keep_the_best_and_refactor_the_worst(random_population):
    _, instance, population = random_population
    totals = [
        population.routes["fitness"].sum(axis=1) for _ in published.evolve(instance, workspace(4), population, 40)
    ]
    best = [total.max() for total in totals]
    assert best == sorted(best)
    assert best[-1] > best[0]
    assert (np.diff(totals, axis=0) < 0).any(), "only refactoring can make an individual worse"


def test_selection_by_groups_beats_both_parents():
    cars = [Driver(0), Driver(3), Driver(100), Driver(103)]
    instance, _ = listed = listing(problem(cars, [Rider(0, 1, latest_pickup=600), Rider(100, 101, latest_pickup=600)]))
    population = population_of(listed, [[0, 3], [1, 2]])
    keeper = member_of(population, 0)
    adopt_better_groups(instance, keeper, member_of(population, 1), group_scratch(instance))
    assert_valid(instance, keeper)
    assert keeper.driver_of.tolist() == [0, 2]


def test_selection_never_drops_a_promised_rider_and_always_places_one():
    riders = [Rider(0, 9, latest_pickup=0, facts={"is_promised": True}), Rider(0, -1, seats=3, latest_pickup=0)]
    instance, _ = listed = listing(problem([Driver(0)], riders))
    for choices in ([[0, NOBODY], [NOBODY, 0]], [[NOBODY, 0], [0, NOBODY]]):
        population = population_of(listed, choices)
        adopt_better_groups(instance, member_of(population, 0), member_of(population, 1), group_scratch(instance))
        assert population.driver_of[0].tolist() == [0, NOBODY]


def test_the_default_search_breeds_in_every_generation(monkeypatch):
    gains = []

    def noting(instance, space, population, scratch):
        before = population.routes["fitness"].sum()
        reproduce(instance, space, population, scratch)
        gains.append(population.routes["fitness"].sum() - before)

    monkeypatch.setattr(evolution, "reproduce", noting)
    assert solve(random_problem(2, 15, 60)).report.generations == len(gains) > 0
    assert max(gains) > 0


def test_greedy_gives_each_driver_one_rider_a_round_best_pairs_first():
    given = problem([Driver(0), Driver(4)], [Rider(0, 1), Rider(0, 2)])
    assert solve(given, "greedy").matches == {0: 0, 1: 1}
    assert solve(given, "first-come").matches == {0: 0, 1: 0}


def test_the_papers_algorithms_only_improve_and_dera_leads():
    """It is in this file so that the evaluator is compiled anew in one process only."""
    problem = paper.make_problem("CI102V1", seed=0)
    runs = {name: paper.run(name, problem, seed=0, iterations=300) for name in paper.COLUMNS}
    for name in ("DERA-R", "PSCSA", "GCRMA", "HC"):
        curve = runs[name]["curve"]
        assert curve == sorted(curve)
        assert curve[0] < curve[-1] < runs["dera"]["qos"]
    assert runs["Greedy"]["qos"] <= runs["DERA-G"]["qos"] < runs["dera"]["qos"] <= runs["dera"]["upper"]
