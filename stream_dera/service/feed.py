"""Publishes events, keyed by region."""

import asyncio
import queue
import threading
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from msgspec.structs import replace

from stream_dera.model.dead_letters import Headers
from stream_dera.model.errors import InputError
from stream_dera.model.events import (
    SPELLINGS,
    Assign,
    DriverOffer,
    Dropoff,
    Event,
    NoShow,
    Pickup,
    RideCancel,
    RideChange,
    Wish,
)
from stream_dera.service.errors import explained
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.topic_rules import event_topics
from stream_dera.service.kafka.topics import prepare_topics
from stream_dera.service.settings import Connection

READ_AHEAD = 5000
RIDERS_EVENTS = Wish, RideChange, RideCancel, Pickup, Dropoff, NoShow, Assign


class Outgoing(NamedTuple):
    raw: bytes
    event: Event | None
    """None if it is not a valid one. It is sent all the same, to become a dead letter."""
    headers: Headers = ()


def shifted(event: Event, seconds: float) -> Event:
    def moved(at: float) -> float:
        return max(0.0, at + seconds)

    times = {name: getattr(event, name) for name in SPELLINGS.of(event.type).times}
    update: dict[str, Any] = {name: moved(at) for name, at in times.items() if at is not None}
    if isinstance(event, DriverOffer):
        update["breaks"] = tuple(
            replace(pause, earliest_start=moved(pause.earliest_start), latest_start=moved(pause.latest_start))
            for pause in event.breaks
        )
    return event.model_copy(update=update)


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
                    for raw, event, headers in batch:
                        topic = topics[-1] if isinstance(event, RIDERS_EVENTS) else topics[0]
                        key = event.region.encode() if event else None
                        receipts.append(await producer.send(topic, raw, key, headers=list(headers)))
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
