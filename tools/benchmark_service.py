"""Measure `serve` on a broker of its own, on 127.0.0.1.

    python -m tools.benchmark_service intake      one worker, one region of 10,000 drivers; then its takeover
    python -m tools.benchmark_service live        the same region under the wall clock, sent 20,000 events a second
    python -m tools.benchmark_service cities      one worker, 1,000 small regions on 16 partitions
    python -m tools.benchmark_service scale       40 regions on four partitions, with one worker and with two
    python -m tools.benchmark_service latency LOG [serve's flags]

Prints the figures as JSON. The broker and this script share the cores with the workers.
"""

import argparse
import asyncio
import json
import tempfile
import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from stream_dera.model.settings import Settings
from stream_dera.model.times import parse_time
from stream_dera.replay.generate import Traffic, generate
from tools.audit import load
from tools.cluster import Broker, Deployment, Worker, wait_for

Object = dict[str, Any]

ONE_CITY = Traffic(fleet=1000, scale=10, rate=120, duration=65, radius_km=4, location_every=1)
MANY_CITIES = Traffic(cities=40, fleet=250, rate=30, duration=65, radius_km=4, location_every=2)
SMALL_CITIES = Traffic(cities=1000, fleet=20, rate=4, duration=125, radius_km=3, location_every=10)
WINDOW = Settings().window


async def publish_at_once(deployment: Deployment, events: Iterable[Object], partitions: int) -> Counter[str]:
    """In one transaction, so that the workers see nothing until sending has stopped taking their cores."""
    homes: dict[str, int] = {}
    kinds: Counter[str] = Counter()
    options = {"transactional_id": deployment.name, "transaction_timeout_ms": 600_000, "max_batch_size": 2**18}
    async with AIOKafkaProducer(bootstrap_servers=deployment.broker, **options) as producer, producer.transaction():
        receipts = set()
        for event in events:
            region, value = event["region"], orjson.dumps(event)
            home = homes.setdefault(region, len(homes) % partitions)
            receipts.add(await producer.send(deployment.topic("events"), value, region.encode(), home))
            kinds[event["type"]] += 1
            if len(receipts) > 10_000:
                await asyncio.gather(*receipts)
                receipts.clear()
        await asyncio.gather(*receipts)
    return kinds


def throughput(deployment: Deployment, workers: list[Worker], traffic: Traffic, partitions: int) -> Object:
    """From the moment a backlog appears until its last offset is committed, the windows' searches included."""

    def total(metric: str) -> float:
        return sum(worker.metric(metric) for worker in workers)

    wait_for(lambda: all(worker.partitions for worker in workers), "every worker to have a partition")
    for worker in workers:
        worker.wait_until_ready()
    kinds = asyncio.run(publish_at_once(deployment, generate(traffic), partitions))
    started, cpu = time.monotonic(), total("process_cpu_seconds_total")
    wait_for(lambda: time.sleep(0.2) or sum(deployment.committed().values()) >= kinds.total(), "the backlog", 600)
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


def live(broker: Broker, folder: Path) -> Object:
    """Whether a worker keeps up. The events are made ahead of time, for a start that is a little way off."""
    deployment, start = Deployment(broker.address), datetime.now(UTC) + timedelta(seconds=45)
    traffic = ONE_CITY.model_copy(update={"start": start, "location_every": 0.5})
    with Worker(deployment, folder, "--partitions", "1") as worker:
        lines = [(parse_time(event["time"]), orjson.dumps(event)) for event in generate(traffic)]
        worker.wait_until_ready()
        if time.time() > start.timestamp():
            raise RuntimeError("this machine is too busy to make the events in time")
        cpu, lags = worker.metric("process_cpu_seconds_total"), []
        with ThreadPoolExecutor(1) as thread:
            sending = thread.submit(asyncio.run, _send_on_time(deployment, lines))
            while not wait([sending], timeout=1).done:
                lags.append(worker.metric("consumer_lag_messages"))
        sending.result()
        seconds = time.time() - start.timestamp()
        wait_for(lambda: sum(deployment.committed().values()) >= len(lines), "the last event")
        return {
            "events_per_second": round(len(lines) / seconds),
            "worker_cores": round((worker.metric("process_cpu_seconds_total") - cpu) / seconds, 2),
            "greatest_lag_messages": max(lags),
            "seconds_behind_at_the_end": round(time.time() - start.timestamp() - seconds, 1),
            "mean_publish_delay_seconds": round(
                worker.metric("publish_delay_seconds_sum") / worker.metric("publish_delay_seconds_count"), 2
            ),
            "assigned": worker.metric("assigned_total"),
        }


async def _send_on_time(deployment: Deployment, lines: list[tuple[float, bytes]]) -> None:
    async with AIOKafkaProducer(bootstrap_servers=deployment.broker, max_batch_size=900_000) as producer:
        for first in range(0, len(lines), 500):
            some, batch = lines[first : first + 500], producer.create_batch()
            for _, line in some:
                batch.append(key=b"city", value=line, timestamp=None)
            await asyncio.sleep(some[-1][0] - time.time())
            await (await producer.send_batch(batch, deployment.topic("events"), partition=0))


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
            seen[parse_time(orjson.loads(message.value)["time"])] = time.monotonic()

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
            await producer.send(deployment.topic("events"), orjson.dumps(event))
        await asyncio.sleep(5)
        listening.cancel()
    return [seen[close] - closed[close] for close in closed if close in seen]


def main() -> None:
    cli = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    benchmarks = cli.add_subparsers(dest="benchmark", required=True)
    plain = {"intake": intake, "live": live, "cities": cities, "scale": scale}
    for name in plain:
        benchmarks.add_parser(name)
    timed = benchmarks.add_parser("latency")
    timed.add_argument("--pace", type=float, default=20, help="times real time (default 20)")
    timed.add_argument("log", type=Path, help="one region's events, in time order")
    timed.add_argument("flags", nargs=argparse.REMAINDER, help="for serve; the window stays at its default")
    arguments = cli.parse_args()
    with tempfile.TemporaryDirectory(prefix="service-benchmark-") as scratch, Broker(Path(scratch)) as broker:
        broker.wait_until_ready()
        if arguments.benchmark == "latency":
            figures: object = latency(broker, Path(scratch), arguments.log, arguments.pace, arguments.flags)
        else:
            figures = plain[arguments.benchmark](broker, Path(scratch))
    print(json.dumps(figures, indent=2))


if __name__ == "__main__":
    main()
