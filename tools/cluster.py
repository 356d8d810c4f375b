"""Local brokers and `serve` processes, for the tests, the fault run and the service benchmark."""

from __future__ import annotations

import asyncio
import contextlib
import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeVar

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.protocol.metadata import MetadataRequest
from prometheus_client.parser import text_string_to_metric_families

from stream_dera.service.kafka.aiokafka_internals import send_request
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.topics import partition_counts
from stream_dera.service.settings import Connection

T = TypeVar("T")

LOCAL_KAFKA = [sys.executable, str(Path(__file__).with_name("local-kafka"))]
STREAM_DERA = [sys.executable, "-c", "from stream_dera.cli import main; main(prog_name='stream-dera')"]
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
LISTENING_PORTS = range(10_000, 20_000)
_given_ports = {10_080}  # browsers refuse to visit it


def exit_on_sigterm() -> None:
    """So that a tool that is told to stop takes its broker and workers with it."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def free_port() -> int:
    """Below those that outgoing connections get, one of which could take it before its server does."""
    while True:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port := secrets.choice(LISTENING_PORTS)))
            if port not in _given_ports:
                _given_ports.add(port)
                return port


def wait_for(condition: Callable[[], T], what: str, seconds: float = 90) -> T:
    """A condition that is costly is asked less often, which leaves the cores to what it waits for."""
    deadline, cpu_before = time.monotonic() + seconds, time.thread_time()
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(min(0.05 + 8 * (time.thread_time() - cpu_before), 0.5))
        cpu_before = time.thread_time()
    return result


def stream_dera(*arguments: object, **options: Any) -> subprocess.CompletedProcess[str]:
    """Run a command to its end."""
    return subprocess.run([*STREAM_DERA, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


class Process:
    """A child in a process group of its own, with its output in a file. Killed on leaving a `with` block."""

    def __init__(self, command: list[str], log: Path, environment: dict[str, str] | None = None) -> None:
        self._command, self._log, self._environment = command, log, {**os.environ, **(environment or {})}
        self.start()

    def start(self) -> None:
        with self._log.open("ab") as log:
            self.child = subprocess.Popen(
                self._command, stdout=log, stderr=log, env=self._environment, start_new_session=True
            )

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def send_signal(self, number: int) -> None:
        if self.child.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.child.pid, number)

    def stop(self, number: int = signal.SIGTERM) -> int:
        self.send_signal(number)
        return self.child.wait(60)

    def kill(self) -> None:
        self.stop(signal.SIGKILL)

    def wait_for(self, condition: Callable[[], T], what: str, seconds: float = 90) -> T:
        """Like `wait_for`, but gives up when the process ends, and shows its last words."""
        with contextlib.suppress(TimeoutError):
            result = wait_for(lambda: condition() or self.child.poll() is not None, what, seconds)
            if self.child.poll() is None:
                return result
        raise TimeoutError(f"gave up waiting for {what}:\n{self.output[-4000:]}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()


class Broker(Process):
    """`tools/local-kafka`, keeping its topics in `folder`. With a password it also listens with TLS."""

    def __init__(
        self,
        folder: Path,
        password: str | None = None,
        *,
        ports: Sequence[int] = (),
        node: int = 1,
        settings: Sequence[str] = (),
    ) -> None:
        ports = ports or [free_port()]
        secure_port, certificate_port = free_port(), free_port()
        self.node, self.port, self.data = node, ports[node - 1], folder / "kafka"
        self.address, self.secure_address = f"127.0.0.1:{self.port}", f"127.0.0.1:{secure_port}"
        self.certificate_address, self.certificate = f"127.0.0.1:{certificate_port}", self.data / "ca.pem"
        self._starts = 0
        command = [*LOCAL_KAFKA, *map(str, ports), "--node", str(node), "--data", str(self.data)]
        command += ["--secure-port", str(secure_port), "--certificate-port", str(certificate_port)] if password else []
        command += [word for setting in settings for word in ("--set", setting)]
        super().__init__(command, folder / f"kafka-{node}.log", {"LOCAL_KAFKA_PASSWORD": password or ""})

    def start(self) -> None:
        self._starts += 1
        super().start()

    def wait_until_ready(self) -> Self:
        self.wait_for(lambda: self.output.count("Kafka Server started") == self._starts, "the broker", 180)
        return self


class Cluster(contextlib.ExitStack):
    """Three brokers, each of which can be stopped by itself."""

    def __init__(self, folder: Path, settings: Sequence[str] = ()) -> None:
        super().__init__()
        ports = [free_port() for _ in range(3)]
        self.brokers = {
            n: self.enter_context(Broker(folder, ports=ports, node=n, settings=settings)) for n in (1, 2, 3)
        }
        self.address = ",".join(broker.address for broker in self.brokers.values())

    def wait_until_ready(self) -> Self:
        for broker in self.brokers.values():
            broker.wait_until_ready()
        return self

    def metadata(self) -> dict[str, Any]:
        return Deployment(self.address).admin(lambda admin: send_request(admin, MetadataRequest())).to_object()

    def live_nodes(self) -> set[int]:
        return {broker["node_id"] for broker in self.metadata()["brokers"]}

    def is_whole(self) -> bool:
        """Every broker is up and every replica in sync."""
        metadata = self.metadata()
        partitions = [partition for topic in metadata["topics"] for partition in topic["partitions"]]
        return len(metadata["brokers"]) == 3 and all(len(p["isr"]) == len(p["replicas"]) for p in partitions)


@dataclass
class Deployment:
    """Topics and a group that nothing else on the broker uses."""

    broker: str
    name: str = field(default_factory=lambda: f"test-{uuid.uuid4().hex[:8]}")
    inputs: tuple[str, ...] = ("events",)

    def topic(self, kind: str) -> str:
        """`kind` is an input, assignments, dead-letters, state, regions, trace or forwarded."""
        return f"{self.name}-{kind}"

    @cached_property
    def clients(self) -> Clients:
        """The product's, since plain ones would wait for a frozen broker."""
        return Clients(Connection(bootstrap_servers=self.broker.split(","), broker_timeout=60))

    @property
    def input_flags(self) -> list[str]:
        """For `feed`."""
        topics = [flag for kind in self.inputs for flag in ("--events-topic", self.topic(kind))]
        return ["--bootstrap-servers", self.broker, *topics]

    @property
    def flags(self) -> list[str]:
        """For `serve`."""
        outputs = [flag for kind in ("assignments", "dead-letters") for flag in (f"--{kind}-topic", self.topic(kind))]
        return [*self.input_flags, "--group", self.name, *outputs]

    def send(
        self, events: Iterable[dict[str, Any] | bytes], kind: str = "events", partition: int | None = None
    ) -> None:
        """Publish events keyed by region, or raw bytes with no key."""
        self.send_raw(
            (
                (None, event)
                if isinstance(event, bytes)
                else (event.get("region", "default").encode(), json.dumps(event).encode())
                for event in events
            ),
            kind,
            partition,
        )

    def send_raw(self, messages: Iterable[tuple[Any, ...]], kind: str, partition: int | None) -> None:
        """Each is a key, a value, and perhaps a list of headers."""

        async def publish() -> None:
            async with self.clients.producer() as producer:
                topic = self.topic(kind)
                sent = [
                    await producer.send(topic, value, key, partition, None, *rest) for key, value, *rest in messages
                ]
                await asyncio.gather(*sent)

        asyncio.run(publish())

    def messages(self, kind: str, isolation: str = "read_committed") -> list[ConsumerRecord]:
        """All that a topic holds now, partition by partition."""

        async def read() -> list[ConsumerRecord]:
            topic, found = self.topic(kind), []
            while not (count := (await partition_counts(self.clients)).get(topic)):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            partitions = [TopicPartition(topic, number) for number in range(count)]
            async with self.clients.consumer(partitions, isolation_level=isolation, fetch_max_wait_ms=20) as consumer:
                for partition, end in sorted((await consumer.end_offsets(partitions)).items()):
                    while await consumer.position(partition) < end:
                        found += [m for batch in (await consumer.getmany(timeout_ms=20)).values() for m in batch]
            return sorted(found, key=lambda message: (message.partition, message.offset))

        return asyncio.run(asyncio.wait_for(read(), 120))

    def ends(self, kind: str, partitions: Iterable[int], isolation: str = "read_committed") -> list[int]:
        """Where these partitions end. Under read_committed that is before any open transaction."""

        async def ask() -> list[int]:
            wanted = [TopicPartition(self.topic(kind), number) for number in partitions]
            async with self.clients.consumer(isolation_level=isolation) as consumer:
                found = await consumer.end_offsets(wanted)
            return [found[partition] for partition in wanted]

        return asyncio.run(ask())

    def has_open_transaction(self, partitions: list[int]) -> bool:
        written = self.ends("state", partitions, "read_uncommitted")
        return any(stable < end for stable, end in zip(self.ends("state", partitions), written, strict=True))

    def admin(self, ask: Callable[[AIOKafkaAdminClient], Awaitable[T]]) -> T:
        async def run() -> T:
            async with self.clients.admin() as admin:
                return await ask(admin)

        return asyncio.run(run())

    def create(self, kind: str, partitions: int, settings: dict[str, str] | None = None, replicas: int = 1) -> None:
        topic = NewTopic(self.topic(kind), partitions, replicas, topic_configs=settings)
        self.admin(lambda admin: admin.create_topics([topic]))
        wait_for(lambda: topic.name in self.admin(lambda admin: admin.list_topics()), "the topic")

    def committed(self) -> dict[TopicPartition, int]:
        """The group's offsets."""
        offsets = self.admin(lambda admin: admin.list_consumer_group_offsets(self.name))
        return {partition: found.offset for partition, found in offsets.items()}

    def records(self, kind: str = "assignments") -> list[dict[str, Any]]:
        return [json.loads(message.value) for message in self.messages(kind)]


class Worker(Process):
    """One `stream-dera serve`."""

    def __init__(
        self,
        deployment: Deployment,
        folder: Path,
        *flags: str,
        environment: dict[str, str] | None = None,
        program: list[str] = STREAM_DERA,
    ) -> None:
        port = free_port()
        self.http = f"127.0.0.1:{port}"
        command = [*program, "serve", *deployment.flags, "--http", self.http, *flags]
        super().__init__(command, folder / f"worker-{port}.log", environment)

    def get(self, route: str) -> tuple[int, str]:
        """The status and the body; status 0 when nothing answers."""
        try:
            with DIRECT.open(f"http://{self.http}{route}", timeout=30) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as reply:
            return reply.code, reply.read().decode()
        except OSError:
            return 0, ""

    def wait_until_ready(self) -> Self:
        self.wait_for(lambda: self.get("/readyz")[0] == 200, "the worker to be ready", 400)
        return self

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples that have these labels. The prefix stream_dera_ can be left out."""
        return sum(
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name in (name, f"stream_dera_{name}") and labels.items() <= sample.labels.items()
        )

    @property
    def partitions(self) -> list[int]:
        """Those that the group gave it last."""
        return next((entry["partitions"] for entry in reversed(self.logged("partitions_assigned"))), [])

    def logged(self, event: str) -> list[dict[str, Any]]:
        """The log entries with this `event`."""
        whole_lines = self.output.split("\n")[:-1]
        entries = (json.loads(line) for line in whole_lines if line.startswith("{"))
        return [entry for entry in entries if entry["event"] == event]
