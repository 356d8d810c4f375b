"""Compile or load every kernel before any window is timed."""

import contextlib
from functools import cache
from threading import Lock

import numpy as np

from stream_dera.solver.loads import capacity_of
from stream_dera.solver.plans import time_plans
from stream_dera.solver.problem import Problem
from stream_dera.solver.rows import DRIVER, PLAN, RIDER, STOP, Kind
from stream_dera.solver.runtime.compiling import COMPLETE, cache_folder
from stream_dera.solver.scope import Scope
from stream_dera.solver.search import POPULATION_SIZES, Search
from stream_dera.travel.straight import StraightLine, unit_vector

_compiling = Lock()


class _StraightRoads(StraightLine):
    @property
    def on_roads(self) -> bool:
        return True


def is_compiled() -> bool:
    """Whether `compile_kernels` has only to load them."""
    folder = cache_folder()
    return folder is not None and (folder / COMPLETE).exists()


def compile_kernels() -> None:
    with _compiling:
        _run_every_solver()


@cache
def _run_every_solver() -> None:
    for solver in POPULATION_SIZES:
        search = Search(solver, effort=0.01)
        search.run(_problem(is_whole=True), StraightLine(30, 1))
        search.run(_problem(is_whole=solver != "dera"), _StraightRoads(30, 1))
    problem = _problem(is_whole=True)
    Scope(problem.drivers, problem.riders, np.empty(0, np.int32), 0.0, 0.0).in_play([], StraightLine(30, 1), None)
    time_plans([(bytes(PLAN.itemsize), b"")], 0.0)
    if (folder := cache_folder()) and not is_compiled():
        with contextlib.suppress(OSError):
            (folder / COMPLETE).touch()


def _problem(*, is_whole: bool) -> Problem:
    drivers, riders, stops = np.zeros(2, DRIVER), np.zeros(3, RIDER), np.zeros(6, STOP)
    drivers["serial"], riders["serial"], riders["seats"], riders["is_promised"] = (1, 2), (3, 4, 5), 1, (1, 0, 0)
    drivers["start"] = drivers["end"] = stops["place"] = unit_vector(0, 0)
    drivers["capacity"] = drivers["free"] = capacity_of(1, None, {})
    drivers["most_riders"], riders["in_scope"], stops["kind"] = 4, True, (Kind.PICKUP, Kind.DROPOFF) * 3
    return Problem(now=0.0, drivers=drivers, riders=riders, stops=stops, is_whole=is_whole)
