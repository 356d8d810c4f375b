import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from stream_dera.solver import precompile
from stream_dera.solver.runtime import compiling
from tests.solver.problems import random_problem, solve


@pytest.fixture
def choose_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("STREAM_DERA_KERNEL_CACHE", str(tmp_path / "chosen"))
    monkeypatch.setattr(compiling, "user_cache_path", lambda _: tmp_path / "home")
    return compiling.cache_folder.__wrapped__


@pytest.mark.parametrize("source", ["routes/legs.py", "../travel/learned/sites.py", "../model/limits.py"])
def test_an_edit_to_any_source_of_kernels_changes_the_cache_folder(source, choose_folder, monkeypatch, tmp_path):
    before = choose_folder()
    copy = shutil.copytree(Path(compiling.__file__).parents[2], tmp_path / "package") / "solver"
    monkeypatch.setattr(compiling, "__file__", str(copy / "runtime" / "compiling.py"))
    assert choose_folder() == before
    with (copy / source).open("a") as callee:
        callee.write("# edited\n")
    assert choose_folder() != before


def test_with_nothing_writable_only_a_complete_cache_is_used(choose_folder, monkeypatch):
    def read_only(**_):
        raise PermissionError

    folder = choose_folder()
    monkeypatch.setattr(tempfile, "TemporaryFile", read_only)
    assert choose_folder() is None
    (folder / compiling.COMPLETE).touch()
    assert choose_folder() == folder


def test_after_the_warm_up_no_search_compiles_anything():
    precompile.compile_kernels()
    script = """
from numba.core.event import install_recorder
from stream_dera.solver.precompile import compile_kernels, is_compiled
from tests.solver.problems import *
from stream_dera.solver.plans import _time_plans
from tests.engine.running import Run
from tests.support.events import change, decline, offer, quote, request
from tests.support.roads import Hillside
assert is_compiled()
with install_recorder("numba:compile") as compiles:
    compile_kernels()
    for solver in SOLVERS:
        for travel in (MINUTE_A_KM, Hillside()):
            given = random_problem(0, 1100, 12, city_km=40, declines=np.array([0]), travel=travel, operator=True)
            solve(given, solver, after=solve(given, solver), one_shot=True, time_limit=0.05)
    for within in (None, 2):
        events = offer("d"), offer("e"), request("r"), quote(), change("r", at=35, seats=2), decline("d", "r", at=40)
        Run(*events, answer_within=within).finish()
print(len(compiles.buffer), len(_time_plans.signatures))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parents[3])
    assert done.stdout == "0 1\n", done.stderr


def test_regions_can_be_solved_on_several_threads_at_once():
    given = random_problem(9, 30, 100)
    with ThreadPoolExecutor(4) as pool:
        reports = list(pool.map(lambda _: solve(given).report, range(4)))
    assert reports == [solve(given).report] * 4
