"""Break workers and the broker at random while traffic flows, then check what a read_committed consumer saw.

    python -m tools.fault_run [--faults 60] [--clock wall|event] [--seed 0]

It starts its own broker and workers on 127.0.0.1 and touches nothing else. The records must pass tools/audit.py
against the events that were sent, and must equal a replay of the recorded log. Exits 1 if they do not.
"""

import argparse
import asyncio
import json
import signal
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from heapq import merge
from pathlib import Path
from random import Random
from typing import Any

from aiokafka.errors import KafkaError

from stream_dera.generator.events import Traffic, generate
from stream_dera.model.times import parse_time
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.logs import configure_logs
from stream_dera.service.settings import Connection
from tools.audit import Rules, audit, load
from tools.cluster import Broker, Deployment, Worker, exit_on_sigterm, stream_dera, wait_for

Object = dict[str, Any]

FAULTS = ("kill", "kill_in_transaction", "freeze", "freeze_in_transaction", "join", "leave", "restart_broker")
# A small city at great speed, so that whole rides happen between two faults.
RULES = Rules(speed_kmh=1000, circuity=1.3)
MATCHING = ["--speed-kmh", "1000", "--window", "0.5", "--hold", "2", "--effort", "0.2", "--threads", "1"]
SERVING = ["--partitions", "4", "--session-timeout", "3", "--broker-timeout", "6", "--time-limit", "600"]
SLACK_SECONDS = 24
RIDERS_TOPIC = {"ride_request", "ride_cancel"}


@dataclass
class Report:
    faults: Counter[str] = field(default_factory=Counter)
    events: int = 0
    riders: int = 0
    served: int = 0
    records: int = 0
    aborted_records: int = 0
    """Written, but never shown to a read_committed consumer."""
    restores: int = 0
    fenced: int = 0
    seconds: int = 0
    problems: list[str] = field(default_factory=list)


def traffic(seed: int, regions: int) -> Iterator[Object]:
    """From now on. Half the regions also have cancellations, declines and locations."""
    plain = {"fleet": 25, "rate": 240, "duration": 3600, "radius_km": 1.5, "slack": SLACK_SECONDS, "speed_kmh": 1000}
    lively = plain | {"cancel_share": 0.2, "decline_share": 0.1, "location_every": 10}
    start = datetime.now(UTC)

    def region(number: int) -> Iterator[Object]:
        city = Traffic(model="CI102V1", start=start, seed=seed * 1000 + number, **(lively if number % 2 else plain))
        return (event | {"region": f"city-{number}"} for event in generate(city))

    return merge(*map(region, range(regions)), key=lambda event: parse_time(event["time"]))


class Feeder(threading.Thread):
    """Sends each event at its time. Like any real producer, it sends again what it is not sure of."""

    def __init__(self, deployment: Deployment, events: Iterator[Object]) -> None:
        super().__init__(daemon=True)
        self._deployment, self._events, self._next = deployment, events, next(events)
        self.sent: list[Object] = []
        self.enough = threading.Event()

    def run(self) -> None:
        asyncio.run(self._feed())

    async def _feed(self) -> None:
        clients, unsure = Clients(Connection(bootstrap_servers=[self._deployment.broker], broker_timeout=3)), []
        while unsure or not self.enough.is_set():
            with suppress(KafkaError, TimeoutError):
                async with clients.producer() as producer:
                    while unsure or not self.enough.is_set():
                        unsure += self._due()
                        async with clients.deadline():
                            await asyncio.gather(*[await producer.send(*self._message(event)) for event in unsure])
                        self.sent += unsure
                        unsure = []
                        await asyncio.sleep(0.05)
            await asyncio.sleep(0.2)

    def _due(self) -> Iterator[Object]:
        while parse_time(self._next["time"]) <= time.time():
            yield self._next
            self._next = next(self._events)

    def _message(self, event: Object) -> tuple[str, bytes, bytes]:
        topic = self._deployment.topic("riders" if event["type"] in RIDERS_TOPIC else "drivers")
        return topic, json.dumps(event).encode(), event["region"].encode()


class Saboteur:
    """Each fault ends with at least two workers running again."""

    def __init__(self, stack: ExitStack, folder: Path, broker: Broker, clock: str, random: Random) -> None:
        self._stack, self._folder, self._broker, self._clock, self._random = stack, folder, broker, clock, random
        self.deployment = Deployment(broker.address, inputs=("drivers", "riders"))
        self.workers: list[Worker] = []
        self.all_workers: list[Worker] = []
        self.problems: list[str] = []
        self.join()
        self.join()

    def settle(self) -> None:
        for worker in self.workers:
            worker.wait_until_ready()

    def join(self) -> None:
        worker = Worker(self.deployment, self._folder, *MATCHING, *SERVING, "--clock", self._clock)
        self.workers.append(self._stack.enter_context(worker))
        self.all_workers.append(worker)

    def leave(self) -> None:
        self.settle()
        worker = self._random.choice(self.workers)
        if status := worker.stop():
            self.problems.append(f"a worker left with status {status}: {worker.output[-1000:]}")
        self._replace(worker)

    def kill(self, worker: Worker | None = None) -> None:
        worker = worker or self._random.choice(self.workers)
        worker.kill()
        self._replace(worker)

    def kill_in_transaction(self) -> None:
        self.kill(self._caught_in_transaction())

    def freeze(self, worker: Worker | None = None) -> None:
        """It wakes, unaware, once the others have its partitions."""
        if worker is None:
            self.settle()
            worker = self._random.choice(self.workers)
        worker.send_signal(signal.SIGSTOP)
        others = [other for other in self.workers if other is not worker]
        wait_for(lambda: sum(other.metric("partitions", state="active") for other in others) == 4, "the takeover")
        time.sleep(self._random.uniform(0, 1))
        worker.send_signal(signal.SIGCONT)

    def freeze_in_transaction(self) -> None:
        self.freeze(self._caught_in_transaction())

    def restart_broker(self) -> None:
        for worker in self.workers:  # one that finds no broker at its start exits, as it should
            worker.wait_for(partial(worker.logged, "started"), "the worker to start")
        self._broker.stop(self._random.choice([signal.SIGKILL, signal.SIGTERM]))
        self._broker.start()
        self._broker.wait_until_ready()

    def _caught_in_transaction(self) -> Worker:
        """A frozen worker, of which the broker says that it has written but not committed."""
        self.settle()

        def catch() -> Worker | None:
            worker = self._random.choice(self.workers)
            worker.send_signal(signal.SIGSTOP)
            if all(self._stays_open(worker, pause) for pause in (0, 0.3)):
                return worker
            worker.send_signal(signal.SIGCONT)
            return None

        return wait_for(catch, "an open transaction", 180)

    def _stays_open(self, worker: Worker, pause: float) -> bool:
        time.sleep(pause)
        return bool(worker.partitions) and self.deployment.has_open_transaction(worker.partitions)

    def _replace(self, worker: Worker) -> None:
        self.workers.remove(worker)
        if len(self.workers) < 2:
            self.join()


def fault_run(folder: Path, broker: Broker, *, faults: int, clock: str, seed: int, regions: int = 8) -> Report:
    report, random, started = Report(), Random(seed), time.monotonic()
    with ExitStack() as stack:
        saboteur = Saboteur(stack, folder, broker, clock, random)
        saboteur.settle()
        feeder = Feeder(saboteur.deployment, traffic(seed, regions))
        feeder.start()
        stack.callback(feeder.enough.set)
        rounds = [fault for _ in range(0, faults, len(FAULTS)) for fault in random.sample(FAULTS, len(FAULTS))]
        for number, fault in enumerate(rounds[:faults], 1):
            if random.random() < 0.7:  # or else it falls in the recovery from the last one
                saboteur.settle()
            time.sleep(random.uniform(0.2, 1.5))
            print(f"{time.monotonic() - started:5.0f} s  fault {number}: {fault}", file=sys.stderr)
            getattr(saboteur, fault)()
            report.faults[fault] += 1
        saboteur.settle()
        feeder.enough.set()
        feeder.join()
        _drain(saboteur, feeder.sent, clock)
        report.problems += saboteur.problems
    _judge(report, folder, saboteur.deployment, feeder.sent)
    report.restores = sum(len(worker.logged("partition_restored")) for worker in saboteur.all_workers)
    failures = [entry for worker in saboteur.all_workers for entry in worker.logged("partition_failed")]
    report.fenced = sum(entry["cause"].startswith("fenced") for entry in failures)
    report.problems += [f"a worker hit a bug: {entry['exception']}" for entry in failures if "exception" in entry]
    report.seconds = round(time.monotonic() - started)
    return report


def _drain(saboteur: Saboteur, sent: list[Object], clock: str) -> None:
    """Wait until all is read and every rider's last record is final; the audit names any that is left."""
    deployment, requests = saboteur.deployment, [event for event in sent if event["type"] == "ride_request"]
    ends = {deployment.topic(kind): deployment.ends(kind, range(4)) for kind in deployment.inputs}

    def all_read() -> bool:
        committed = deployment.committed()
        return all(committed.get((topic, n), 0) >= end for topic in ends for n, end in enumerate(ends[topic]))

    def all_answered() -> bool:
        last = {(record["region"], record.get("rider_id")): record["type"] for record in deployment.records()}
        return all(last.get((event["region"], event["rider_id"]), "released") != "released" for event in requests)

    wait_for(all_read, "the input to be committed")
    if clock == "event":
        tick = {"type": "tick", "id": "closing", "time": time.time() + 10 * SLACK_SECONDS}
        deployment.send([tick | {"region": region} for region in {event["region"] for event in sent}], "drivers")
    with suppress(TimeoutError):
        wait_for(lambda: time.sleep(0.5) or all_answered(), "the last answers", 4 * SLACK_SECONDS)
    for worker in saboteur.workers:
        worker.stop()


def _judge(report: Report, folder: Path, deployment: Deployment, sent: list[Object]) -> None:
    records = deployment.records()
    verdict = audit(sent, records, RULES)
    report.events, report.records, report.riders, report.served = (
        len(sent),
        len(records),
        verdict.riders,
        verdict.served,
    )
    report.aborted_records = len(deployment.messages("assignments", "read_uncommitted")) - len(records)
    report.problems += verdict.faults
    report.problems += [f"dead letter: {letter['cause']}" for letter in deployment.records("dead-letters")]

    log, output = folder / "recorded.jsonl", folder / "replayed.jsonl"
    stream_dera("record", *deployment.input_flags, "--group", deployment.name, "--output", log, check=True)
    stream_dera("replay", log, "--output", output, *MATCHING, check=True)
    replayed = by_region(load(output))
    for region, published in by_region(records).items():
        if published != replayed[region][: len(published)]:
            report.problems.append(f"{region}: the records differ from a replay of the recorded log")


def by_region(records: list[Object]) -> dict[str, list[Object]]:
    regions = defaultdict(list)
    for record in records:
        regions[record["region"]].append(record)
    return regions


def main() -> int:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    cli.add_argument("--faults", type=int, default=60)
    cli.add_argument("--clock", choices=["wall", "event"], default="wall")
    cli.add_argument("--seed", type=int, default=0)
    cli.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the logs and topics in this new folder")
    arguments = cli.parse_args()
    configure_logs()
    exit_on_sigterm()
    with tempfile.TemporaryDirectory(prefix="fault-run-") as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=not arguments.keep)
        with Broker(folder) as broker:
            broker.wait_until_ready()
            report = fault_run(folder, broker, faults=arguments.faults, clock=arguments.clock, seed=arguments.seed)
    print(json.dumps(vars(report) | {"problems": report.problems[:20]}, indent=2))
    return bool(report.problems)


if __name__ == "__main__":
    sys.exit(main())
