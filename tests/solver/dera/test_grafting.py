import numpy as np

from stream_dera.solver.dera.grafting import graft
from stream_dera.solver.dera.group_selection import group_scratch
from stream_dera.solver.instance import workspace
from stream_dera.solver.routes.individual import empty_population, member_of
from stream_dera.solver.routes.insertion import initialise_randomly
from tests.solver.problems import instance_of, random_problem


def test_individuals_gain_from_each_others_routes_and_no_rider_gets_two_drivers():
    instance = instance_of(random_problem(1, 4, 60, operator=True, span_s=9000, max_riders=99))
    population, space = empty_population(instance, 4), workspace(0)
    for index in range(4):
        initialise_randomly(instance, space, member_of(population, index), np.arange(60, dtype=np.int32))
    before = population.routes["fitness"].sum(axis=1)
    graft(instance, space, population, member_of(empty_population(instance, 1), 0), group_scratch(instance), 20_000)
    assert (population.routes["fitness"].sum(axis=1) > before).all()
    for routes, items, driver_of in zip(*population, strict=True):
        for row, (first, count) in enumerate(zip(instance.drivers["first_item"], routes["count"], strict=True)):
            assert sorted(items[first : first + count]) == np.flatnonzero(driver_of == row).tolist()
