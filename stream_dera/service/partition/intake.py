"""Reads one partition of the input topics, and sends each message to its region or to the dead letters."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import NoReturn

import msgspec
import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from stream_dera.model.errors import EventError, StateError
from stream_dera.model.events import DEFAULT_REGION, parse_event
from stream_dera.model.records import DeadLetter
from stream_dera.model.times import parse_time
from stream_dera.service.partition.committer import Committer, Delivery
from stream_dera.service.partition.region_runner import place_of
from stream_dera.service.partition.region_tasks import PARTITION_BYTES, RegionTasks, open_runner
from stream_dera.service.partition.topic_merge import Arrival, TopicMerge
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.covered_offsets import CoveredOffsets
from stream_dera.service.stored.trace import Run

log = structlog.get_logger()

BATCH = 1000
"""Messages read between two breaths of the event loop."""
GATHER_SECONDS = 0.02
"""A pause after a small batch: every fetch has a fixed cost."""


class _Envelope(msgspec.Struct, gc=False):
    time: str | float
    region: str = DEFAULT_REGION


_open_envelope = msgspec.json.Decoder(_Envelope).decode


class Intake:
    def __init__(
        self,
        context: WorkerContext,
        consumer: AIOKafkaConsumer,
        inputs: list[TopicPartition],
        covered: list[CoveredOffsets],
        region_tasks: RegionTasks,
        committer: Committer,
    ) -> None:
        self._context, self._consumer, self._inputs = context, consumer, inputs
        self._covered, self._region_tasks, self._committer = covered, region_tasks, committer
        self._partition: int = inputs[0].partition
        self._wall = context.service.clock == "wall"
        self._merge = TopicMerge(len(inputs), 0 if self._wall else context.service.idle_topic_wait, time.time())
        self._positions = [offsets.start for offsets in covered]
        self._backlog_ends = self._positions.copy()
        self._refusals = Delivery()
        self._refusals_committed: asyncio.Event | None = None
        self._reported_split: set[str] = set()

    @property
    def lag(self) -> int:
        """Messages that no region has taken yet."""
        unread = sum(max(0, end - at) for end, at in zip(self._ends(), self._positions, strict=True))
        queues = [*self._merge.queues, *(runner.queue for runner in self._region_tasks.runners.values())]
        return unread + sum(map(len, queues))

    async def seek(self) -> None:
        """Go to where the state ends, if the topics still reach there."""
        async with self._context.clients.deadline():
            beginnings = await self._consumer.beginning_offsets(self._inputs)
            ends = await self._consumer.end_offsets(self._inputs)
        for topic, (partition, offsets) in enumerate(zip(self._inputs, self._covered, strict=True)):
            if offsets.start > ends[partition]:
                raise StateError(
                    f"it covers {partition.topic} up to offset {offsets.start}, but that topic ends at "
                    f"{ends[partition]} and so must have been replaced"
                )
            if offsets.start < beginnings[partition]:
                self._report_loss(topic, offsets.start, beginnings[partition])
            self._positions[topic], self._backlog_ends[topic] = offsets.start, ends[partition]
        self._consumer.assign(self._inputs)
        for partition, position in zip(self._inputs, self._positions, strict=True):
            self._consumer.seek(partition, position)
        await self._submit_refusals()

    async def run(self) -> NoReturn:
        while True:
            count = await self._read()
            unread = [at < end for at, end in zip(self._positions, self._ends(), strict=True)]
            await self._route(self._merge.ready(unread, time.time()))
            # Under the wall clock only the backlog found at the start holds the windows: that one has an end.
            behind = self._in_backlog() if self._wall else any(unread) or any(self._merge.queues)
            self._region_tasks.tell_backlog(reading=behind)
            await self._submit_refusals()
            await asyncio.sleep(0 if count >= BATCH or any(unread) else GATHER_SECONDS)
            while self._region_tasks.full:  # noqa: ASYNC110 - any partition of the worker can be the one that makes room
                await asyncio.sleep(GATHER_SECONDS)

    async def _submit_refusals(self) -> None:
        """A few bad messages do not slow the reading; a flood of them waits for its commits."""
        if not self._refusals:
            return
        if self._refusals_committed and not self._refusals_committed.is_set():
            letters = self._refusals.dead_letters
            if len(letters) < BATCH and sum(len(letter.raw) for letter in letters) < PARTITION_BYTES:
                return
            await self._refusals_committed.wait()
        self._refusals_committed, self._refusals = self._committer.submit(self._refusals), Delivery()

    def _in_backlog(self) -> bool:
        return any(at < end for at, end in zip(self._positions, self._backlog_ends, strict=True))

    def _ends(self) -> list[int]:
        stable = (self._consumer.last_stable_offset(partition) or 0 for partition in self._inputs)
        return [max(pair) for pair in zip(stable, self._backlog_ends, strict=True)]

    async def _read(self) -> int:
        wanted = [topic for topic, queue in enumerate(self._merge.queues) if len(queue) < 10 * BATCH]
        waiting = any(self._merge.queues) or self._in_backlog()
        batches = await self._consumer.getmany(
            *(self._inputs[topic] for topic in wanted), timeout_ms=20 if waiting else 250, max_records=BATCH
        )
        for topic, partition in enumerate(self._inputs):
            self._sort(topic, batches.get(partition, []))
            self._pass_to(topic, await self._consumer.position(partition))
        return sum(map(len, batches.values()))

    def _pass_to(self, topic: int, offset: int) -> None:
        """Offsets can be empty: transaction markers and aborted messages have them too."""
        self._covered[topic].cover(self._positions[topic], offset)
        self._positions[topic] = offset

    def _sort(self, topic: int, messages: list[ConsumerRecord]) -> None:
        offsets, positions, now = self._covered[topic], self._positions, time.time()
        known = offsets.end
        for message in messages:
            offset, raw = message.offset, message.value or b""
            if offset != positions[topic]:
                self._pass_to(topic, offset)
            positions[topic] = offset + 1
            if offset < known and offset in offsets:
                continue
            try:
                region, stamp = self._address(raw)
                self._merge.add(Arrival(region, stamp, raw, topic, offset, now))
            except EventError as error:
                self._add_dead_letter(raw, topic, offset, str(error))
                self._refusals.unreadable.append((topic, offset))

    def _address(self, raw: bytes) -> tuple[str, float]:
        """The region and the time. Only a valid event can bring a new region into being.

        A known region parses its messages itself, just before it applies them: waiting in a queue, a parsed
        event takes several times the memory of its bytes.
        """
        try:
            envelope = _open_envelope(raw)
            if envelope.region in self._region_tasks.runners:
                return envelope.region, parse_time(envelope.time) if len(self._inputs) > 1 else 0.0
        except (msgspec.DecodeError, RecursionError, ValueError):
            pass
        event = parse_event(raw)
        return event.region, event.time

    async def _route(self, arrivals: Iterable[Arrival]) -> None:
        region_tasks, by_region = self._region_tasks, defaultdict(list)
        for arrival in arrivals:
            by_region[arrival.region].append(arrival)
        if new := [region for region in by_region if region not in region_tasks.runners]:
            await self._admit(new)
        for region, own in by_region.items():
            if region in region_tasks.runners:
                region_tasks.put(region, own)
            else:
                for arrival in own:
                    self._refuse(arrival, self._why_not_here(region))

    async def _admit(self, regions: list[str]) -> None:
        context, here = self._context, self._partition
        candidates = [region for region in regions if context.claims.known.get(region, here) == here]
        if room := self._room():
            await context.claims.claim(candidates[:room], here)
        for region in candidates:
            if context.claims.known.get(region) == here and self._room():
                self._region_tasks.add(open_runner(context, here, region))

    def _room(self) -> int:
        return max(0, self._context.service.max_regions - len(self._context.regions))

    def _why_not_here(self, region: str) -> str:
        home = self._context.claims.known.get(region, self._partition)
        if home == self._partition:
            return f"region: this worker is at its limit of {self._context.service.max_regions:,} (--max-regions)"
        advice = "every producer must key by region and use the same partitioner"
        if region not in self._reported_split:
            self._reported_split.add(region)
            self._context.metrics.count_split_region()
            log.error("region_split", region=region, home=home, partition=self._partition, advice=advice)
        return f"region: it lives on partition {home}, but this came on partition {self._partition}; {advice}"

    def _refuse(self, arrival: Arrival, cause: str) -> None:
        self._add_dead_letter(arrival.raw, arrival.topic, arrival.offset, cause)
        self._refusals.trace.append(Run("refused", arrival.topic, arrival.offset, arrival.offset + 1))

    def _report_loss(self, topic: int, first: int, end: int) -> None:
        log.error("input_lost", topic=self._inputs[topic].topic, partition=self._partition, first=first, last=end - 1)
        self._add_dead_letter(b"", topic, f"{first} to {end - 1}", "message: deleted by retention before it was read")
        self._covered[topic].cover(first, end)

    def _add_dead_letter(self, raw: bytes, topic: int, offset: object, cause: str) -> None:
        place = place_of(self._context.service, self._partition, topic, offset)
        self._refusals.dead_letters.append(DeadLetter(raw, place, cause))
