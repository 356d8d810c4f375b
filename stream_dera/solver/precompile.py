"""Compile or load every kernel before any window is timed."""

import contextlib
from functools import cache
from threading import Lock

import numpy as np

from stream_dera.solver.problem import DRIVER, RIDER, Problem
from stream_dera.solver.runtime.compiling import COMPLETE, cache_folder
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
    drivers, riders = np.zeros(2, DRIVER), np.zeros(3, RIDER)
    for table, ends in ((drivers, ("start", "end")), (riders, ("origin", "destination"))):
        table[ends[0]], table[ends[1]] = unit_vector(0, 0), unit_vector(0, 0.1)
        table["serial"], table["seats"], table["latest_arrival"], table["tolerance_km"] = range(len(table)), 1, 9e3, 99
    drivers["most_riders"], riders["latest_pickup"], riders["max_ride_s"] = 4, 9e3, 9e3
    problem = Problem(0.0, drivers, riders)
    for solver in POPULATION_SIZES:
        search = Search(solver, effort=0.01)
        carried = search.run(problem, StraightLine(30, 1)).population
        search.run(problem, _StraightRoads(30, 1), carried)
    if (folder := cache_folder()) and not is_compiled():
        with contextlib.suppress(OSError):
            (folder / COMPLETE).touch()
