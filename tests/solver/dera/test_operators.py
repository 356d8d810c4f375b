import numba
import numpy as np
import pytest

from stream_dera.solver.dera import published
from stream_dera.solver.dera.evolution import new_nursery, reproduce
from stream_dera.solver.dera.group_selection import adopt_better_groups, group_scratch
from stream_dera.solver.dera.operators import CP, F, breed, mutate, repair
from stream_dera.solver.dera.similarity import blank_counts, count_riders, similarity
from stream_dera.solver.dera.warm_start import restore_matches
from stream_dera.solver.instance import workspace
from stream_dera.solver.problem import NOBODY
from stream_dera.solver.routes.individual import empty_population, member_of
from tests.solver.problems import driver, instance_of, matches, problem, random_problem, rider, solve


def population_of(instance, choices):
    choices = np.array(choices, np.int32)
    population = empty_population(instance, *choices.shape)
    instance.riders["was"] = range(len(instance.riders))
    restore_matches(
        instance, workspace(0), population, choices, np.array([*range(len(instance.drivers)), NOBODY], np.int32)
    )
    return population


def sets_of(individual):
    return [set(route["riders"][: route["count"]].tolist()) for route in individual.routes]


def all_drivers(instance):
    return np.arange(len(instance.drivers), dtype=np.int32)


def counts_of(instance, population):
    rider_counts = blank_counts(instance, population)
    count_riders(population, all_drivers(instance), rider_counts)
    return rider_counts


def assert_valid(individual):
    served = sorted((who, car) for car, riders in enumerate(sets_of(individual)) for who in riders)
    assert served == [(who, car) for who, car in enumerate(individual.driver_of.tolist()) if car != NOBODY]


@pytest.fixture
def roomy():
    return instance_of(problem([driver(0, 9), driver((0, 3), (9, 3))], [rider(n, n + 1) for n in range(6)]))


@pytest.fixture
def random_population():
    instance = instance_of(random_problem(8, 15, 50), "dera-r")
    population = empty_population(instance, 10, 50)
    published.initialise(instance, workspace(1), population, greedy=False)
    return instance, population


@numba.njit
def call_mutate(instance, space, population, rider_counts, mutant):
    mutate(instance, space, population, rider_counts, 0, 1, mutant.routes[0])


def test_mutation_follows_equation_10(roomy):
    x = NOBODY
    base, plus, minus = [0, x, x, x, x, x], [x, 0, 0, x, x, x], [x, x, 0, 0, x, x]
    population = population_of(roomy, [base, plus, minus, [x, x, x, x, 1, 1], [x, x, x, x, x, 1]])
    space, rider_counts, mutant = (
        workspace(1),
        counts_of(roomy, population),
        member_of(empty_population(roomy, 1, 6), 0),
    )
    space["donors"] = range(5)
    seen = np.zeros(6)
    for _ in range(4000):
        call_mutate(roomy, space, population, rider_counts, mutant)
        seen[list(sets_of(mutant)[0])] += 1 / 4000
    # The drivers share no rider: a chi-square distance of 8, which 5 degrees of freedom pass with chance 0.156.
    assert seen.tolist() == pytest.approx([1, F, 0, 0, 0.156, 0], abs=0.025)


def test_similarity_is_the_tail_of_the_chi_square_distribution(roomy):
    measure = numba.njit(lambda rider_counts, riders: similarity(rider_counts, 0, 1, riders))
    same = counts_of(roomy, population_of(roomy, [[0, 0, 1, 1, 0, 1], [1, 1, 0, 0, 1, 0]]))
    apart = counts_of(roomy, population_of(roomy, [[0, 0, 0, 1, 1, 1]] * 3))
    assert measure(same, 6) > 0.999
    assert measure(apart, 11) == pytest.approx(0.055, abs=0.002)  # from a table: 18 at 10 degrees of freedom


def test_repair_mostly_leaves_a_rider_with_the_driver_nearest_by_equation_15(roomy):
    space, nearest = workspace(2), 0
    for _ in range(2000):
        both = population_of(roomy, [[0] + [NOBODY] * 5, [1] + [NOBODY] * 5])
        twice = member_of(both, 0)
        twice.routes[1] = both.routes[1, 1]
        repair(roomy, space, twice, np.empty(6, np.int32))
        assert_valid(twice)
        nearest += twice.driver_of[0] == 0
    assert nearest / 2000 == pytest.approx(CP + (1 - CP) / 2, abs=0.015)


def test_offspring_are_valid_and_carry_their_true_fitness(random_population):
    instance, population = random_population
    child, space = member_of(empty_population(instance, 1, 50), 0), workspace(3)
    rider_counts, drivers = counts_of(instance, population), all_drivers(instance)
    for parent in range(10):
        breed(instance, space, population, rider_counts, drivers, parent, child, np.empty(50, np.int32))
        assert_valid(child)
        assert sets_of(child) != sets_of(member_of(population, parent))
        assert np.array_equal(population_of(instance, [child.driver_of]).routes["fitness"][0], child.routes["fitness"])


def test_offspring_keep_the_parents_routes_for_the_drivers_left_out(random_population):
    instance, population = random_population
    child, drivers = member_of(empty_population(instance, 1, 50), 0), all_drivers(instance)[:5]
    breed(
        instance, workspace(3), population, counts_of(instance, population), drivers, 0, child, np.empty(50, np.int32)
    )
    before, after = sets_of(member_of(population, 0)), sets_of(child)
    assert after[:5] != before[:5]
    assert all(riders <= had for riders, had in zip(after[5:], before[5:], strict=True)), "repair only takes away"


def test_breeding_improves_a_varied_population_and_costs_a_converged_one_nothing(random_population):
    instance, varied = random_population
    before, space = varied.routes["fitness"].sum(axis=1), workspace(5)
    reproduce(instance, space, varied, new_nursery(instance, varied))
    gains = varied.routes["fitness"].sum(axis=1) - before
    assert gains.min() >= 0
    assert gains.max() > 0
    converged, work = population_of(instance, [varied.driver_of[0]] * 6), int(space["work"])
    reproduce(instance, space, converged, new_nursery(instance, converged))
    assert space["work"] == work


def test_generations_keep_the_best_and_refactor_the_worst(random_population):
    instance, population = random_population
    totals = [
        population.routes["fitness"].sum(axis=1) for _ in published.evolve(instance, workspace(4), population, 40)
    ]
    best = [total.max() for total in totals]
    assert best == sorted(best)
    assert best[-1] > best[0]
    assert (np.diff(totals, axis=0) < 0).any(), "only refactoring can make an individual worse"


def test_selection_by_groups_beats_both_parents():
    cars = [driver(0), driver(3), driver(100), driver(103)]
    instance = instance_of(problem(cars, [rider(0, 1, latest_pickup=600), rider(100, 101, latest_pickup=600)]))
    population = population_of(instance, [[0, 3], [1, 2]])
    keeper = member_of(population, 0)
    adopt_better_groups(keeper, member_of(population, 1), group_scratch(instance))
    assert_valid(keeper)
    assert keeper.driver_of.tolist() == [0, 2]


def test_greedy_gives_each_driver_one_rider_a_round_best_pairs_first():
    given = problem([driver(0), driver(4)], [rider(0, 1), rider(0, 2)])
    assert matches(solve(given, "greedy")) == {0: 0, 1: 1}
    assert matches(solve(given, "first-come")) == {0: 0, 1: 0}
