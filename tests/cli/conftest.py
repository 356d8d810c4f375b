import os

import pytest
from click.testing import CliRunner

from stream_dera.cli import main
from stream_dera.generator.events import Traffic, write_log
from stream_dera.solver.precompile import compile_kernels


@pytest.fixture(autouse=True)
def empty_folder_and_no_settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith("STREAM_DERA_") and name != "STREAM_DERA_KERNEL_CACHE":
            monkeypatch.delenv(name)


@pytest.fixture
def cli():
    """Runs a command line in this process and checks its exit status. A traceback fails the test."""

    def run(line, status=0, **options):
        result = CliRunner().invoke(main, line, catch_exceptions=False, **options)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def error_of(cli):
    def run(line, status=1, **options):
        (message,) = cli(line, status, **options).stderr.splitlines()
        return message.removeprefix("Error: ")

    return run


@pytest.fixture
def log(tmp_path):
    """city.jsonl: 60 requests in five minutes for 8 vehicles."""
    compile_kernels()
    write_log(Traffic(fleet=8, rate=12, duration=300, radius_km=4, slack=600), tmp_path / "city.jsonl")
    return tmp_path / "city.jsonl"
