"""Reads one partition of the input topics, and sends each message to its region or to the dead letters."""

import asyncio
import time
from typing import NoReturn

import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from stream_dera.model.errors import EventError, StateError
from stream_dera.model.events import parse_event
from stream_dera.model.records import DeadLetter
from stream_dera.service.committer import Committer, Delivery
from stream_dera.service.context import Context
from stream_dera.service.lanes import PARTITION_BYTES, Lanes, open_matcher
from stream_dera.service.ledger import Ledger
from stream_dera.service.matcher import place_of
from stream_dera.service.merge import Arrival, Merge
from stream_dera.service.trace import Run

log = structlog.get_logger()

BATCH = 1000
"""Messages parsed between two breaths of the event loop."""
GATHER_SECONDS = 0.02
"""A pause after a small batch: every fetch has a fixed cost."""


class Intake:
    def __init__(
        self,
        context: Context,
        consumer: AIOKafkaConsumer,
        inputs: list[TopicPartition],
        ledgers: list[Ledger],
        lanes: Lanes,
        committer: Committer,
    ) -> None:
        self._context, self._consumer, self._inputs = context, consumer, inputs
        self._ledgers, self._lanes, self._committer = ledgers, lanes, committer
        self._partition: int = inputs[0].partition
        self._wall = context.service.clock == "wall"
        self._merge = Merge(len(inputs), 0 if self._wall else context.service.idle_topic_wait, time.time())
        self._positions = [ledger.start for ledger in ledgers]
        self._backlog_ends = self._positions.copy()
        self._refusals = Delivery()
        self._refusals_committed: asyncio.Event | None = None
        self._reported_split: set[str] = set()

    @property
    def lag(self) -> int:
        """Messages that no region has taken yet."""
        unread = sum(max(0, end - at) for end, at in zip(self._ends(), self._positions, strict=True))
        queues = [*self._merge.queues, *(matcher.queue for matcher in self._lanes.matchers.values())]
        return unread + sum(map(len, queues))

    async def seek(self) -> None:
        """Go to where the state ends, if the topics still reach there."""
        async with self._context.clients.deadline():
            beginnings = await self._consumer.beginning_offsets(self._inputs)
            ends = await self._consumer.end_offsets(self._inputs)
        for topic, (partition, ledger) in enumerate(zip(self._inputs, self._ledgers, strict=True)):
            if ledger.start > ends[partition]:
                raise StateError(
                    f"it covers {partition.topic} up to offset {ledger.start}, but that topic ends at "
                    f"{ends[partition]} and so must have been replaced"
                )
            if ledger.start < beginnings[partition]:
                self._report_loss(topic, ledger.start, beginnings[partition])
            self._positions[topic], self._backlog_ends[topic] = ledger.start, ends[partition]
        self._consumer.assign(self._inputs)
        for partition, position in zip(self._inputs, self._positions, strict=True):
            self._consumer.seek(partition, position)
        await self._submit_refusals()

    async def run(self) -> NoReturn:
        while True:
            count = await self._read()
            unread = [at < end for at, end in zip(self._positions, self._ends(), strict=True)]
            await self._route(list(self._merge.ready(unread, time.time())))
            # Under the wall clock only the backlog found at the start holds the windows: that one has an end.
            behind = self._in_backlog() if self._wall else any(unread) or any(self._merge.queues)
            self._lanes.tell_backlog(reading=behind)
            await self._submit_refusals()
            await asyncio.sleep(0 if count >= BATCH or any(unread) else GATHER_SECONDS)
            while self._lanes.full:  # noqa: ASYNC110 - any partition of the worker can be the one that makes room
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
            self._parse(topic, batches.get(partition, []))
            self._pass_to(topic, await self._consumer.position(partition))
        return sum(map(len, batches.values()))

    def _pass_to(self, topic: int, offset: int) -> None:
        """Offsets can be empty: transaction markers and aborted messages have them too."""
        self._ledgers[topic].cover(self._positions[topic], offset)
        self._positions[topic] = offset

    def _parse(self, topic: int, messages: list[ConsumerRecord]) -> None:
        ledger, positions, poison, now = self._ledgers[topic], self._positions, self._context.poison, time.time()
        for message in messages:
            offset, raw = message.offset, message.value or b""
            if offset != positions[topic]:
                self._pass_to(topic, offset)
            positions[topic] = offset + 1
            if offset in ledger:
                continue
            try:
                arrival = Arrival(parse_event(raw), raw, topic, offset, now)
            except EventError as error:
                self._add_dead_letter(raw, topic, offset, str(error))
                self._refusals.unreadable.append((topic, offset))
                continue
            if self._wall and arrival.event.time > now and (cause := self._too_far_ahead(arrival)):
                self._refuse(arrival, cause)
            elif poison and (self._partition, topic, offset) in poison:
                self._refuse(arrival, "message: the matcher failed on it, which is a bug; the worker's log has more")
            else:
                self._merge.add(arrival)

    def _too_far_ahead(self, arrival: Arrival) -> str | None:
        ahead = arrival.event.time - arrival.received
        limit = self._context.settings.for_region(arrival.event.region).max_jump
        return f"time: {ahead:,.0f} s ahead of the real clock, over --max-jump {limit:g}" if ahead > limit else None

    async def _route(self, arrivals: list[Arrival]) -> None:
        lanes = self._lanes
        if new := {arrival.event.region: None for arrival in arrivals if arrival.event.region not in lanes.matchers}:
            await self._admit(list(new))
        for arrival in arrivals:
            if arrival.event.region in lanes.matchers:
                lanes.put(arrival)
            else:
                self._refuse(arrival, self._why_not_here(arrival.event.region))

    async def _admit(self, regions: list[str]) -> None:
        context, here = self._context, self._partition
        candidates = [region for region in regions if context.homes.known.get(region, here) == here]
        if room := self._room():
            await context.homes.claim(candidates[:room], here)
        for region in candidates:
            if context.homes.known.get(region) == here and self._room():
                self._lanes.add(open_matcher(context, here, region))

    def _room(self) -> int:
        return max(0, self._context.service.max_regions - len(self._context.regions))

    def _why_not_here(self, region: str) -> str:
        home = self._context.homes.known.get(region, self._partition)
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
        self._ledgers[topic].cover(first, end)

    def _add_dead_letter(self, raw: bytes, topic: int, offset: object, cause: str) -> None:
        place = place_of(self._context.service, self._partition, topic, offset)
        self._refusals.dead_letters.append(DeadLetter(raw, place, cause))
