"""Drives a running service: the world's events go into Kafka, and its drivers follow the records that come out."""

import asyncio
import math
import queue
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Protocol

from aiokafka import AIOKafkaConsumer, TopicPartition
from pydantic import TypeAdapter, ValidationError

from stream_dera.engine.results import Step
from stream_dera.files.event_log import Entries, Entry
from stream_dera.model import limits
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.parsing import dump_event
from stream_dera.model.records import AnyRecord, Record
from stream_dera.model.settings import Settings
from stream_dera.service.errors import BrokerError, explained
from stream_dera.service.feed import Outgoing, feed, shifted
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.topics import partition_counts
from stream_dera.service.settings import Group
from stream_dera.simulation.conditions import Conditions
from stream_dera.simulation.speeds import Speeds
from stream_dera.simulation.world import World
from stream_dera.summary.figures import Truth

POLL_MS = 20
UNANSWERED_S = 180.0
"""Real time after which to wonder aloud whether any worker is there."""


class Listener(Protocol):
    def on_step(self, region: str, step: Step) -> None: ...

    def on_dead_letter(self, letter: DeadLetter) -> None: ...


class LiveWorld:
    """The log begins now. Its ids get a mark of this run, or the service would take a second run for repeats."""

    def __init__(
        self, log: Entries, settings: Settings, conditions: Conditions, fitted: Speeds | None, pace: float
    ) -> None:
        self._pace, self._mark = pace, f"live-{time.time_ns() // 1_000_000:x}-"
        self._log, self._settings, self._conditions, self._fitted = log, settings, conditions, fitted
        self._heard: queue.SimpleQueue[list[Record]] = queue.SimpleQueue()
        self._truth: Truth | None = None

    async def drive(self, kafka: Group, listener: Listener, warn: Callable[[str], None]) -> Truth:
        clients, topic = Clients(kafka), kafka.records_topic
        await clients.check()
        with explained(f"read {topic}"):
            if not (count := (await partition_counts(clients)).get(topic)):
                raise BrokerError(
                    f"there is no topic {topic}; start `stream-dera serve`, or name its --assignments-topic"
                )
            partitions = [TopicPartition(topic, number) for number in range(count)]
            async with clients.consumer(partitions, fetch_max_wait_ms=POLL_MS) as consumer:
                async with clients.deadline():
                    for partition, end in (await consumer.end_offsets(partitions)).items():
                        consumer.seek(partition, end)
                feeding = asyncio.ensure_future(feed(kafka, self._messages(listener)))
                try:
                    await self._listen(consumer, listener, warn, until=feeding)
                finally:
                    feeding.cancel()
        assert self._truth
        return self._truth

    async def _listen(
        self, consumer: AIOKafkaConsumer, listener: Listener, warn: Callable[[str], None], until: asyncio.Future[int]
    ) -> None:
        parse: Callable[[bytes], Record] = TypeAdapter(AnyRecord).validate_json
        wonders_at = time.monotonic() + UNANSWERED_S
        while not until.done():
            for messages in (await consumer.getmany(timeout_ms=POLL_MS)).values():
                wonders_at, records = math.inf, []
                for message in messages:
                    with suppress(ValidationError):  # a kind that only a newer service sends
                        records.append(parse(message.value or b""))
                for record in records:
                    listener.on_step(record.region, Step(records=[record]))
                self._heard.put(records)
            if time.monotonic() > wonders_at:
                wonders_at = math.inf
                warn("Warning: no record has come so far. Is a worker running on these topics?")
        await until

    def _messages(self, listener: Listener) -> Iterator[Outgoing]:
        """Drawn in a thread of its own, the only one that touches the world."""
        usable = _usable(self._log, listener)
        first = list(islice(usable, 1))
        began = time.time()
        shift = round(began - first[0].event.time, 3) if first else 0.0
        log = (self._moved(entry, shift) for entry in chain(first, usable))
        fitted = self._fitted and replace(self._fitted, shift=shift)
        world = World(log, self._settings, self._conditions, fitted, id_prefix=self._mark)

        def clock() -> float:
            return began + (time.time() - began) * self._pace

        def wait_until(due: float) -> bool:
            """Returns early with records, which make the drivers act at once."""
            with suppress(queue.Empty):
                records = self._heard.get(timeout=max(0.0, (due - clock()) / self._pace))
                world.hear(records, at=clock())
                return False
            return True

        for entry in _usable(chain(world.entries(wait_until), world.farewells()), listener):
            yield Outgoing(dump_event(entry.event), entry.event)
        self._truth = world.truth()

    def _moved(self, entry: Entry, shift: float) -> Entry:
        marked = self._mark + entry.event.id
        update = {"id": marked if len(marked) <= limits.ID_LENGTH else entry.event.id}
        return Entry(shifted(entry.event, shift).model_copy(update=update), entry.place)


def _usable(entries: Entries, listener: Listener) -> Iterator[Entry]:
    for entry in entries:
        if isinstance(entry, DeadLetter):
            listener.on_dead_letter(entry)
        else:
            yield entry
