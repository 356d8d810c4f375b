"""aiokafka's clients, with safe settings in place of its defaults and a deadline on all that can hang."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from stream_dera.service.kafka.aiokafka_internals import BARE, FailoverClient, drop_unsent, network_of
from stream_dera.service.kafka.brokers import Brokers
from stream_dera.service.settings import Connection

BATCH_BYTES = 256 * 1024
CLOSE_SECONDS = 2.0
POLL_MS = 200


class Clients:
    """Opens connections to one cluster."""

    def __init__(self, connection: Connection) -> None:
        self.timeout = connection.broker_timeout
        self._brokers = Brokers(connection)
        self._options = self._brokers.options

    def deadline(self) -> asyncio.Timeout:
        return asyncio.timeout(self.timeout)

    async def check(self) -> None:
        """Raises BrokerError unless one of the brokers answers."""
        await self._brokers.check()

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        admin = AIOKafkaAdminClient(**self._options)
        FailoverClient.adopt(network_of(admin), self._brokers)
        try:
            async with self.deadline():
                await admin.start()
            yield admin
        finally:
            await admin.close()

    @asynccontextmanager
    async def consumer(
        self, partitions: Iterable[TopicPartition] = (), **options: Any
    ) -> AsyncIterator[AIOKafkaConsumer]:
        """Reads only what was committed, commits nothing itself, and starts at the beginning."""
        safe = {"isolation_level": "read_committed", "enable_auto_commit": False, "auto_offset_reset": "earliest"}
        consumer = AIOKafkaConsumer(**self._options | safe | options)
        FailoverClient.adopt(network_of(consumer), self._brokers)
        try:
            async with self.deadline():
                await consumer.start()
            if assigned := list(partitions):
                consumer.assign(assigned)
            yield consumer
        finally:
            await _close(consumer.stop(), network_of(consumer))

    @asynccontextmanager
    async def producer(self, transactional_id: str | None = None) -> AsyncIterator[AIOKafkaProducer]:
        """Starting with a `transactional_id` fences its last user and settles that one's open transaction.

        Leaving the block drops whatever has not been sent, so await every send inside it.
        """
        producer = AIOKafkaProducer(
            enable_idempotence=True,
            transactional_id=transactional_id,
            transaction_timeout_ms=round(self.timeout * 1000),
            max_batch_size=BATCH_BYTES,
            **self._options,
        )
        FailoverClient.adopt(network_of(producer), self._brokers)
        try:
            async with self.deadline():
                await producer.start()
            yield producer
        finally:
            await drop_unsent(producer)
            await _close(producer.stop(), network_of(producer))

    async def read(self, consumer: AIOKafkaConsumer, partition: TopicPartition, end: int) -> list[ConsumerRecord]:
        """The next messages before the offset `end`; none once it is reached. Raises TimeoutError on a stall."""
        async with self.deadline() as deadline:
            while (before := await consumer.position(partition)) < end:
                batch = (await consumer.getmany(partition, timeout_ms=POLL_MS)).get(partition, [])
                if messages := [message for message in batch if message.offset < end]:
                    return messages
                if await consumer.position(partition) > before:
                    deadline.reschedule(asyncio.get_running_loop().time() + self.timeout)
        return []

    async def scan(self, partition: TopicPartition, first: int = 0) -> AsyncIterator[ConsumerRecord]:
        """What is committed by now, from the offset `first` as far as it is left. Below 0 it counts from the end."""
        async with self.consumer([partition], fetch_max_wait_ms=50, value_deserializer=BARE) as consumer:
            async with self.deadline():
                end = (await consumer.end_offsets([partition]))[partition]
            consumer.seek(partition, min(first, end) if first >= 0 else max(0, end + first))
            while messages := await self.read(consumer, partition, end):
                for message in messages:
                    yield message


async def _close(stop: Any, client: Any) -> None:
    """Stop politely if the broker allows it, and drop the connections in any case."""
    stopping = asyncio.ensure_future(stop)
    await asyncio.wait([stopping], timeout=CLOSE_SECONDS)
    while stopping.cancel():
        await asyncio.wait([stopping], timeout=0.01)
    with suppress(asyncio.CancelledError):
        stopping.exception()
    await client.close()
