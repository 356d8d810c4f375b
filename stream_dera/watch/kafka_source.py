"""Follows a group's state and records. It joins no group, writes nothing, and reads only what was committed."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import NoReturn

import structlog
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from stream_dera.service.errors import BrokerError, describe
from stream_dera.service.inspection import RECENT_RECORDS
from stream_dera.service.kafka.aiokafka_internals import BARE
from stream_dera.service.kafka.clients import POLL_MS, Clients
from stream_dera.service.kafka.topics import partition_counts
from stream_dera.service.partition.restore import FETCH_BYTES
from stream_dera.service.settings import Group
from stream_dera.watch.source import Notice, Saved
from stream_dera.watch.state_copy import StateCopy
from stream_dera.watch.stories import Stories

log = structlog.get_logger()

RETRY_SECONDS = 1.0
PROBE_SECONDS = 2.0
"""A fetch never fails: it only finds nothing. So the brokers are asked this often where the topic ends."""
UNHEARD_SECONDS = 8.0
RECOUNT_SECONDS = 30.0
MESSAGES_AT_ONCE = 2000

Batches = Mapping[TopicPartition, list[ConsumerRecord]]


class _Topic:
    """How the reading of one is going."""

    def __init__(self, name: str, hint: str) -> None:
        self.name, self.hint = name, hint
        self.is_caught_up, self.heard = False, time.monotonic()
        self.failure: str | None = None

    @property
    def trouble(self) -> str | None:
        is_unheard = time.monotonic() - self.heard > UNHEARD_SECONDS
        return self.failure or ("the brokers do not answer" if is_unheard else None)


class KafkaSource:
    def __init__(self, group: Group) -> None:
        self.stories = Stories()
        self._clients = Clients(group)
        self._state = _Topic(group.state_topic, "has a worker started, and is --group right?")
        self._records = _Topic(group.records_topic, "is --assignments-topic right?")
        self._regions: Mapping[str, Saved] = {}
        self._record_offsets: dict[int, int] = {}

    def regions(self) -> Mapping[str, Saved]:
        return self._regions

    @property
    def is_whole(self) -> bool:
        return self._state.is_caught_up and not self._state.trouble

    def notices(self) -> list[Notice]:
        if trouble := self._state.trouble:
            shown = "This picture is old. " if self._regions else ""
            return [Notice("kafka_away", f"{shown}Kafka cannot be read, and watch keeps trying: {trouble}")]
        if not self._state.is_caught_up:
            return [Notice("loading", "Reading the regions from Kafka. This page fills by itself.")]
        if trouble := self._records.trouble:
            return [Notice("no_history", f"Riders' histories cannot be read: {trouble}")]
        return [] if self._records.is_caught_up else [Notice("loading", "Still reading riders' histories.")]

    async def run(self) -> None:
        await asyncio.gather(
            self._persist(self._state, self._follow_state), self._persist(self._records, self._follow_records)
        )

    async def _follow_state(self) -> None:
        """Always from the beginning, since compaction may have taken tombstones meanwhile."""
        copies: dict[int, StateCopy] = {}
        is_new = True
        async for batches in self._read(self._state, {}, most=None):
            for partition, messages in batches.items():
                copy = copies.setdefault(partition.partition, StateCopy())
                for message in messages:
                    copy.take(message.key, message.value)
            # Until then, a commit may lack chunks that a later one has replaced.
            if self._state.is_caught_up and (batches or is_new):
                self._regions = {name: saved for copy in copies.values() for name, saved in copy.by_name().items()}
                is_new = False

    async def _follow_records(self) -> None:
        async for batches in self._read(self._records, self._record_offsets, most=RECENT_RECORDS):
            for partition, messages in batches.items():
                self.stories.add(message.value for message in messages)
                self._record_offsets[partition.partition] = messages[-1].offset + 1

    async def _persist(self, topic: _Topic, follow: Callable[[], Awaitable[None]]) -> NoReturn:
        while True:
            try:
                await self._clients.check()
                await follow()
            except (BrokerError, KafkaError, OSError) as error:
                if (failure := describe(error)) != topic.failure:
                    log.warning("cannot_read", topic=topic.name, cause=failure)
                topic.failure = failure
            topic.is_caught_up = False
            await asyncio.sleep(RETRY_SECONDS)

    async def _read(self, topic: _Topic, offsets: Mapping[int, int], most: int | None) -> AsyncIterator[Batches]:
        """From `offsets`, but at most `most` messages back. It ends if the topic gains partitions or is made anew."""
        clients = self._clients
        if not (count := (await partition_counts(clients)).get(topic.name)):
            raise BrokerError(f"there is no topic {topic.name} that this user can see; {topic.hint}")
        partitions = [TopicPartition(topic.name, number) for number in range(count)]
        options = {"fetch_max_wait_ms": POLL_MS, "max_partition_fetch_bytes": FETCH_BYTES, "value_deserializer": BARE}
        async with clients.consumer(partitions, **options) as consumer:
            async with clients.deadline():
                ends = behind = await consumer.end_offsets(partitions)
            for partition, end in ends.items():
                first = offset if (offset := offsets.get(partition.partition, 0)) <= end else 0
                consumer.seek(partition, first if most is None else max(first, end - most))
            probed = counted = topic.heard = time.monotonic()
            while True:
                async with clients.deadline():
                    batches = await consumer.getmany(timeout_ms=POLL_MS, max_records=MESSAGES_AT_ONCE)
                    behind = {each: end for each, end in behind.items() if await consumer.position(each) < end}
                    if batches or not behind:
                        topic.is_caught_up, topic.failure = not behind, None
                yield batches
                await asyncio.sleep(0)  # pages are answered from this loop too
                if time.monotonic() > probed + PROBE_SECONDS:
                    async with clients.deadline():
                        before, ends = ends, await consumer.end_offsets(partitions)
                    probed = topic.heard = time.monotonic()
                    if any(ends[partition] < before[partition] for partition in partitions):
                        return
                if time.monotonic() > counted + RECOUNT_SECONDS:
                    if (await partition_counts(clients)).get(topic.name) != count:
                        return
                    counted = time.monotonic()
