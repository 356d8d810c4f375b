"""Reads a partition's state back, and finds where its input goes on. Call both only after fencing the last owner."""

from aiokafka import AIOKafkaConsumer, TopicPartition

from stream_dera.model.errors import StateError
from stream_dera.service.errors import BrokerError
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.partition.committer import OFFSET_MARK
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.covered_offsets import CoveredOffsets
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
                for message in messages:
                    if message.value is None:
                        latest.pop(message.key, None)
                    else:
                        latest[message.key or b""] = message.value
        except TimeoutError:
            if (stable := consumer.last_stable_offset(partition)) is None or stable >= end:
                raise
            raise BrokerError(
                f"a transaction hangs at offset {stable} of {partition.topic} partition {partition.partition}; "
                "Kafka's `kafka-transactions.sh find-hanging` shows it"
            ) from None
    return latest


async def find_covered_offsets(
    context: WorkerContext, consumer: AIOKafkaConsumer, inputs: list[TopicPartition], state: State
) -> list[CoveredOffsets]:
    """The state's own offsets hold. The group's count only for a topic that the state knows nothing of."""
    stored = {topic: CoveredOffsets.load(part) for topic, part in state.input.parts.items()}
    if unknown := [partition for partition in inputs if partition.topic not in stored]:
        async with context.clients.admin() as admin, context.clients.deadline():
            committed = await admin.list_consumer_group_offsets(context.service.group, partitions=unknown)
            beginnings = await consumer.beginning_offsets(unknown)
        for partition in unknown:
            offset, mark = committed.get(partition, (-1, ""))
            if mark == OFFSET_MARK:
                raise StateError(f"it is gone, although the group has read {partition.topic} up to offset {offset}")
            stored[partition.topic] = CoveredOffsets(max(offset, beginnings[partition]))
    return [stored[partition.topic] for partition in inputs]
