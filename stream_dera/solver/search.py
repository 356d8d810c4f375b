"""One entry point for every solver."""

from collections.abc import Iterable

import numpy as np

from stream_dera.solver.dera import budget, evolution, published
from stream_dera.solver.dera.group_selection import adopt_better_groups, group_scratch
from stream_dera.solver.dera.mending import mend
from stream_dera.solver.dera.survey import Survey, survey
from stream_dera.solver.dera.warm_start import remember, restore_matches
from stream_dera.solver.instance import Individual, Instance, Row, qos_and_cost, workspace
from stream_dera.solver.problem import Problem, SearchReport, Solution, Table
from stream_dera.solver.routes.candidates import ListSize, list_options
from stream_dera.solver.routes.evaluation import EvaluationCache
from stream_dera.solver.routes.individual import empty_population, member_of, overwrite, ranking
from stream_dera.solver.routes.insertion import initialise_greedily, insert_all
from stream_dera.solver.routes.option_index import with_options
from stream_dera.solver.routes.preparation import build_instance
from stream_dera.solver.routes.readout import read_out
from stream_dera.solver.routes.refusals import note_refusals
from stream_dera.solver.routes.road_candidates import LEADS_PER_RIDER, move_to_roads
from stream_dera.solver.rows import CARRIED_INDIVIDUALS, NOBODY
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
LEAST_ONE_SHOT_ENTRIES, MOST_WINDOW_ENTRIES = 1 << 18, 1 << 19
"""Of the cache. Only a booked day's window would fill more, and a large region would pay for it in memory."""

# Shares of a time limit. What is left after the search is for turning its result into plans.
LISTING_ENDS, SEARCH_ENDS, HALT_AT = 0.5, 0.95, 0.97
_NO_OTHERS = np.empty(0, np.int32)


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
        *,
        time_limit: float | None = None,
        one_shot: bool = False,
        lists_all: bool = False,
    ) -> Solution:
        """A one-shot search gets more work, or all of a time limit. With `lists_all`, the limit cuts only improving."""
        clock, space = TimeLimit(time_limit), workspace(self._seed, round(problem.now * 1000))
        listing_clock = TimeLimit(None) if lists_all else clock
        instance, serials = self.list_candidates(problem, travel, space, listing_clock, one_shot)
        if problem.is_whole:
            report, population = self._search_whole(instance, space, serials, clock, problem, one_shot, lists_all)
        else:
            report, population = SearchReport(), self._search_part(instance, space, serials, clock)
        plans, report.qos, report.cost_km = read_out(instance, space, member_of(population, 0))
        others = [index for index in ranking(population) if index] if len(population.routes) > 1 else None
        remember(instance, population, np.array(others[: CARRIED_INDIVIDUALS - 1], np.int32) if others else _NO_OTHERS)
        report.cut_short, riders = clock.rang, problem.riders
        # A rider that lost its match before its review has not seen the drivers that were freed meanwhile.
        is_settled = problem.is_whole and not (
            clock.rang or ((riders["choices"][:, 0] == 0) & (riders["reviewed_in"] < problem.number)).any()
        )
        return Solution(plans, report, is_settled)

    def list_candidates(
        self, problem: Problem, travel: Travel, space: Row, clock: TimeLimit, one_shot: bool
    ) -> tuple[Instance, Table]:
        """The instance with its lists, and the index of its drivers' serials."""
        is_warm = not (self._cold and problem.is_whole)
        if not is_warm:
            self._cache.forget()
        pairs = len(problem.riders) * min(len(problem.drivers), 64)
        entries = max(256 * pairs, LEAST_ONE_SHOT_ENTRIES) if one_shot else min(16 * pairs, MOST_WINDOW_ENTRIES)
        self._cache.reserve(entries, clock.limit, may_shrink=problem.is_whole)
        is_papers = self._solver in FROM_THE_PAPER
        instance, serials = build_instance(problem, travel, self._cache, shortest_route=is_papers, is_warm=is_warm)
        size = BASELINE_LISTS
        if travel.on_roads:
            size = ListSize(options=LEADS_PER_RIDER, idle_cars=LEADS_PER_RIDER)
        elif self._solver == "dera":
            size = evolution.ONE_SHOT_LISTS if one_shot else evolution.WINDOW_LISTS
        with clock.halting(instance.rules, clock.limit * LISTING_ENDS):
            given = serials, problem.declines, size
            options = list_options(instance, space, *given, are_leads=travel.on_roads, parallel=self._parallel)
            if travel.on_roads and len(instance.drivers):
                instance, options = move_to_roads(instance, space, options, travel)
            note_refusals(instance, space)
        return with_options(instance, options, serials), serials

    def _search_part(self, instance: Instance, space: Row, serials: Table, clock: TimeLimit) -> Individual:
        """New riders go into the standing solution, with a few ejections where they do not simply fit."""
        population = empty_population(instance, 1)
        standing = member_of(population, 0)
        if len(instance.drivers):
            restore_matches(instance, space, population, serials, (0, 1), True)
            mend(instance, space, standing, self._effort)
            if left_out := insert_all(instance, space, standing, 0):
                start = survey(instance, standing)
                phase = evolution.MAKING_ROOM if start.refused_with_room else evolution.WINDOW[0]
                if (work := int(self._effort * budget.for_part(left_out, start))) and len(start.focus):
                    with clock.halting(instance.rules, clock.limit * HALT_AT):
                        evolution.walk_once(instance, space, standing, start.focus, phase, work)
        return population

    def _search_whole(
        self,
        instance: Instance,
        space: Row,
        serials: Table,
        clock: TimeLimit,
        problem: Problem,
        one_shot: bool,
        lists_all: bool,
    ) -> tuple[SearchReport, Individual]:
        """The population's first individual is the standing solution."""
        population = empty_population(instance, POPULATION_SIZES[self._solver])
        standing, is_evolved = member_of(population, 0), len(population.routes) > 1
        restored = restore_matches(instance, space, population, serials, (0, 1), is_evolved)
        mend(instance, space, standing, self._effort)
        promises = _copy_of(instance, standing) if self._solver in ("dera-g", "dera-r") else None
        if self._solver == "dera" and lists_all:
            insert_all(instance, space, standing, 0)
        with clock.halting(instance.rules, clock.limit * HALT_AT):
            if len(instance.drivers):
                restored += self._initialise(instance, space, population, serials)
            best = member_of(population, 0 if promises is None else ranking(population)[0])
            start = survey(instance, best)
            report = SearchReport(
                qos_upper=start.seats,
                qos_bound=start.takeable_seats,
                # A priced fitness does not tell QoS from cost, so the seats stand in for it.
                start_qos=start.matched_seats if problem.prices else qos_and_cost(int(best.routes["fitness"].sum()))[0],
                carried_share=restored / max(int(np.count_nonzero(population.driver_of != NOBODY)), 1),
            )
            if len(instance.drivers):
                generations = self._evolve(instance, space, population, start, clock, problem.since_s, one_shot)
                report.generations = sum(1 for _ in generations)
        if promises is not None:
            adopt_better_groups(
                instance, promises, member_of(population, ranking(population)[0]), group_scratch(instance)
            )
            overwrite(standing, promises)
        return report, population

    def _initialise(self, instance: Instance, space: Row, population: Individual, serials: Table) -> int:
        """Returns how many matches the individuals after the first have carried over."""

        def restore(index: int) -> int:
            return restore_matches(instance, space, population, serials, (index, index + 1), True)

        restored = 0
        if self._solver == "dera":
            restored = evolution.initialise(instance, space, population, restore)
            evolution.gather_best(instance, population, group_scratch(instance))
        elif self._solver == "greedy":
            initialise_greedily(instance, space, member_of(population, 0))
        elif self._solver != "first-come":
            restored = sum(map(restore, range(1, len(population.routes))))
            published.initialise(instance, space, population, greedy=self._solver == "dera-g")
        # Whatever time has cut short still fills the idle drivers.
        if self._solver == "first-come" or instance.rules["halt"]:
            insert_all(instance, space, member_of(population, 0), 0)
        return restored

    def _evolve(
        self,
        instance: Instance,
        space: Row,
        population: Individual,
        start: Survey,
        clock: TimeLimit,
        since_s: float,
        one_shot: bool,
    ) -> Iterable[None]:
        if self._solver in ("dera-g", "dera-r"):
            return published.evolve(instance, space, population, round(published.GENERATIONS * self._effort))
        if self._solver != "dera" or not start.changed:
            return ()
        phases: tuple[evolution.Phase, ...] = evolution.ONE_SHOT
        if 2 * start.changed_in_long_routes > start.changed:
            phases = evolution.DAY
        elif not one_shot:
            phases = evolution.WINDOW_SHORT_AHEAD if start.is_short_ahead else evolution.WINDOW
        if one_shot and clock.limit < np.inf:
            generations = budget.by_time(start.changed, self._effort, clock, clock.limit * SEARCH_ENDS)
        else:
            work = budget.for_batch(start.changed) if one_shot else budget.for_window(instance, start, since_s)
            generations = budget.by_work(int(self._effort * work), start.changed)
        return evolution.evolve(instance, space, population, start.focus, generations, phases, self._parallel)


def _copy_of(instance: Instance, individual: Individual) -> Individual:
    overwrite(copy := member_of(empty_population(instance, 1), 0), individual)
    return copy
