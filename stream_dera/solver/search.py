"""One entry point for every solver."""

import numpy as np

from stream_dera.solver import dera, published
from stream_dera.solver.candidates import list_options, with_options
from stream_dera.solver.clock import Clock
from stream_dera.solver.construction import initialise_greedily, insert_in_turn
from stream_dera.solver.evaluation import EvaluationCache
from stream_dera.solver.individual import empty_population, member_of
from stream_dera.solver.instance import Individual, Instance, Row, qos_and_cost, workspace
from stream_dera.solver.prepare import blank_routes, build_instance, routes_of, settle_drivers
from stream_dera.solver.problem import NOBODY, Population, Problem, SearchReport, Solution, Table
from stream_dera.solver.roads import LEADS_PER_RIDER, move_to_roads
from stream_dera.solver.warm import carried_choices, changed_riders, restore_matches, to_carry
from stream_dera.travel.base import Travel

POPULATION_SIZES = {
    "dera": dera.POPULATION_SIZE,
    "dera-g": published.POPULATION_SIZE,
    "dera-r": published.POPULATION_SIZE,
    "greedy": 1,
    "first-come": 1,
}
BASELINE_OPTIONS_PER_RIDER = 256


class Search:
    """One region's solver. It holds only a cache, which never changes a result."""

    def __init__(self, solver: str, *, effort: float = 1.0, seed: int = 0, threads: int | None = None) -> None:
        self._solver, self._effort, self._seed, self._threads = solver, effort, seed, threads
        self._cache = EvaluationCache()

    def list_candidates(
        self, problem: Problem, travel: Travel, carried: Population | None, space: Row, clock: Clock
    ) -> Instance:
        waiting = int(np.count_nonzero(problem.riders["driver"] == NOBODY))
        per_rider = dera.OPTIONS_PER_RIDER if self._solver == "dera" else BASELINE_OPTIONS_PER_RIDER
        if carried is None:
            self._cache.forget()
        self._cache.reserve(waiting * min(len(problem.drivers), 64) * 64)
        instance = build_instance(problem, travel, self._cache, self._solver in ("dera-g", "dera-r", "greedy"))
        favourite = carried_choices(instance, waiting, carried)[0] if carried else np.full(waiting, NOBODY, np.int32)
        declines = problem.declines
        if len(declines):
            rows = (
                np.argsort(instance.drivers["row"])[declines[:, 0]],
                np.argsort(instance.riders["row"])[declines[:, 1]],
            )
            declines = np.column_stack(rows)
        with clock.halting(instance.rules, clock.limit / 2):
            settle_drivers(instance, space)
            options = list_options(
                instance, space, favourite, declines, LEADS_PER_RIDER if travel.on_roads else per_rider
            )
        if travel.on_roads and len(options):
            instance, options = move_to_roads(instance, space, options, travel, self._cache)
        return with_options(instance, options)

    def run(
        self,
        problem: Problem,
        travel: Travel,
        population: Population | None = None,
        *,
        time_limit: float | None = None,
        use_all_time: bool = False,
    ) -> Solution:
        clock, carried = Clock(time_limit), population
        space = workspace(self._seed, round(problem.now * 1000))
        instance = self.list_candidates(problem, travel, carried, space, clock)
        waiting = int(np.count_nonzero(problem.riders["driver"] == NOBODY))
        riders = instance.riders[:waiting]
        upper = int(riders["seats"].sum())
        bound = int(riders["seats"][(riders["options"] > 0) | (riders["all_tried"] == 0)].sum())
        if not len(instance.drivers):
            report = SearchReport(qos_upper=upper, qos_bound=bound, cut_short=clock.rang)
            return Solution(blank_routes(np.empty(0), problem.max_riders), None, report)
        individuals = empty_population(instance, POPULATION_SIZES[self._solver], waiting)
        first = member_of(individuals, 0)
        seeds = np.flatnonzero(riders["options"]).astype(np.int32)
        restored = generations = 0
        with clock.halting(instance.rules, clock.limit * 0.95):
            if carried:
                choices = carried_choices(instance, waiting, carried)
                restored = restore_matches(instance, space, individuals, choices)
                seeds = changed_riders(instance, first, choices, carried)
            if self._solver == "first-come":
                insert_in_turn(instance, space, first, np.arange(waiting, dtype=np.int32))
            elif self._solver == "greedy":
                initialise_greedily(instance, space, first)
            elif self._solver == "dera":
                dera.initialise(instance, space, individuals)
            else:
                published.initialise(instance, space, individuals, self._solver == "dera-g")
            start, matches = _gains(instance, individuals).max(), np.count_nonzero(individuals.driver_of != NOBODY)
            if self._solver == "dera":
                generations = sum(1 for _ in dera.evolve(instance, space, individuals, seeds, self._effort))
            elif len(individuals.routes) > 1:
                planned = round(published.GENERATIONS * self._effort)
                generations = sum(1 for _ in published.evolve(instance, space, individuals, planned))
        gains = _gains(instance, individuals)
        ranking = np.argsort(-gains, kind="stable")
        qos, cost_km = qos_and_cost(int(gains[ranking[0]]))
        share = restored / max(int(matches), 1)
        report = SearchReport(qos, cost_km, upper, bound, qos_and_cost(int(start))[0], generations, share, clock.rang)
        carry = to_carry(instance, individuals.driver_of[ranking]) if len(ranking) > 1 else None
        return Solution(routes_of(instance, space, member_of(individuals, ranking[0])), carry, report)


def _gains(instance: Instance, individuals: Individual) -> Table:
    return np.asarray(individuals.routes["fitness"].sum(axis=1) - instance.drivers["fitness"].sum())
