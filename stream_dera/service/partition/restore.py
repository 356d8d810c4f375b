"""Reads a partition's state back, and finds where its input goes on. A new owner fences the last one first."""

from collections.abc import Iterable, Mapping

from aiokafka import AIOKafkaConsumer, ConsumerRecord, OffsetAndMetadata, TopicPartition

from stream_dera.model.errors import StateError
from stream_dera.model.times import format_time
from stream_dera.service.errors import BrokerError
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.inputs import Inputs
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.covered_offsets import CoveredOffsets
from stream_dera.service.stored.offset_mark import load_mark
from stream_dera.service.stored.state import State

FETCH_BYTES = 8 * 2**20


async def read_latest(clients: Clients, partition: TopicPartition) -> dict[bytes, bytes]:
    """The last committed value of each key that has one."""
    latest: dict[bytes, bytes] = {}
    # The very end, not the last stable offset: a transaction left open would hide the commits after it.
    async with clients.consumer(isolation_level="read_uncommitted") as consumer, clients.deadline():
        end = (await consumer.end_offsets([partition]))[partition]
    async with clients.consumer([partition], fetch_max_wait_ms=50, max_partition_fetch_bytes=FETCH_BYTES) as consumer:
        try:
            while messages := await clients.read(consumer, partition, end):
                _keep_latest(latest, messages)
        except TimeoutError:
            if (stable := consumer.last_stable_offset(partition)) is None or stable >= end:
                raise
            raise BrokerError(
                f"a transaction hangs at offset {stable} of {partition.topic} partition {partition.partition}; "
                f"`kafka-transactions.sh find-hanging --topic {partition.topic}` shows it, "
                "and the runbook says what to check before you abort it"
            ) from None
    return latest


async def read_committed(clients: Clients, partition: TopicPartition) -> dict[bytes, bytes]:
    """Like `read_latest`, for an onlooker: the owner is not fenced, and its open transaction is not waited for."""
    latest: dict[bytes, bytes] = {}
    async for message in clients.scan(partition):
        _keep_latest(latest, [message])
    return latest


def _keep_latest(latest: dict[bytes, bytes], messages: Iterable[ConsumerRecord]) -> None:
    for message in messages:
        if message.value is None:
            latest.pop(message.key, None)
        else:
            latest[message.key or b""] = message.value


async def find_covered_offsets(
    context: WorkerContext,
    consumer: AIOKafkaConsumer,
    inputs: Inputs,
    state: State,
    committed: Mapping[TopicPartition, OffsetAndMetadata],
) -> list[CoveredOffsets]:
    """The state's own offsets hold. The group's count only for an input that the state knows nothing of.

    `committed` must have been read before the state, or a newer owner's commit could pass for a lost one.
    """
    stored, covered = state.input.parts, []
    begun = {partition.topic for partition in committed}
    for name, partition in zip(inputs.names, inputs.partitions, strict=True):
        offsets = CoveredOffsets.load(stored[name]) if name in stored else None
        offset, mark = committed.get(partition, (0, None))
        if (saved := load_mark(mark)) is not None:
            if offsets is None:
                raise StateError(f"it is gone, although the group has read {name} up to offset {offset}")
            if offset > (start := offsets.start):
                raise StateError(
                    f"it has gone back in time: it covers {name} up to offset {start}, the group to {offset}"
                )
            if saved > state.saved and partition != inputs.forwarded:
                raise StateError(
                    f"it has gone back in time: it lacks the group's commit of {format_time(saved / 1000)}"
                )
        if offsets is None:
            from_now = context.service.shadow and partition != inputs.forwarded and partition.topic not in begun
            async with context.clients.deadline():
                bound = await (consumer.end_offsets if from_now else consumer.beginning_offsets)([partition])
            offsets = CoveredOffsets(max(bound[partition], offset))
        covered.append(offsets)
    return covered
