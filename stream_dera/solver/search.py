"""One entry point for every solver."""

from collections.abc import Iterable

import numpy as np

from stream_dera.solver.dera import budget, evolution, published
from stream_dera.solver.dera.survey import Survey, survey
from stream_dera.solver.dera.warm_start import NOTHING_CARRIED, find_carried, restore_matches, to_carry
from stream_dera.solver.instance import Individual, Instance, Row, qos_and_cost, workspace
from stream_dera.solver.problem import NOBODY, Ints, Population, Problem, SearchReport, Solution
from stream_dera.solver.routes.candidates import ListSize, list_options
from stream_dera.solver.routes.evaluation import EvaluationCache
from stream_dera.solver.routes.individual import empty_population, member_of, ranking
from stream_dera.solver.routes.insertion import initialise_greedily, insert_all
from stream_dera.solver.routes.option_index import with_options
from stream_dera.solver.routes.preparation import build_instance
from stream_dera.solver.routes.readout import routes_of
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
BASELINE_LISTS = ListSize(options=256, idle_cars=256)

# Shares of a time limit. What is left after the search is for turning its result into plans.
LISTING_ENDS, SEARCH_ENDS, HALT_AT = 0.5, 0.95, 0.97


class Search:
    """One region's solver. It holds only a cache, which never changes a result."""

    def __init__(
        self, solver: str, *, effort: float = 1.0, seed: int = 0, threads: int | None = None, cold: bool = False
    ) -> None:
        self._solver, self._effort, self._seed, self._cold = solver, effort, seed, cold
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
        instance, carried_drivers = self.list_candidates(problem, travel, population, space, clock, one_shot)
        individuals = empty_population(instance, POPULATION_SIZES[self._solver], len(instance.riders))
        with clock.halting(instance.rules, clock.limit * HALT_AT):
            restored = 0
            if population and not self._cold and len(individuals.routes) > 1:
                restored = restore_matches(instance, space, individuals, population.choices, carried_drivers)
            if len(instance.drivers):
                self._initialise(instance, space, individuals)
            best = member_of(individuals, ranking(individuals)[0])
            start = survey(instance, best.driver_of)
            report = SearchReport(
                qos_upper=start.seats,
                qos_bound=start.takeable_seats,
                # A priced fitness does not tell QoS from cost, so the seats stand in for it.
                start_qos=start.matched_seats if problem.prices else qos_and_cost(int(best.routes["fitness"].sum()))[0],
                carried_share=restored / max(int(np.count_nonzero(individuals.driver_of != NOBODY)), 1),
            )
            if len(instance.drivers):
                report.generations = sum(1 for _ in self._evolve(instance, space, individuals, start, clock, one_shot))

        order = ranking(individuals)
        routes = routes_of(instance, space, member_of(individuals, order[0]))
        report.qos, report.cost_km = int(routes.heads["qos"].sum()), float(routes.heads["cost_km"].sum())
        report.cut_short = clock.rang
        population = to_carry(instance, individuals.driver_of[order])
        # A rider that lost its match before its review has not seen the drivers that were freed meanwhile.
        overlooked = (population.choices[0] == NOBODY) & (population.reviewed_in < problem.number)
        return Solution(routes, population, report, is_settled=not (clock.rang or overlooked.any()))

    def list_candidates(
        self, problem: Problem, travel: Travel, carried: Population | None, space: Row, clock: TimeLimit, one_shot: bool
    ) -> tuple[Instance, Ints]:
        """The instance with its lists, and the rows in it of the carried population's drivers."""
        if carried is None or self._cold:
            self._cache.forget()
        entries = len(problem.riders) * min(len(problem.drivers), 64) * (256 if one_shot else 16)
        self._cache.reserve(entries, clock.limit)
        instance = build_instance(problem, travel, self._cache, shortest_route=self._solver in FROM_THE_PAPER)
        carried = carried or NOTHING_CARRIED
        carried_drivers = find_carried(instance, carried, warm=not self._cold)
        size = BASELINE_LISTS
        if travel.on_roads:
            size = ListSize(options=LEADS_PER_RIDER, idle_cars=LEADS_PER_RIDER)
        elif self._solver == "dera":
            size = evolution.ONE_SHOT_LISTS if one_shot else evolution.WINDOW_LISTS
        with clock.halting(instance.rules, clock.limit * LISTING_ENDS):
            given = carried, carried_drivers, problem.declines, size
            options = list_options(instance, space, *given, are_leads=travel.on_roads, parallel=self._parallel)
        if travel.on_roads and len(options):
            instance, options = move_to_roads(instance, space, options, travel)
        instance, new_rows = with_options(instance, options)
        return instance, new_rows[carried_drivers]

    def _initialise(self, instance: Instance, space: Row, individuals: Individual) -> None:
        if self._solver == "dera":
            evolution.initialise(instance, space, individuals)
        elif self._solver == "greedy":
            initialise_greedily(instance, space, member_of(individuals, 0))
        elif self._solver != "first-come":
            published.initialise(instance, space, individuals, greedy=self._solver == "dera-g")
        # Whatever time has cut short still fills the idle drivers.
        if self._solver == "first-come" or instance.rules["halt"]:
            insert_all(instance, space, member_of(individuals, 0), 0)

    def _evolve(
        self, instance: Instance, space: Row, individuals: Individual, start: Survey, clock: TimeLimit, one_shot: bool
    ) -> Iterable[None]:
        if self._solver in ("dera-g", "dera-r"):
            return published.evolve(instance, space, individuals, round(published.GENERATIONS * self._effort))
        if self._solver != "dera" or not start.changed:
            return ()
        phases: tuple[evolution.Phase, ...] = evolution.ONE_SHOT
        if not one_shot:
            stretches = budget.by_work(start.changed, self._effort * budget.need(instance, start), one_shot)
            phases = evolution.WINDOW_SHORT_AHEAD if start.is_short_ahead else evolution.WINDOW
        elif clock.limit < np.inf:
            stretches = budget.by_time(start.changed, self._effort, clock, clock.limit * SEARCH_ENDS)
        else:
            stretches = budget.by_work(start.changed, self._effort, one_shot)
        return evolution.evolve(instance, space, individuals, start.focus, stretches, phases, self._parallel)
