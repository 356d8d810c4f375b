"""The consumer group, used only to learn which partitions are ours.

Each partition is read by a consumer of its own and guarded by a transactional id of its own. So a rebalance
interrupts no partition that stays, and nothing that matters happens in a listener, whose failures are only logged.
"""

import asyncio
from collections.abc import Callable, Iterable
from functools import cache

import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from aiokafka.errors import GroupAuthorizationFailedError, InvalidSessionTimeoutError, KafkaError

from stream_dera.service.errors import BrokerError, describe
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.rivals import member_name
from stream_dera.service.settings import Service

log = structlog.get_logger()

RETRY_SECONDS = 1.0


class _GroupsPartitions:
    """Stands in for the cluster before the assignor, so that partitions added to the topic are nobody's share."""

    def __init__(self, topic: str, count: int) -> None:
        self._topic, self._count = topic, count

    def topics(self) -> set[str]:
        return {self._topic}

    def partitions_for_topic(self, topic: str) -> set[int] | None:
        return set(range(self._count)) if topic == self._topic else None


@cache
def _assignor(topic: str, count: int) -> type:
    """The class itself remembers the last assignment."""

    class Assignor(StickyPartitionAssignor):  # type: ignore[misc]
        @classmethod
        def assign(cls, _: object, members: object) -> object:
            return super().assign(_GroupsPartitions(topic, count), members)

    return Assignor


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, clients: Clients, service: Service, on_assigned: Callable[[set[int]], None]) -> None:
        self._clients, self._service, self._on_assigned = clients, service, on_assigned
        self._consumer: AIOKafkaConsumer = None
        self.settled = asyncio.Event()
        """Set between rebalances."""

    async def run(self, partition_count: int) -> None:
        """Stay in the group until cancelled, joining anew when the client gives up."""
        while True:
            try:
                await self._take_part(partition_count)
            except GroupAuthorizationFailedError:
                raise BrokerError(f"the brokers do not let this user into the group {self._service.group_id}") from None
            except InvalidSessionTimeoutError:
                raise BrokerError("--session-timeout is outside the brokers' group.*.session.timeout.ms") from None
            except (KafkaError, TimeoutError) as error:
                log.warning("group_left", cause=describe(error))
            self.settled.clear()
            await asyncio.sleep(RETRY_SECONDS)

    async def _take_part(self, partition_count: int) -> None:
        service = self._service
        async with self._clients.consumer(
            group_id=service.group_id,
            client_id=member_name(service),
            partition_assignment_strategy=[_assignor(service.events_topic[0], partition_count)],
            session_timeout_ms=round(service.session_timeout * 1000),
            heartbeat_interval_ms=round(service.heartbeat_seconds * 1000),
            # A join waits for dead members to time out, and must not time out first.
            request_timeout_ms=round((service.session_timeout + service.broker_timeout) * 1000),
        ) as self._consumer:
            # The first topic stands for the group's partitions, as it does for the workers of older releases.
            self._consumer.subscribe(service.events_topic[:1], listener=self)
            while True:
                await self._consumer.getmany(timeout_ms=1000)

    def on_partitions_revoked(self, _: Iterable[TopicPartition]) -> None:
        self.settled.clear()

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self.settled.set()
        self._on_assigned({partition.partition for partition in assigned})
