"""Reads a partition's inputs, finds each message's region, and hands them on in time order."""

import asyncio
import time
from typing import Any, NoReturn

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord

from stream_dera.model import limits
from stream_dera.model.envelopes.layers import DeletionError, is_tombstone
from stream_dera.model.errors import EventError, StateError
from stream_dera.model.events import Event
from stream_dera.model.parsing import parse_event
from stream_dera.model.spellings import composed
from stream_dera.model.times import parse_time
from stream_dera.service.kafka.inputs import Inputs
from stream_dera.service.partition.region_tasks import RegionTasks
from stream_dera.service.partition.routing import Routing
from stream_dera.service.partition.topic_merge import Arrival, TopicMerge
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.covered_offsets import CoveredOffsets

BATCH = 4000
"""Messages read between two breaths of the event loop."""
MOST_MERGING = 10_000
"""Of one topic, messages that may wait for another topic's."""
GATHER_SECONDS = 0.02
"""A pause after a small batch: every fetch has a fixed cost."""


class _Address(msgspec.Struct, gc=False):
    region: str
    time: Any = None


_read_address = msgspec.json.Decoder(_Address).decode


class Intake:
    def __init__(
        self,
        context: WorkerContext,
        inputs: Inputs,
        consumers: list[AIOKafkaConsumer],
        covered: list[CoveredOffsets],
        region_tasks: RegionTasks,
        routing: Routing,
    ) -> None:
        """`consumers` and `covered` have an entry for each of the inputs. These can share a consumer."""
        self._context, self._consumers, self._covered = context, consumers, covered
        self._region_tasks, self._routing = region_tasks, routing
        self._inputs = inputs.partitions
        self._event_topics = len(inputs.events)
        self._wall = context.service.clock == "wall"
        patience = 0 if self._wall else context.service.idle_topic_wait
        self._merge = TopicMerge(len(self._inputs), patience, time.time(), expected=self._event_topics)
        self._positions = [offsets.start for offsets in covered]
        self._backlog_ends = self._positions.copy()
        self._handing_on = asyncio.Lock()

    @property
    def lag(self) -> int:
        """Messages that no region has taken yet, also those that a producer's open transaction holds back."""
        written = [c.highwater(partition) or 0 for c, partition in zip(self._consumers, self._inputs, strict=True)]
        unread = sum(max(*ends, at) - at for at, *ends in zip(self._positions, written, self._ends(), strict=True))
        queues = [*self._merge.queues, *(runner.queue for runner in self._region_tasks.runners.values())]
        return unread + sum(map(len, queues))

    async def seek(self) -> None:
        """Go to where the state ends, if the topics still reach there."""
        for consumer in dict.fromkeys(self._consumers):
            topics = self._topics_of(consumer)
            partitions = [self._inputs[topic] for topic in topics]
            async with self._context.clients.deadline():
                beginnings = await consumer.beginning_offsets(partitions)
                ends = await consumer.end_offsets(partitions)
            consumer.assign(partitions)
            for topic, partition in zip(topics, partitions, strict=True):
                self._start_within(topic, beginnings[partition], ends[partition])
                consumer.seek(partition, self._positions[topic])
        await self._routing.submit()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for consumer in dict.fromkeys(self._consumers):
                tasks.create_task(self._follow(consumer))

    def _topics_of(self, consumer: AIOKafkaConsumer) -> list[int]:
        return [topic for topic, own in enumerate(self._consumers) if own is consumer]

    def _start_within(self, topic: int, beginning: int, end: int) -> None:
        offsets = self._covered[topic]
        if offsets.start > end:
            raise StateError(
                f"it covers {self._inputs[topic].topic} up to offset {offsets.start}, but that topic ends at "
                f"{end} and so must have been replaced or cut back"
            )
        if offsets.start < beginning:
            self._routing.report_loss(topic, offsets.start, beginning)
            offsets.cover(offsets.start, beginning)
        self._positions[topic], self._backlog_ends[topic] = offsets.start, end

    async def _follow(self, consumer: AIOKafkaConsumer) -> NoReturn:
        topics = self._topics_of(consumer)
        while True:
            count = await self._read(consumer, topics)
            async with self._handing_on:
                await self._hand_on()
            unread = self._unread()
            hurry = count >= BATCH or any(unread[topic] for topic in topics)
            await asyncio.sleep(0 if hurry else GATHER_SECONDS)
            while self._region_tasks.full:  # noqa: ASYNC110 - any partition of the worker can be the one that makes room
                await asyncio.sleep(GATHER_SECONDS)

    async def _hand_on(self) -> None:
        unread = self._unread()
        await self._routing.route(self._merge.ready(unread, time.time()))
        # Under the wall clock only the backlog found at the start holds the windows: that one has an end.
        behind = self._in_backlog() if self._wall else any(unread) or any(self._merge.queues)
        self._region_tasks.tell_backlog(reading=behind)
        await self._routing.submit()

    def _unread(self) -> list[bool]:
        return [at < end for at, end in zip(self._positions, self._ends(), strict=True)]

    def _in_backlog(self) -> bool:
        return any(at < end for at, end in zip(self._positions, self._backlog_ends, strict=True))

    def _ends(self) -> list[int]:
        topics = zip(self._consumers, self._inputs, self._backlog_ends, strict=True)
        return [max(consumer.last_stable_offset(partition) or 0, end) for consumer, partition, end in topics]

    async def _read(self, consumer: AIOKafkaConsumer, topics: list[int]) -> int:
        wanted = [self._inputs[topic] for topic in topics if len(self._merge.queues[topic]) < MOST_MERGING]
        if not wanted:
            await asyncio.sleep(GATHER_SECONDS)
            return 0
        waiting = any(self._merge.queues) or self._in_backlog()
        batches = await consumer.getmany(*wanted, timeout_ms=20 if waiting else 250, max_records=BATCH)
        for topic in topics:
            if messages := batches.get(self._inputs[topic]):
                self._sort(topic, messages)
            self._pass_to(topic, await consumer.position(self._inputs[topic]))
        return sum(map(len, batches.values()))

    def _pass_to(self, topic: int, offset: int) -> None:
        """Offsets can be empty: transaction markers and aborted messages have them too."""
        self._covered[topic].cover(self._positions[topic], offset)
        self._positions[topic] = offset

    def _sort(self, topic: int, messages: list[ConsumerRecord]) -> None:
        offsets, now, arrivals = self._covered[topic], time.time(), []
        known, expected, forwarded = offsets.end, self._positions[topic], topic >= self._event_topics
        ignored: list[list[str]] = []

        def on_ignored(_: Event, names: list[str]) -> None:
            ignored.append(names)

        for message in messages:
            offset, raw, headers = message.offset, message.value or b"", message.headers or ()
            if offset != expected:
                offsets.cover(expected, offset)
            expected = offset + 1
            if offset < known and offset in offsets:
                continue
            place = (message.key or b"?").decode(errors="replace") if forwarded else None
            try:
                event = parse_event(raw, on_ignored, None, headers)
            except EventError as error:
                if isinstance(error, DeletionError) or is_tombstone(message.value, headers):
                    self._routing.pass_over(topic, offset)
                elif address := self._address_of(raw):
                    arrivals.append(Arrival(*address, raw, topic, offset, now, place, headers=headers))
                else:
                    self._routing.reject(raw, headers, topic, offset, str(error))
            else:
                names = ignored.pop() if ignored else None
                arrivals.append(
                    Arrival(event.region, event.time, raw, topic, offset, now, place, event, names, headers)
                )
        self._positions[topic] = expected
        self._merge.extend(arrivals)

    def _address_of(self, raw: bytes) -> tuple[str, float] | None:
        """The region and time of a message that is no event, if it names a region that exists: it cannot found one."""
        try:
            address = _read_address(raw)
        except (msgspec.DecodeError, RecursionError, ValueError):
            return None
        region = composed(address.region)
        is_elsewhere = self._context.claims.home(region) is not None and len(raw) <= limits.MESSAGE_BYTES
        if not (is_elsewhere or region in self._region_tasks.runners):
            return None
        try:
            return region, parse_time(address.time)
        except ValueError:
            return region, 0.0
