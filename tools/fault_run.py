"""Break workers and brokers at random while traffic flows, then check what a read_committed consumer saw.

    python -m tools.fault_run [--faults 100] [--answer-within 1 --reposition ...]

Flags that are not listed here are settings of the matcher. It starts three brokers and its workers on 127.0.0.1 and
touches nothing else. The records must pass tools/audit.py against the events that were sent, and must equal a replay
of the recorded log. Exits 1 if they do not.
"""

import argparse
import bisect
import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from random import Random

from tools.cluster import Cluster, Deployment, Worker
from tools.faults.checks import Findings, check_recording, drain, examine
from tools.faults.command import add_shared_flags, conclude, work_folder
from tools.faults.saboteur import FAULTS, WORKER_FAULTS, Saboteur
from tools.faults.traffic import INPUTS, PARTITIONS, LiveTraffic, matching_flags

SHORT_TIMEOUTS = ["--session-timeout", "3", "--broker-timeout", "6"]
KAFKAS_TIMEOUTS = [
    "broker.session.timeout.ms=9000",
    "broker.heartbeat.interval.ms=2000",
    "group.initial.rebalance.delay.ms=3000",
    "request.timeout.ms=30000",
]
NO_FAULT, IN_A_RECOVERY = "no fault", "any, during the recovery from another"
SHARE_IN_A_RECOVERY = 0.25
CALM_SECONDS = 3


@dataclass
class Report:
    faults: Counter[str]
    longest_wait_seconds: dict[str, float]
    findings: Findings


def fault_run(
    folder: Path,
    cluster: Cluster,
    faults: Sequence[str],
    *,
    seed: int,
    clock: str = "wall",
    regions: int = 8,
    timeouts: Sequence[str] = SHORT_TIMEOUTS,
    settings: Sequence[str] = (),
) -> Report:
    deployment, random, matching = Deployment(cluster.address, inputs=INPUTS), Random(seed), matching_flags(settings)
    flags = [*matching, *timeouts, "--clock", clock, "--partitions", str(PARTITIONS), "--time-limit", "600"]
    with ExitStack() as stack:
        saboteur = Saboteur(
            cluster, deployment, lambda: stack.enter_context(Worker(deployment, folder, *flags)), random
        )
        saboteur.settle()
        traffic = stack.enter_context(LiveTraffic(deployment, seed, regions, in_full=True))
        traffic.wait_for_answers()
        traffic.wait_for_answers()  # the first found their regions still being claimed
        periods = [(time.time(), NO_FAULT)]
        time.sleep(CALM_SECONDS)
        for number, fault in enumerate(faults, 1):
            # Every kind is timed by itself at least once.
            hasty = fault in WORKER_FAULTS and fault in faults[: number - 1] and random.random() < SHARE_IN_A_RECOVERY
            if not hasty:
                saboteur.settle()
                traffic.wait_for_answers()
            time.sleep(random.uniform(0, 0.5))
            periods.append((time.time(), IN_A_RECOVERY if hasty else fault))
            print(f"{periods[-1][0] - periods[0][0]:5.0f} s  fault {number}: {fault}", file=sys.stderr)
            saboteur.strike(fault, traffic)
        saboteur.settle()
        traffic.wait_for_answers()
        waits = longest_waits(periods, traffic.waits)
        drain(deployment, traffic, clock)
        for worker in saboteur.workers:
            worker.stop()
    findings = examine(deployment, traffic, saboteur.all_workers, matching)
    findings.problems += saboteur.problems + check_recording(deployment, folder, matching)
    return Report(Counter(faults), waits, findings)


def longest_waits(periods: list[tuple[float, str]], waits: list[tuple[float, float]]) -> dict[str, float]:
    """A wait counts for the last fault that began before its answer came."""
    longest: dict[str, float] = {}
    for asked, answered in list(waits):
        if index := bisect.bisect(periods, answered, key=lambda period: period[0]):
            kind = periods[index - 1][1]
            longest[kind] = max(longest.get(kind, 0), round(answered - asked, 1))
    return {kind: longest[kind] for kind in (NO_FAULT, *FAULTS, IN_A_RECOVERY) if kind in longest}


def main() -> int:
    cli = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    cli.add_argument("--faults", type=int, default=100)
    cli.add_argument("--only", action="append", choices=FAULTS, metavar="KIND", help="may be repeated")
    cli.add_argument("--clock", choices=["wall", "event"], default="wall")
    cli.add_argument("--default-timeouts", action="store_true", help="Kafka's and the service's own, not short ones")
    cli.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="a setting of the brokers")
    add_shared_flags(cli)
    arguments, settings = cli.parse_known_args()
    random, kinds = Random(arguments.seed), arguments.only or FAULTS
    rounds = [fault for _ in range(0, arguments.faults, len(kinds)) for fault in random.sample(kinds, len(kinds))]
    patient, started = arguments.default_timeouts, time.monotonic()
    broker_settings = [*(KAFKAS_TIMEOUTS if patient else []), *arguments.set]
    with work_folder(arguments) as folder, Cluster(folder, broker_settings) as cluster:
        report = fault_run(
            folder,
            cluster.wait_until_ready(),
            rounds[: arguments.faults],
            seed=arguments.seed,
            clock=arguments.clock,
            timeouts=[] if patient else SHORT_TIMEOUTS,
            settings=settings,
        )
    figures = {"faults": report.faults, "longest_wait_seconds": report.longest_wait_seconds}
    return conclude(figures | {"seconds": round(time.monotonic() - started)}, report.findings)


if __name__ == "__main__":
    sys.exit(main())
