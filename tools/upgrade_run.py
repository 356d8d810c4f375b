"""Replace a worker of an older release under traffic, by the steps of docs/upgrading.md, and audit the records.

    python -m tools.upgrade_run PATH/TO/OLD/bin/stream-dera [--answer-within 1 --reposition ...]

Flags that are not listed here are settings of the new matcher. It starts a broker and its workers on 127.0.0.1 and
touches nothing else. At the end it starts the old release once more, to see whether one can go back. Exits 1 if a
rider was lost or doubled.
"""

import argparse
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from tools.cluster import STREAM_DERA, Broker, Deployment, Worker, stream_dera
from tools.faults.checks import Findings, drain, examine
from tools.faults.command import add_shared_flags, conclude, work_folder
from tools.faults.traffic import INPUTS, PARTITIONS, LiveTraffic, matching_flags

REGIONS = 8


def upgrade_run(
    folder: Path, broker: Broker, old_program: list[str], *, seconds: float, seed: int, settings: list[str]
) -> tuple[dict[str, object], Findings]:
    """`seconds` is the length of each stage: the old worker alone, both, and the new one alone."""
    deployment = Deployment(broker.address, inputs=INPUTS)
    with ExitStack() as stack:

        def start(program: list[str], *flags: str) -> Worker:
            flags = *matching_flags(flags), "--partitions", str(PARTITIONS)
            return stack.enter_context(Worker(deployment, folder, *flags, program=program))

        old = start(old_program).wait_until_ready()
        traffic = stack.enter_context(LiveTraffic(deployment, seed, REGIONS, in_full=False))
        time.sleep(seconds)
        traffic.wait_for_answers()
        began, by_old = time.time(), old.metric("assigned_total")
        new = start(STREAM_DERA, *settings).wait_until_ready()
        time.sleep(seconds)
        status = old.stop()
        traffic.wait_for_answers()
        traffic.in_full = True
        time.sleep(seconds)
        traffic.wait_for_answers()
        figures: dict[str, object] = {
            "promises_before_the_upgrade": round(by_old),
            "promises_of_the_new_worker": round(new.metric("assigned_total")),
            "longest_wait_seconds": round(max(end - due for due, end in list(traffic.waits) if end > began), 1),
        }
        drain(deployment, traffic, "wall")
        new.stop()
        findings = examine(deployment, traffic, [old, new], matching_flags(settings))
        if status:
            findings.problems.append(f"the old worker left with status {status}")
        findings.problems += [f"the new worker: {entry['cause']}" for entry in new.logged("partition_stopped")]
        figures["going_back"] = _go_back(start(old_program))
    # Both what the two releases traced and what the old one has just left must open.
    for command in ["record", "--output", folder / "recorded.jsonl"], ["inspect"]:
        done = stream_dera(*command, *deployment.input_flags, "--group", deployment.name)
        findings.problems += [f"{command[0]} failed: {done.stderr}"] if done.returncode else []
    return figures, findings


def _go_back(old: Worker) -> str:
    old.wait_for(lambda: len(old.logged("partition_restored") + old.logged("partition_stopped")) >= PARTITIONS, "it")
    old.stop()
    stopped = old.logged("partition_stopped")
    return f"{len(stopped)} of {PARTITIONS} partitions stop: {stopped[0]['cause']}" if stopped else "the state opens"


def main() -> int:
    cli = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    cli.add_argument("old", help="the older release's stream-dera command")
    cli.add_argument("--seconds", type=float, default=15, help="of each stage: old alone, both, new alone")
    add_shared_flags(cli)
    arguments, settings = cli.parse_known_args()
    try:
        subprocess.run([arguments.old, "compile"], check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        cli.error(f"cannot run {arguments.old}: {error}")
    with work_folder(arguments) as folder, Broker(folder) as broker:
        broker.wait_until_ready()
        options = {"seconds": arguments.seconds, "seed": arguments.seed, "settings": settings}
        return conclude(*upgrade_run(folder, broker, [arguments.old], **options))


if __name__ == "__main__":
    sys.exit(main())
