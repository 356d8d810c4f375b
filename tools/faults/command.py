"""What the command lines of the two runs share."""

import argparse
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stream_dera.service.logs import configure_logs
from tools.cluster import exit_on_sigterm
from tools.faults.checks import Findings


def add_shared_flags(cli: argparse.ArgumentParser) -> None:
    cli.add_argument("--seed", type=int, default=0)
    cli.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the logs and topics in this new folder")


@contextmanager
def work_folder(arguments: argparse.Namespace) -> Iterator[Path]:
    configure_logs()
    exit_on_sigterm()
    with tempfile.TemporaryDirectory(prefix="stream-dera-run-") as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=not arguments.keep)
        yield folder


def conclude(figures: dict[str, object], findings: Findings) -> int:
    """Prints them, and returns the exit status."""
    problems = {"problem_count": len(findings.problems), "problems": findings.problems[:20]}
    print(json.dumps(figures | vars(findings) | problems, indent=2))
    return int(bool(findings.problems))
