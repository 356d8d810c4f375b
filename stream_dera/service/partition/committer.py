"""One partition's transactions: records, dead letters, forwarded events, state and input offsets, all or nothing."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from aiokafka import AIOKafkaProducer, OffsetAndMetadata

from stream_dera.metrics.catalog import TransactionOutcome
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.records import dump_record
from stream_dera.service.kafka.inputs import Inputs
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.covered_offsets import CoveredOffsets
from stream_dera.service.stored.offset_mark import dump_mark
from stream_dera.service.stored.state import Change, State
from stream_dera.service.stored.trace import Reading, Run, dump_trace

LEAST_SECONDS_APART = 0.05
DEAD_LETTER_BYTES = 128 * 1024
"""Of a longer message only so much is kept, which fits a Kafka message however it is escaped."""


class Message(NamedTuple):
    topic: str
    value: bytes | None
    key: bytes | None = None
    partition: int | None = None
    headers: list[tuple[str, bytes | None]] | None = None


@dataclass
class Delivery:
    """Output, with the state that it leaves behind and the input that it came from."""

    region: str | None = None
    records: list[bytes] = field(default_factory=list)
    dead_letters: list[DeadLetter] = field(default_factory=list)
    forwarded: list[Message] = field(default_factory=list)
    state: Change = field(default_factory=Change)
    trace: list[Run | Reading] = field(default_factory=list)
    """The messages of its runs are covered by this delivery."""
    unreadable: list[tuple[int, int]] = field(default_factory=list)
    """So are these, by input and offset."""

    def __bool__(self) -> bool:
        return bool(self.records or self.dead_letters or self.state.writes or self.trace or self.unreadable)


class Committer:
    """After any failure it is useless, and so is all the partition's memory: the next owner starts from the topic."""

    def __init__(
        self,
        context: WorkerContext,
        inputs: Inputs,
        producer: AIOKafkaProducer,
        state: State,
        covered: list[CoveredOffsets],
    ) -> None:
        self._context, self._partition, self._producer = context, inputs.number, producer
        self._state, self._covered = state, covered
        self._inputs, self._names = inputs, inputs.names
        self._settled = [offsets.start for offsets in covered]
        self._waiting: list[tuple[Delivery, asyncio.Event]] = []
        self._has_work = asyncio.Event()

    def submit(self, delivery: Delivery) -> asyncio.Event:
        """The event is set once it is committed, together with whatever else was waiting."""
        committed = asyncio.Event()
        self._waiting.append((delivery, committed))
        self._has_work.set()
        return committed

    async def run(self) -> NoReturn:
        while True:
            await self._has_work.wait()
            self._has_work.clear()
            batch, self._waiting = self._waiting, []
            deliveries, started = [delivery for delivery, _ in batch], time.monotonic()
            await self._transact(list(self._messages(deliveries)))
            self._context.metrics.count_dead_letters(sum(len(delivery.dead_letters) for delivery in deliveries))
            self._context.metrics.count_forwarded(sum(len(delivery.forwarded) for delivery in deliveries))
            for _, committed in batch:
                committed.set()
            await asyncio.sleep(started + LEAST_SECONDS_APART - time.monotonic())

    def _messages(self, deliveries: list[Delivery]) -> Iterator[Message]:
        service, state = self._context.service, self._state
        for delivery in deliveries:
            key = delivery.region.encode() if delivery.region else None
            for record in delivery.records:
                yield Message(service.records_topic, record, key)
            for letter in delivery.dead_letters:
                yield Message(service.letters_topic, dump_record(letter.cut(DEAD_LETTER_BYTES)), key)
            yield from delivery.forwarded
            self._cover(delivery)

        trace = [entry for delivery in deliveries for entry in delivery.trace]
        for value in dump_trace(self._names, self._settled, trace):
            yield Message(service.trace_topic, value, partition=self._partition)
        self._settled = [offsets.start for offsets in self._covered]

        covered = {name: offsets.dump() for name, offsets in zip(self._names, self._covered, strict=True)}
        changes = [*(delivery.state for delivery in deliveries), state.input.replace(state.input.parts | covered)]
        for change in changes:
            state.chunk_sum.add(change.chunk_sum)
        state.saved = max(state.saved + 1, round(time.time() * 1000))
        writes = [*((key, None) for key in state.unlisted), *(write for change in changes for write in change.writes)]
        state.unlisted = []
        for key, chunk in [*writes, state.chunk_sum.head(state.saved)]:
            yield Message(service.state_topic, chunk, key, self._partition)

    def _cover(self, delivery: Delivery) -> None:
        for entry in delivery.trace:
            if isinstance(entry, Run):
                self._covered[entry.topic].cover(entry.first, entry.end)
        for topic, offset in delivery.unreadable:
            self._covered[topic].cover(offset, offset + 1)

    async def _transact(self, messages: list[Message]) -> None:
        service, producer = self._context.service, self._producer
        offsets = {
            partition: OffsetAndMetadata(start, dump_mark(self._state.saved))
            for partition, start in zip(self._inputs.partitions, self._settled, strict=True)
            if start or partition != self._inputs.forwarded
        }
        outcome: TransactionOutcome = "aborted"
        started = time.monotonic()
        try:
            async with self._context.clients.deadline():
                await producer.begin_transaction()
                receipts = [
                    await producer.send(topic, value, key, partition, headers=headers)
                    for topic, value, key, partition, headers in messages
                ]
                # aiokafka would commit in spite of a failed send.
                await asyncio.gather(producer.send_offsets_to_transaction(offsets, service.group_id), *receipts)
                outcome = "unknown"
                await producer.commit_transaction()
                outcome = "committed"
        finally:
            self._context.metrics.observe_transaction(outcome, time.monotonic() - started)
