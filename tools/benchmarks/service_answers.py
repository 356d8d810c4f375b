"""How long a booking screen waits: from sending a request or a quote until a consumer has its answer."""

import asyncio
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from stream_dera.generator.events import Traffic, generate
from stream_dera.model.events import Event
from stream_dera.model.parsing import dump_event, make_event
from stream_dera.service.feed import shifted
from tools.cluster import Broker, Deployment, Worker

Object = dict[str, Any]

CARS, REQUESTS_PER_SECOND = 1000, 20
LAST_ANSWER_SECONDS = 60


def answers(broker: Broker, folder: Path, scale: int, quotes: int, seconds: float, flags: list[str]) -> Object:
    """One region of `scale` districts. Each request has so many `quotes` for its trip just before it."""
    traffic = Traffic(fleet=CARS, rate=60 * REQUESTS_PER_SECOND, duration=seconds, radius_km=4, scale=scale)
    offers, asked = [], []
    for event in generate(traffic):
        if event["type"] == "driver_offer":
            offers.append(make_event(event))
        else:
            asked += [event | {"type": "quote_request", "id": f"{event['id']}-quote-{n}"} for n in range(quotes)]
            asked.append(event)
    deployment = Deployment(broker.address)
    with Worker(deployment, folder, "--answer-within", "1", "--partitions", "1", *flags) as worker:
        worker.wait_until_ready()
        deployment.send([dump_event(shifted(offer, time.time() - offer.time)) for offer in offers])
        worker.wait_for(lambda: worker.metric("events_total") == len(offers), "the fleet")
        cpu = worker.metric("process_cpu_seconds_total")
        figures = asyncio.run(_ask(deployment, list(map(make_event, asked))))
        return {"cars": len(offers), **figures} | {
            "worker_cpu_seconds": round(worker.metric("process_cpu_seconds_total") - cpu, 1),
            "searches_cut_short": worker.metric("searches_cut_short_total"),
        }


async def _ask(deployment: Deployment, events: list[Event]) -> Object:
    open_ones: dict[str, tuple[str, float]] = {}
    waits: defaultdict[str, list[tuple[float, bool]]] = defaultdict(list)

    async def listen(consumer: AIOKafkaConsumer) -> None:
        async for message in consumer:
            record = msgspec.json.decode(message.value)
            if sent := open_ones.pop(record.get("request_id"), None):
                waits[sent[0]].append((time.time() - sent[1], record.get("available", record["type"] != "unassigned")))
                if sum(map(len, waits.values())) == len(events):
                    return

    servers = {"bootstrap_servers": deployment.broker}
    reader = AIOKafkaConsumer(**servers, isolation_level="read_committed", auto_offset_reset="earliest")
    async with AIOKafkaProducer(**servers) as producer, reader:
        reader.assign([TopicPartition(deployment.topic("assignments"), 0)])
        listening, shift = asyncio.create_task(listen(reader)), time.time() + 1 - events[0].time
        for event in events:
            await asyncio.sleep(event.time + shift - time.time())
            open_ones[event.id] = event.type, event.time + shift  # when it was due, should this sender fall behind
            await producer.send(deployment.topic("events"), dump_event(shifted(event, shift)))
        with suppress(TimeoutError):
            await asyncio.wait_for(listening, LAST_ANSWER_SECONDS)
    return {kind: _figures(own) for kind, own in waits.items()} | {"unanswered": len(open_ones)}


def _figures(answered: list[tuple[float, bool]]) -> Object:
    seconds, yeses = zip(*answered, strict=True)
    percentiles = {f"p{share}_seconds": round(float(np.percentile(seconds, share)), 3) for share in (50, 95, 99)}
    return {"answered": len(seconds), "yes": sum(yeses), **percentiles, "max_seconds": round(max(seconds), 3)}
