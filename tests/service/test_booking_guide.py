import os
import re
import subprocess
import sys
from pathlib import Path

from tools.cluster import STREAM_DERA, Process, free_port

PAGE = (Path(__file__).parents[2] / "docs/booking.md").read_text(encoding="utf-8")


def block(language):
    return re.search(f"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


def test_the_back_end_runs_as_written_and_prints_what_the_page_says(broker, tmp_path):
    _, serve, run = (line.split() for line in block("sh").splitlines())
    (tmp_path / run[1]).write_text(block("python"))
    places = {"STREAM_DERA_BOOTSTRAP_SERVERS": broker, "STREAM_DERA_HTTP": f"127.0.0.1:{free_port()}"}
    with Process([*STREAM_DERA, *serve[1:]], tmp_path / "worker.log", places) as worker:
        worker.wait_for(lambda: "partition_restored" in worker.output, "the worker", 400)
        done = subprocess.run(
            [sys.executable, run[1]], cwd=tmp_path, env=os.environ | places, capture_output=True, text=True
        )
        assert worker.stop() == 0
    assert (done.returncode, done.stderr) == (0, "")
    # The minutes depend on how quick this machine is.
    assert re.sub(r"\d+ min", "", done.stdout) == re.sub(r"\d+ min", "", block("text"))
