"""Turns the input topics back into a log, in the order and with the clock readings that the service had."""

import math
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from itertools import takewhile

from aiokafka import AIOKafkaConsumer, TopicPartition

from stream_dera.model.envelopes.layers import DeletionError, is_tombstone, self_contained
from stream_dera.model.errors import EventError, InputError, StateError
from stream_dera.model.events import RECORDING_VERSION, Tick
from stream_dera.model.parsing import dump_event, parse_event
from stream_dera.model.spellings import composed
from stream_dera.service.errors import BrokerError, explained
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.inputs import Inputs, topic_of
from stream_dera.service.kafka.topics import partition_counts
from stream_dera.service.lines import harmless_line, json_line
from stream_dera.service.partition.topic_merge import Arrival, TopicMerge
from stream_dera.service.settings import Group
from stream_dera.service.stored.region_claims import group_count, read_claims
from stream_dera.service.stored.trace import Reading, Run, Trace, load_trace

Write = Callable[[bytes], object]


@dataclass
class Recorded:
    events: int = 0
    readings: int = 0
    unreadable: int = 0
    refused: int = 0
    """Valid events that are left out, because the service turned them away before their region saw them."""


async def record(group: Group, write: Write, regions: Sequence[str] = ()) -> Recorded:
    """Write the lines of all that the topics hold now; of all regions, unless some are named."""
    clients, recorded, wanted = Clients(group), Recorded(), set(map(composed, regions))

    def keep_unreadable(raw: bytes) -> None:
        if not regions:
            recorded.unreadable += 1
            write(harmless_line(raw))

    await clients.check()
    with explained(f"read {','.join(group.events_topic)}"):
        async with AsyncExitStack() as stack:
            weaves = await _open(stack, clients, group, keep_unreadable)
            async for arrival in _in_time_order([weave.arrivals(recorded) for weave in weaves]):
                if not regions or arrival.region in wanted:
                    recorded.readings += arrival.offset < 0
                    recorded.events += arrival.offset >= 0
                    write(json_line(arrival.raw))
    return recorded


async def _open(stack: AsyncExitStack, clients: Clients, group: Group, on_unreadable: Write) -> list["_Weave"]:
    counts = await partition_counts(clients)
    if absent := [topic for topic in group.events_topic if topic not in counts]:
        raise BrokerError(f"there is no topic {absent[0]}; name the right one with --events-topic")
    count = group_count(await read_claims(clients, group, counts), group, counts) or counts[group.events_topic[0]]
    traced = counts.get(group.trace_topic, 0) >= count

    async def open_source(topic: str, number: int) -> _Source:
        partition = TopicPartition(topic, number)
        consumer = await stack.enter_async_context(clients.consumer([partition], fetch_max_wait_ms=100))
        async with clients.deadline():
            return _Source(clients, consumer, partition, (await consumer.end_offsets([partition]))[partition])

    # The traces' ends are taken first, so that all they speak of lies before the inputs' ends.
    traces = [await open_source(group.trace_topic, number) if traced else None for number in range(count)]
    counts = await partition_counts(clients)
    event_counts = {topic: counts[topic] for topic in group.events_topic}
    forwarded = group.forwarded_topic if traced and counts.get(group.forwarded_topic, 0) >= count else None
    weaves = []
    for number, trace in enumerate(traces):
        inputs = Inputs.of(number, count, event_counts, forwarded)
        sources = {name: await open_source(*own) for name, own in zip(inputs.names, inputs.partitions, strict=True)}
        weaves.append(_Weave(trace, sources, group.forwarded_topic, on_unreadable))
    return weaves


class _Source:
    """One partition up to a fixed end. Messages can be taken out of order."""

    def __init__(self, clients: Clients, consumer: AIOKafkaConsumer, partition: TopicPartition, end: int) -> None:
        self._clients, self._consumer, self.partition, self._end = clients, consumer, partition, end
        self._held: dict[int, bytes] = {}
        self._read_to: float = 0

    async def take(self, first: int, end: int) -> list[tuple[int, bytes]]:
        while self._read_to < end:
            await self._read()
        return [(offset, self._held.pop(offset)) for offset in range(first, end) if offset in self._held]

    async def sweep(self, end: float = math.inf) -> AsyncIterator[tuple[int, bytes]]:
        """All before `end` that has not been taken."""
        while True:
            for offset in list(takewhile(lambda held: held < end, self._held)):
                yield offset, self._held.pop(offset)
            if self._read_to >= end:
                return
            await self._read()

    async def _read(self) -> None:
        messages = await self._clients.read(self._consumer, self.partition, self._end)
        for message in messages:
            if not is_tombstone(message.value, message.headers):
                self._held[message.offset] = self_contained(message.value or b"", message.headers)
        self._read_to = messages[-1].offset + 1 if messages else math.inf


class _Weave:
    """One partition of the group: its inputs, ordered by its trace where that has anything to say."""

    def __init__(self, trace: _Source | None, inputs: dict[str, _Source], forwarded: str, on_unreadable: Write) -> None:
        self._trace, self._inputs, self._forwarded, self._on_unreadable = trace, inputs, forwarded, on_unreadable
        self._on_wall_clock: set[str] = set()

    async def arrivals(self, recorded: Recorded) -> AsyncIterator[Arrival]:
        async for trace in self._traces():
            settled = dict(zip(trace.topics, trace.settled, strict=True))
            if (end := settled.pop(self._forwarded, 0)) and self._forwarded in self._inputs:
                # Where retention has taken the trace, the originals of these stand in for them.
                async for _ in self._inputs[self._forwarded].sweep(end):
                    pass
            async for arrival in self._untraced(settled):
                yield arrival
            for entry in trace.entries:
                if isinstance(entry, Reading):
                    yield self._tick(entry)
                elif entry.kind == "refused":
                    recorded.refused += len(await self._events(trace, entry))
                elif entry.kind == "forwarded":  # its region's partition has it too
                    await self._inputs[trace.topics[entry.topic]].take(entry.first, entry.end)
                else:
                    for arrival in await self._events(trace, entry):
                        yield arrival
        async for arrival in self._untraced(dict.fromkeys(self._inputs, math.inf)):
            yield arrival

    async def _traces(self) -> AsyncIterator[Trace]:
        if self._trace is None:
            return
        topic, number = self._trace.partition
        async for offset, message in self._trace.sweep():
            try:
                trace = load_trace(message)
            except StateError as error:
                raise StateError(f"cannot use {topic} partition {number} offset {offset}: {error}") from None
            topics = [topic for topic in trace.topics if topic != self._forwarded]
            if set(topics) <= self._inputs.keys():
                yield trace
            elif set(topics) & self._inputs.keys():
                topics = list(dict.fromkeys(map(topic_of, topics)))
                raise InputError(f"the group reads {','.join(topics)}; name them all with --events-topic")

    async def _events(self, trace: Trace, run: Run) -> list[Arrival]:
        source = self._inputs.get(trace.topics[run.topic])
        messages = await source.take(run.first, run.end) if source else []
        return [arrival for offset, raw in messages if (arrival := self._parse(offset, raw))]

    def _untraced(self, ends: Mapping[str, float]) -> AsyncIterator[Arrival]:
        async def parsed(topic: str) -> AsyncIterator[Arrival]:
            async for offset, raw in self._inputs[topic].sweep(ends[topic]):
                if arrival := self._parse(offset, raw):
                    yield arrival

        return _in_time_order([parsed(topic) for topic in ends])

    def _parse(self, offset: int, raw: bytes) -> Arrival | None:
        try:
            event = parse_event(raw)
        except DeletionError:
            return None
        except EventError:
            self._on_unreadable(raw)
            return None
        # The service ignored readings that were fed to it, but a replay could not tell them from its own.
        if isinstance(event, Tick) and event.wall and event.region in self._on_wall_clock:
            return None
        return Arrival(event.region, event.time, raw, 0, offset, 0.0)

    def _tick(self, reading: Reading) -> Arrival:
        self._on_wall_clock.add(region := composed(reading.region))
        name = f"clock-{reading.time:.3f}"
        tick = Tick(id=name, time=reading.time, region=region, wall=True, recording=RECORDING_VERSION)
        return Arrival(tick.region, tick.time, dump_event(tick), 0, -1, 0.0)


async def _in_time_order(streams: list[AsyncIterator[Arrival]]) -> AsyncIterator[Arrival]:
    merge, unread = TopicMerge(len(streams), 0, 0), [True] * len(streams)
    while any(unread):
        for number, stream in enumerate(streams):
            while unread[number] and len(merge.queues[number]) < 200:
                if arrival := await anext(stream, None):
                    arrival.topic = number
                    merge.add(arrival)
                else:
                    unread[number] = False
        for arrival in merge.ready(unread, 0):
            yield arrival
