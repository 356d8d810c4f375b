"""Breaks workers and brokers. Each fault is seen to take effect before it is undone."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from random import Random

from aiokafka.errors import KafkaError

from tools.cluster import Broker, Cluster, Deployment, Worker, wait_for
from tools.faults.traffic import INPUTS, PARTITIONS, LiveTraffic

WORKER_FAULTS = "kill", "kill_in_transaction", "freeze", "freeze_in_transaction", "join", "leave"
ROLES = "leader", "group_coordinator", "transaction_coordinator"
BROKER_FAULTS = *(f"{harm}_{role}" for harm in ("freeze", "kill") for role in ROLES), "stop_leader"
FAULTS = *WORKER_FAULTS, *BROKER_FAULTS


class Saboteur:
    """Each fault ends with at least two workers and all brokers running, though not yet ready."""

    def __init__(
        self, cluster: Cluster, deployment: Deployment, start_worker: Callable[[], Worker], random: Random
    ) -> None:
        self._cluster, self._deployment, self._start_worker, self._random = cluster, deployment, start_worker, random
        self.workers: list[Worker] = []
        self.all_workers: list[Worker] = []
        self.problems: list[str] = []
        self.join()
        self.join()

    def strike(self, fault: str, traffic: LiveTraffic) -> None:
        if fault in WORKER_FAULTS:
            getattr(self, fault)()
            return
        with self._broker_down(*fault.split("_", 1)):
            traffic.wait_for_answers()  # from the two that are left

    def settle(self) -> None:
        wait_for(lambda: time.sleep(0.2) or self._cluster.is_whole(), "the replicas to catch up", 180)
        self._settle_workers()

    def join(self) -> None:
        self.workers.append(worker := self._start_worker())
        self.all_workers.append(worker)

    def leave(self) -> None:
        worker = self._owner()
        if status := worker.stop():
            self.problems.append(f"a worker left with status {status}: {worker.output[-1000:]}")
        self._replace(worker)

    def kill(self, worker: Worker | None = None) -> None:
        worker = worker or self._owner()
        worker.kill()
        self._replace(worker)

    def kill_in_transaction(self) -> None:
        self.kill(self._caught_in_transaction())

    def freeze(self, worker: Worker | None = None) -> None:
        """It wakes, unaware, once the others have its partitions."""
        worker = worker or self._owner()
        worker.send_signal(signal.SIGSTOP)
        others = [other for other in self.workers if other is not worker]
        wait_for(lambda: time.sleep(0.2) or _active_partitions(others) == PARTITIONS, "the takeover")
        time.sleep(self._random.uniform(0, 1))
        worker.send_signal(signal.SIGCONT)

    def freeze_in_transaction(self) -> None:
        self.freeze(self._caught_in_transaction())

    @contextmanager
    def _broker_down(self, harm: str, role: str) -> Iterator[None]:
        broker: Broker = self._cluster.brokers[wait_for(partial(self._node_of, role), f"a {role}")]
        if harm == "freeze":
            broker.send_signal(signal.SIGSTOP)
        else:
            broker.stop(signal.SIGKILL if harm == "kill" else signal.SIGTERM)
        wait_for(lambda: time.sleep(0.2) or broker.node not in self._cluster.live_nodes(), "the cluster to drop it")
        yield
        if harm == "freeze":
            broker.send_signal(signal.SIGCONT)
        else:
            broker.start()

    def _node_of(self, role: str) -> int | None:
        name, number = self._deployment.name, self._random.randrange(PARTITIONS)
        if role == "leader":
            topic = self._deployment.topic(self._random.choice([*INPUTS, "state", "assignments", "forwarded"]))
            [found] = [found for found in self._cluster.metadata()["topics"] if found["topic"] == topic]
            return max(0, found["partitions"][number]["leader"])
        key = (name, 0) if role == "group_coordinator" else (f"{name}-{number}", 1)
        try:
            return self._deployment.admin(lambda admin: admin.find_coordinator(*key))
        except KafkaError:
            return None

    def _settle_workers(self) -> None:
        def settled() -> bool:
            for worker in self.workers:
                worker.wait_until_ready()
            owned = [number for worker in self.workers for number in worker.partitions]
            return sorted(owned) == list(range(PARTITIONS)) and _active_partitions(self.workers) == PARTITIONS

        wait_for(lambda: time.sleep(0.1) or settled(), "each partition to have one owner", 180)

    def _owner(self) -> Worker:
        """A fault on a worker that has no partition would prove nothing."""
        return self._random.choice(wait_for(lambda: [one for one in self.workers if one.partitions], "an owner"))

    def _caught_in_transaction(self) -> Worker:
        """A frozen worker, of which the broker says that it has written but not committed."""
        self._settle_workers()

        def catch() -> Worker | None:
            time.sleep(self._random.uniform(0, 0.1))
            worker = self._owner()
            worker.send_signal(signal.SIGSTOP)
            if all(self._stays_open(worker, pause) for pause in (0, 0.3)):
                return worker
            worker.send_signal(signal.SIGCONT)
            return None

        return wait_for(catch, "an open transaction", 180)

    def _stays_open(self, worker: Worker, pause: float) -> bool:
        time.sleep(pause)
        return self._deployment.has_open_transaction(worker.partitions)

    def _replace(self, worker: Worker) -> None:
        self.workers.remove(worker)
        if len(self.workers) < 2:
            self.join()


def _active_partitions(workers: list[Worker]) -> float:
    return sum(worker.metric("partitions", state="active") for worker in workers)
