"""One entry point for every solver."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from stream_dera.solver.dera import budget, evolution, published
from stream_dera.solver.dera.warm_start import carried_choices, changed_riders, restore_matches, to_carry
from stream_dera.solver.instance import Individual, Instance, Row, qos_and_cost, workspace
from stream_dera.solver.problem import NOBODY, Population, Problem, SearchReport, Solution
from stream_dera.solver.routes.candidates import list_options, with_options
from stream_dera.solver.routes.conversion import blank_routes, build_instance, routes_of, settle_drivers, waiting_riders
from stream_dera.solver.routes.evaluation import EvaluationCache
from stream_dera.solver.routes.individual import empty_population, member_of, ranking
from stream_dera.solver.routes.insertion import initialise_greedily, insert_in_turn
from stream_dera.solver.routes.road_candidates import LEADS_PER_RIDER, move_to_roads
from stream_dera.solver.runtime.threads import usable_cores
from stream_dera.solver.runtime.time_limit import TimeLimit
from stream_dera.travel.interface import Travel

POPULATION_SIZES = {
    "dera": evolution.POPULATION_SIZE,
    "dera-g": published.POPULATION_SIZE,
    "dera-r": published.POPULATION_SIZE,
    "greedy": 1,
    "first-come": 1,
}
FROM_THE_PAPER = "dera-g", "dera-r", "greedy"
BASELINE_OPTIONS_PER_RIDER = 256

# Shares of a time limit. What is left after the search is for turning its result into plans.
LISTING_ENDS, SEARCH_ENDS, HALT_AT = 0.5, 0.95, 0.97


class Search:
    """One region's solver. It holds only a cache, which never changes a result."""

    def __init__(self, solver: str, *, effort: float = 1.0, seed: int = 0, threads: int | None = None) -> None:
        self._solver, self._effort, self._seed = solver, effort, seed
        self._parallel = (threads or usable_cores()) > 1
        self._cache = EvaluationCache()

    def run(
        self,
        problem: Problem,
        travel: Travel,
        population: Population | None = None,
        *,
        time_limit: float | None = None,
        one_shot: bool = False,
    ) -> Solution:
        """Without a population the start is cold. A one-shot search gets more work, or all of a time limit."""
        clock, space = TimeLimit(time_limit), workspace(self._seed, round(problem.now * 1000))
        instance = self.list_candidates(problem, travel, population, space, clock, one_shot)
        riders = waiting_riders(instance)
        takeable = (riders["options"] > 0) | (riders["all_tried"] == 0)
        report = SearchReport(qos_upper=int(riders["seats"].sum()), qos_bound=int(riders["seats"][takeable].sum()))
        if not len(instance.drivers):
            return Solution(blank_routes(np.empty(0), problem.max_riders), None, replace(report, cut_short=clock.rang))

        individuals = empty_population(instance, POPULATION_SIZES[self._solver], len(riders))
        focus, restored = np.flatnonzero(riders["options"]).astype(np.int32), 0
        with clock.halting(instance.rules, clock.limit * HALT_AT):
            if population:
                choices = carried_choices(instance, len(riders), population)
                restored = restore_matches(instance, space, individuals, choices)
                focus = changed_riders(instance, member_of(individuals, 0), choices, population)
            self._initialise(instance, space, individuals)
            start_qos, _ = _best_gain(instance, individuals)
            matches = int(np.count_nonzero(individuals.driver_of != NOBODY))
            progress: Iterable[None] = ()
            if self._solver == "dera" and len(focus):
                stretches = self._budget(len(focus), report.qos_bound - start_qos, clock, one_shot)
                phases = evolution.ONE_SHOT if one_shot else evolution.WINDOW
                progress = evolution.evolve(instance, space, individuals, focus, stretches, phases, self._parallel)
            elif self._solver in ("dera-g", "dera-r"):
                progress = published.evolve(instance, space, individuals, round(published.GENERATIONS * self._effort))
            generations = sum(1 for _ in progress)

        qos, cost_km = _best_gain(instance, individuals)
        report = replace(report, qos=qos, cost_km=cost_km, start_qos=start_qos, generations=generations)
        report = replace(report, carried_share=restored / max(matches, 1), cut_short=clock.rang)
        order = ranking(individuals)
        carry = to_carry(instance, individuals.driver_of[order]) if len(order) > 1 else None
        return Solution(routes_of(instance, space, member_of(individuals, order[0])), carry, report)

    def list_candidates(
        self, problem: Problem, travel: Travel, carried: Population | None, space: Row, clock: TimeLimit, one_shot: bool
    ) -> Instance:
        waiting = int(np.count_nonzero(problem.riders["driver"] == NOBODY))
        if carried is None:
            self._cache.forget()
        self._cache.reserve(waiting * min(len(problem.drivers), 64) * (256 if one_shot else 16), clock.limit)
        instance = build_instance(problem, travel, self._cache, shortest_route=self._solver in FROM_THE_PAPER)
        favourite = carried_choices(instance, waiting, carried)[0] if carried else np.full(waiting, NOBODY, np.int32)
        per_rider = evolution.OPTIONS_PER_RIDER if self._solver == "dera" else BASELINE_OPTIONS_PER_RIDER
        with clock.halting(instance.rules, clock.limit * LISTING_ENDS):
            settle_drivers(instance, space)
            options = list_options(
                instance,
                space,
                favourite,
                problem.declines,
                LEADS_PER_RIDER if travel.on_roads else per_rider,
                self._parallel,
            )
        if travel.on_roads and len(options):
            instance, options = move_to_roads(instance, space, options, travel, self._cache)
        return with_options(instance, options)

    def _initialise(self, instance: Instance, space: Row, individuals: Individual) -> None:
        first = member_of(individuals, 0)
        if self._solver == "dera":
            evolution.initialise(instance, space, individuals)
        elif self._solver == "greedy":
            initialise_greedily(instance, space, first)
        elif self._solver != "first-come":
            published.initialise(instance, space, individuals, greedy=self._solver == "dera-g")
        # Whatever time has cut short still fills the idle drivers.
        if self._solver == "first-come" or instance.rules["halt"]:
            insert_in_turn(instance, space, first, np.arange(len(first.driver_of), dtype=np.int32))

    def _budget(self, changed: int, shortfall: int, clock: TimeLimit, one_shot: bool) -> Iterator[budget.Stretch]:
        if not one_shot:
            return budget.by_work(changed, self._effort * budget.need(shortfall, changed), one_shot)
        if clock.limit < np.inf:
            return budget.by_time(changed, self._effort, clock, clock.limit * SEARCH_ENDS)
        return budget.by_work(changed, self._effort, one_shot)


def _best_gain(instance: Instance, individuals: Individual) -> tuple[int, float]:
    return qos_and_cost(int(individuals.routes["fitness"].sum(axis=1).max() - instance.drivers["fitness"].sum()))
