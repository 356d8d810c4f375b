"""Publishes events, keyed by region."""

import asyncio
import queue
import threading
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from typing import NamedTuple

from stream_dera.model.errors import InputError
from stream_dera.model.events import Assign, Dropoff, Event, NoShow, Pickup, RideCancel, RideRequest
from stream_dera.service.errors import explained
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.topic_rules import event_topics
from stream_dera.service.kafka.topics import prepare_topics
from stream_dera.service.settings import Connection

READ_AHEAD = 5000
TIME_FIELDS = ("time", "earliest_departure", "earliest_pickup", "latest_pickup", "latest_arrival")
RIDERS_EVENTS = RideRequest, RideCancel, Pickup, Dropoff, NoShow, Assign


class Outgoing(NamedTuple):
    raw: bytes
    event: Event | None
    """None if it is not a valid one. It is sent all the same, to become a dead letter."""


def shifted(event: Event, seconds: float) -> Event:
    times = {name: getattr(event, name, None) for name in TIME_FIELDS}
    return event.model_copy(update={name: max(0.0, at + seconds) for name, at in times.items() if at is not None})


async def feed(connection: Connection, messages: Iterable[Outgoing]) -> int:
    """Returns how many the brokers took. Of two topics, the first gets the drivers' events and the ticks."""
    topics, clients, count = connection.events_topic, Clients(connection), 0
    if len(topics) > 2:
        raise InputError("--events-topic: feed takes one topic, or one for drivers and one for riders")
    await clients.check()
    await prepare_topics(clients, connection, event_topics(connection))
    with explained(f"send to {','.join(topics)}"):
        async with clients.producer() as producer:
            async for batch in _batches(messages):
                async with clients.deadline():
                    receipts = []
                    for raw, event in batch:
                        topic = topics[-1] if isinstance(event, RIDERS_EVENTS) else topics[0]
                        receipts.append(await producer.send(topic, raw, event.region.encode() if event else None))
                    await asyncio.gather(*receipts)
                count += len(batch)
    return count


async def _batches(messages: Iterable[Outgoing]) -> AsyncIterator[list[Outgoing]]:
    """What has come so far. The messages are drawn in a thread, since a pace or a pipe can keep them waiting."""
    waiting: queue.Queue[Outgoing | Exception | None] = queue.Queue(READ_AHEAD)

    def draw() -> None:
        try:
            for message in messages:
                waiting.put(message)
            waiting.put(None)
        except Exception as error:
            waiting.put(error)

    threading.Thread(target=draw, daemon=True).start()
    while True:
        drawn = []
        with suppress(queue.Empty):
            drawn.append(await asyncio.to_thread(waiting.get, timeout=0.2))
            drawn += [waiting.get_nowait() for _ in range(waiting.qsize())]
        yield [message for message in drawn if isinstance(message, Outgoing)]
        if drawn and isinstance(drawn[-1], Exception):
            raise drawn[-1]
        if drawn and drawn[-1] is None:
            return
