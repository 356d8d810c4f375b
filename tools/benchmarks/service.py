"""Measure `serve` on a broker of its own, on 127.0.0.1.

Prints the figures as JSON. The broker and this script share the cores with the workers.
"""

import asyncio
import json
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from stream_dera.generator.events import Traffic, generate
from stream_dera.model.settings import Settings
from stream_dera.model.times import parse_time
from tools.audit import load
from tools.benchmarks.service_answers import answers
from tools.cluster import Broker, Deployment, Worker, exit_on_sigterm, wait_for

Object = dict[str, Any]

ONE_CITY = Traffic(fleet=1000, scale=10, rate=120, duration=65, radius_km=4, location_every=1)
MANY_CITIES = Traffic(cities=40, fleet=250, rate=30, duration=35, radius_km=4, location_every=2)
SMALL_CITIES = Traffic(cities=1000, fleet=20, rate=4, duration=125, radius_km=3, location_every=10)
BATCH, BATCH_BYTES = 500, 900_000
WINDOW = Settings().window


async def publish_at_once(deployment: Deployment, events: Iterable[Object], partitions: int) -> Counter[str]:
    """In one transaction, so that the workers see nothing until sending has stopped taking their cores."""
    homes: dict[str, int] = {}
    kinds: Counter[str] = Counter()
    lines: list[list[bytes]] = [[] for _ in range(partitions)]
    for event in events:
        lines[homes.setdefault(event["region"], len(homes) % partitions)].append(msgspec.json.encode(event))
        kinds[event["type"]] += 1
    options = {"transactional_id": deployment.name, "max_batch_size": BATCH_BYTES}
    async with AIOKafkaProducer(bootstrap_servers=deployment.broker, **options) as producer, producer.transaction():
        for partition, own in enumerate(lines):
            for first in range(0, len(own), BATCH):
                await _send(producer, deployment, own[first : first + BATCH], partition)
    return kinds


async def _send(producer: AIOKafkaProducer, deployment: Deployment, lines: Iterable[bytes], partition: int) -> None:
    batch = producer.create_batch()
    for line in lines:
        batch.append(key=None, value=line, timestamp=None)
    await (await producer.send_batch(batch, deployment.topic("events"), partition=partition))


def throughput(deployment: Deployment, workers: list[Worker], traffic: Traffic, partitions: int) -> Object:
    """From the moment a backlog appears until its last offset is committed, the windows' searches included."""

    def total(metric: str) -> float:
        return sum(worker.metric(metric) for worker in workers)

    wait_for(lambda: all(worker.partitions for worker in workers), "every worker to have a partition")
    for worker in workers:
        worker.wait_until_ready()
    kinds = asyncio.run(publish_at_once(deployment, generate(traffic), partitions))
    started, cpu = time.monotonic(), total("process_cpu_seconds_total")
    wait_for(lambda: time.sleep(0.5) or sum(deployment.committed().values()) >= kinds.total(), "the backlog", 600)
    seconds = time.monotonic() - started
    return {
        "workers": len(workers),
        "events": kinds.total(),
        "share_of_locations": round(kinds["driver_location"] / kinds.total(), 3),
        "seconds": round(seconds, 1),
        "events_per_second": round(kinds.total() / seconds),
        "worker_cpu_seconds": round(total("process_cpu_seconds_total") - cpu, 1),
        "worker_megabytes": round(total("process_resident_memory_bytes") / 1e6),
        "windows": total("solve_seconds_count"),
        "solve_seconds": round(total("solve_seconds_sum"), 1),
        "assigned": total("assigned_total"),
        "state_bytes": total("state_bytes"),
    }


def intake(broker: Broker, folder: Path) -> Object:
    deployment, flags = Deployment(broker.address), ["--clock", "event", "--partitions", "1"]
    with Worker(deployment, folder, *flags) as first:
        figures = throughput(deployment, [first], ONE_CITY, 1)
        with Worker(deployment, folder, *flags) as second:
            second.wait_until_ready()
            if second.partitions:
                raise RuntimeError("the partition moved before its owner was killed")
            first.kill()
            killed = time.time()
            restored = second.wait_for(lambda: second.logged("partition_restored"), "the takeover")[0]
            noticed = parse_time(second.logged("partitions_assigned")[-1]["timestamp"])
            figures["seconds_to_notice"] = round(noticed - killed, 1)
            figures["seconds_to_take_over"] = round(parse_time(restored["timestamp"]) - noticed, 2)
    return figures


def cities(broker: Broker, folder: Path) -> Object:
    deployment = Deployment(broker.address)
    with Worker(deployment, folder, "--clock", "event", "--partitions", "16") as worker:
        return throughput(deployment, [worker], SMALL_CITIES, 16)


def scale(broker: Broker, folder: Path) -> list[Object]:
    runs = []
    for count in (1, 2):
        with ExitStack() as stack:
            deployment, flags = Deployment(broker.address), ["--clock", "event", "--partitions", "4"]
            workers = [stack.enter_context(Worker(deployment, folder, *flags)) for _ in range(count)]
            runs.append(throughput(deployment, workers, MANY_CITIES, 4))
    return runs


def latency(broker: Broker, folder: Path, log: Path, pace: float, flags: list[str]) -> Object:
    """From sending the event that ends a window until a read_committed consumer has the window's last record."""
    deployment = Deployment(broker.address)
    with Worker(deployment, folder, "--clock", "event", "--partitions", "1", *flags) as worker:
        worker.wait_until_ready()
        delays = asyncio.run(_window_delays(deployment, load(log), pace))
    p50, p99 = np.percentile(delays, [50, 99]).round(3)
    return {"windows": len(delays), "p50_seconds": p50, "p99_seconds": p99, "max_seconds": round(max(delays), 3)}


async def _window_delays(deployment: Deployment, events: list[Object], pace: float) -> list[float]:
    closed: dict[float, float] = {}
    seen: dict[float, float] = {}

    async def listen(consumer: AIOKafkaConsumer) -> None:
        async for message in consumer:
            seen[parse_time(msgspec.json.decode(message.value)["time"])] = time.monotonic()

    servers = {"bootstrap_servers": deployment.broker}
    reader = AIOKafkaConsumer(**servers, isolation_level="read_committed", auto_offset_reset="earliest")
    async with AIOKafkaProducer(**servers) as producer, reader:
        reader.assign([TopicPartition(deployment.topic("assignments"), 0)])
        listening = asyncio.create_task(listen(reader))
        first, started = parse_time(events[0]["time"]), time.monotonic()
        close = (first // WINDOW + 1) * WINDOW
        for event in events:
            at = parse_time(event["time"])
            await asyncio.sleep(started + (at - first) / pace - time.monotonic())
            while close <= at:
                closed[close], close = time.monotonic(), close + WINDOW
            await producer.send(deployment.topic("events"), msgspec.json.encode(event))
        await asyncio.sleep(5)
        listening.cancel()
    return [seen[close] - closed[close] for close in closed if close in seen]


def _measure(benchmark: Callable[..., object], *arguments: object) -> None:
    exit_on_sigterm()
    with tempfile.TemporaryDirectory(prefix="service-benchmark-") as scratch, Broker(Path(scratch)) as broker:
        broker.wait_until_ready()
        figures = benchmark(broker, Path(scratch), *arguments)
    print(json.dumps(figures, indent=2))


main = click.Group(help=__doc__)
main.command("intake", help="One worker, one region of 10,000 drivers; then its takeover.")(lambda: _measure(intake))
main.command("cities", help="One worker, 1,000 small regions on 16 partitions.")(lambda: _measure(cities))
main.command("scale", help="40 regions on four partitions, with one worker and with two.")(lambda: _measure(scale))


@main.command("answers", context_settings={"ignore_unknown_options": True})
@click.option("--scale", type=click.IntRange(1, 100), default=1, help="Times the cars, the requests and the area.")
@click.option("--quotes", type=click.IntRange(0), default=0, help="Quotes before each request.")
@click.option("--seconds", type=click.FloatRange(1), default=120.0, show_default=True)
@click.argument("flags", nargs=-1)
def answers_command(scale: int, quotes: int, seconds: float, flags: tuple[str, ...]) -> None:
    """Time to an answer with --answer-within 1, 1,000 cars and 20 requests a second. FLAGS are for serve."""
    _measure(answers, scale, quotes, seconds, list(flags))


@main.command("latency", context_settings={"ignore_unknown_options": True})
@click.option("--pace", default=20.0, show_default=True, help="Times real time.")
@click.argument("log", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("flags", nargs=-1)
def latency_command(pace: float, log: Path, flags: tuple[str, ...]) -> None:
    """From a window's close to its records. LOG has one region, in time order; FLAGS are for serve."""
    _measure(latency, log, pace, list(flags))
