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
from stream_dera.solver.scope import Reach, find_in_play, find_stirred, no_marks, scratch_for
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
    problem, slots = _problem(is_whole=True), np.zeros((3, 3), np.int32)
    marks = no_marks(problem.drivers)
    find_stirred(problem.drivers, problem.riders, slots[0], (0.0, 0.0), marks, slots[1], slots[2])
    find_in_play(
        problem.drivers,
        np.zeros((0, 5)),
        Reach(0.0, 1.0, False),
        marks,
        slots[1],
        slots[2],
        slots[0],
        scratch_for(marks),
    )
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
