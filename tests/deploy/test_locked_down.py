"""The service as the image runs it: not root, no home, and an install and compiled kernels that it cannot write."""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from stream_dera.generator.events import Traffic, generate
from stream_dera.solver.precompile import compile_kernels
from stream_dera.solver.runtime.compiling import cache_folder
from tests.support.parts import missing
from tests.support.prometheus import ROOT
from tools.cluster import STREAM_DERA, Process

IMAGE_USER = ["setpriv", "--reuid=10001", "--regid=10001", "--clear-groups", "--no-new-privs"]
AS_USER = IMAGE_USER if os.geteuid() == 0 else []


def files_of_dependencies():
    """Only of the declared ones, so a forgotten dependency fails here too."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted, found = [(text, "") for text in project["dependencies"]], {}
    while wanted:
        text, extra = wanted.pop()
        need = Requirement(text)
        if need.marker is None or need.marker.evaluate({"extra": extra}):
            package = distribution(need.name)
            found[package.name] = package
            wanted += [(text, extra) for text in package.requires or [] for extra in ("", *need.extras)]
    return {file: file.locate() for package in found.values() for file in package.files if ".." not in file.parts}


def python_for_the_user():
    """The one that runs the tests may live in a home folder that the user cannot enter."""
    for python in (sys.executable, "/usr/bin/python{}.{}".format(*sys.version_info)):
        if (
            subprocess.run([*AS_USER, "env", "-i", python, "-S", "-c", "import ssl"], capture_output=True).returncode
            == 0
        ):
            return python
    return missing("no Python of this version can be run by a user other than root")


@pytest.fixture
def install():
    compile_kernels()
    # Not tmp_path, which only its owner may enter.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copytree(ROOT / "stream_dera", folder / "lib" / "stream_dera")
        shutil.copytree(cache_folder(), folder / "kernels" / cache_folder().name)
        for relative, source in files_of_dependencies().items():
            target = folder / "lib" / relative
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                target.hardlink_to(source)
            except OSError:
                shutil.copy(source, target)
        for inner, _, _ in os.walk(folder):
            Path(inner).chmod(0o555)
        yield folder


def test_the_service_matches_with_the_kernels_that_it_was_given(deployment, install, tmp_path):
    variables = [f"PYTHONPATH={install}/lib", f"STREAM_DERA_KERNEL_CACHE={install}/kernels", "NUMBA_DEBUG_CACHE=1"]
    variables += [f"{name}={value}" for name, value in os.environ.items() if name.startswith("NUMBA_")]
    python = [*AS_USER, "env", "-i", "--chdir=/", "HOME=/nonexistent", *variables, python_for_the_user(), "-S", "-u"]
    serve = [*python, *STREAM_DERA[1:], "serve", *deployment.flags, "--http", "127.0.0.1:0", "--clock", "event"]

    with Process(serve, tmp_path / "worker.log") as worker:
        worker.wait_for(lambda: "partition_restored" in worker.output, "the worker to start")
        assert Path(f"/proc/{worker.child.pid}").stat().st_uid != 0
        deployment.send(generate(Traffic(fleet=10, rate=10, duration=300, radius_km=3)))
        worker.wait_for(lambda: "assigned" in {record["type"] for record in deployment.records()}, "a match")
        assert worker.stop() == 0
        assert f"data loaded from '{install}/kernels" in worker.output
        assert "data saved" not in worker.output
