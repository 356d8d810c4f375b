"""All use of aiokafka's private parts. Its version is bounded for their sake, and a test fails when they move."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import AIOKafkaConnection, CloseReason
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import KafkaConnectionError, NodeNotReadyError, ProducerClosed
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from stream_dera.service.kafka.brokers import FAILURES, Address, Brokers

ANY_BROKER = "any"
DOUBT_SECONDS = 1.0
"""While a broker keeps us waiting, the others are asked so often whether it is still one of them."""
RETRY_SECONDS = 0.1
BARE = object()
"""As a consumer's `value_deserializer`: give the messages as they are decoded, with no topic or partition."""

T = TypeVar("T")


def _is_abort_marker(_: object, control_batch: Any) -> bool:
    marker = next(control_batch, None)
    return marker is not None and bool(ControlRecord.parse(marker.key) == ABORT_MARKER)


# Compaction leaves control batches with no record in them, on which aiokafka 0.14 raises. They abort nothing.
PartitionRecords._contains_abort_marker = _is_abort_marker

_wrap = PartitionRecords._consumer_record
PartitionRecords._consumer_record = lambda self, partition, record: (
    record if self._value_deserializer is BARE else _wrap(self, partition, record)
)


def network_of(owner: AIOKafkaAdminClient | AIOKafkaConsumer | AIOKafkaProducer) -> "FailoverClient":
    client: FailoverClient = owner.client if isinstance(owner, AIOKafkaProducer) else owner._client
    return client


async def send_request(admin: AIOKafkaAdminClient, request: Any, node: int | None = None) -> Any:
    """To any broker, unless one is named."""
    return await admin._send_request(request, node)


async def send_to_controller(admin: AIOKafkaAdminClient, request: Any) -> Any:
    return await admin._send_to_controller(request)


def request_timeout_ms(admin: AIOKafkaAdminClient) -> int:
    return int(admin._request_timeout_ms)


async def drop_unsent(producer: AIOKafkaProducer) -> None:
    """`stop` waits for the sender, which retries for as long as the broker is down."""
    sender = producer._sender.sender_task
    while sender is not None and sender.cancel():
        await asyncio.wait([sender], timeout=0.01)
    producer._message_accumulator.fail_all(ProducerClosed())


class FailoverClient(AIOKafkaClient):  # type: ignore[misc]
    """The network client, changed so that a silent broker costs no more time than the cluster needs to replace it.

    As it comes, it asks brokers at random, one at a time, and waits its whole request timeout for each. It opens one
    connection at a time, and goes on waiting for a leader or coordinator long after the cluster has chosen another.
    """

    _brokers: Brokers
    _connecting: defaultdict[tuple[int, int], asyncio.Lock]

    @classmethod
    def adopt(cls, client: AIOKafkaClient, brokers: Brokers) -> None:
        """Producers, consumers and admins make their own client, and hand it on before they return."""
        client.__class__ = cls
        client._brokers, client._connecting = brokers, defaultdict(asyncio.Lock)

    async def bootstrap(self) -> None:
        try:
            self.cluster.update_metadata(await self._brokers.recent())
        except FAILURES as error:
            raise KafkaConnectionError("no broker answers") from error
        self._sync_task = asyncio.create_task(self._md_synchronizer())

    async def close(self) -> None:
        """Waits for nothing: a silent broker takes no last bytes, and returns no TLS goodbye."""
        if self._sync_task:
            self._sync_task.cancel()
        for conn in self._conns.values():
            _hang_up(conn, CloseReason.SHUTDOWN)

    def get_random_node(self) -> str:
        return ANY_BROKER

    async def send(self, node_id: int | str, request: Any, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        if isinstance(node_id, str):
            node_id, _ = await self.ask_any(MetadataRequest([]))
        return await self._while_listed(node_id, super().send(node_id, request, group=group))

    async def ready(self, node_id: int, *, group: int = ConnectionGroup.DEFAULT) -> bool:
        if (conn := self._conns.get((node_id, group))) and conn.connected():
            return True
        try:
            await self._while_listed(node_id, self._connect(node_id, group))
        except FAILURES:
            self.force_metadata_update()
            return False
        return True

    async def _metadata_update(self, cluster: Any, topics: set[str] | None) -> bool:
        names = list(topics) if topics else None
        try:
            try:
                _, metadata = await self.ask_any(MetadataRequest(names))
            except NodeNotReadyError:  # the brokers may have come back at other addresses
                metadata = await self._brokers.find(names)
        except FAILURES:
            cluster.failed_update(None)
            await asyncio.sleep(RETRY_SECONDS)
            return False
        if metadata.brokers:
            cluster.update_metadata(metadata)
            self._brokers.note(metadata)
        if topics and any(leader < 0 for *_, partitions in metadata.topics for _, _, leader, *_ in partitions):
            await asyncio.sleep(RETRY_SECONDS)  # whoever waits for that leader asks again at once
        return bool(metadata.brokers)

    async def ask_any(self, request: Any) -> tuple[int, Any]:
        nodes = {(broker.host, broker.port): broker.nodeId for broker in self.cluster.brokers()}

        async def ask(address: Address) -> Any:
            conn = await self._connect(nodes[address], ConnectionGroup.DEFAULT)
            try:
                return await conn.send(request)
            except TimeoutError:
                conn.close(CloseReason.CONNECTION_TIMEOUT)
                raise

        try:
            address, answer = await self._brokers.first_answer(nodes, ask)
        except FAILURES as error:
            raise NodeNotReadyError("no broker answers") from error
        return nodes[address], answer

    async def _connect(self, node_id: int, group: int) -> AIOKafkaConnection:
        async with self._connecting[node_id, group]:
            conn = self._conns.get((node_id, group))
            if not (conn and conn.connected()):
                if not (broker := self.cluster.broker_metadata(node_id)):
                    raise NodeNotReadyError(f"the cluster does not list broker {node_id}")
                conn = self._conns[node_id, group] = await self._brokers.connect(
                    (broker.host, broker.port),
                    client_id=self._client_id,
                    request_timeout_ms=self._request_timeout_ms,
                    max_idle_ms=self._connections_max_idle_ms,
                    on_close=self._on_connection_closed,
                )
            return conn

    async def _while_listed(self, node_id: int, work: Awaitable[T]) -> T:
        """Gives the work up once the cluster has dropped that broker, with an error that aiokafka retries elsewhere."""
        task = asyncio.ensure_future(work)
        try:
            while not (await asyncio.wait([task], timeout=DOUBT_SECONDS))[0]:
                await asyncio.wait([task, self.force_metadata_update()], return_when=asyncio.FIRST_COMPLETED)
                if not task.done() and not self.cluster.broker_metadata(node_id):
                    self._leave(node_id)
                    raise NodeNotReadyError(f"the cluster has dropped broker {node_id}")
            return task.result()
        finally:
            task.cancel()

    def _leave(self, node_id: int) -> None:
        for (node, _), conn in self._conns.items():
            if node == node_id:
                _hang_up(conn, CloseReason.CONNECTION_TIMEOUT)


def _hang_up(conn: AIOKafkaConnection, reason: int) -> None:
    if conn._writer:
        conn._writer.transport.abort()
        conn.close(reason)
