"""Finds other live groups that publish to the same topic, and so answer the same riders.

A worker joins its group under a client id that names its output, and the brokers show that to whoever may describe
the group. So a rival is seen before it has published anything, and nobody has to read the output.
"""

import asyncio
from contextlib import suppress

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError
from aiokafka.protocol.admin import DescribeGroupsRequest_v0, ListGroupsRequest
from aiokafka.protocol.api import Request

from stream_dera.service.kafka.aiokafka_internals import network_of, send_request
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.settings import Group

PREFIX = "stream-dera"
PATIENCE_SECONDS = 3.0


class _DescribeGroups(Request[DescribeGroupsRequest_v0]):  # type: ignore[misc]
    """aiokafka's own picks version 3, and cannot decode the answer for more than one group."""

    API_KEY = 15

    def __init__(self, names: set[str]) -> None:
        self._names = list(names)

    def build(self, kind: type[DescribeGroupsRequest_v0]) -> DescribeGroupsRequest_v0:
        return kind(self._names)


def member_name(group: Group) -> str:
    return f"{PREFIX}-to-{group.records_topic}"


class Rivals:
    def __init__(self, clients: Clients, group: Group) -> None:
        self._clients, self._name, self._own = clients, member_name(group), group.group_id
        self._strangers: set[str] = set()
        """Groups of other programs, of which a cluster can have thousands. Each is described once."""
        self._by_broker: dict[int, set[str]] = {}

    async def find(self) -> set[str]:
        async with self._clients.admin() as admin:
            nodes = [broker.nodeId for broker in network_of(admin).cluster.brokers()]
            self._by_broker = {node: self._by_broker.get(node, set()) for node in nodes}
            await asyncio.gather(*(self._ask(admin, node) for node in nodes))
        return set().union(*self._by_broker.values())

    async def _ask(self, admin: AIOKafkaAdminClient, node: int) -> None:
        """A broker knows the groups that it coordinates. If it is silent, what it said last holds."""
        with suppress(KafkaError, TimeoutError):
            async with asyncio.timeout(PATIENCE_SECONDS):
                listed = (await send_request(admin, ListGroupsRequest(), node)).groups
                names = {name for name, kind in listed if kind == "consumer"} - self._strangers - {self._own}
                groups = (await send_request(admin, _DescribeGroups(names), node)).groups if names else []
            rivals = set()
            for _, name, _, _, _, members, *_ in groups:
                client_ids = {client_id for _, client_id, *_ in members}
                if self._name in client_ids:
                    rivals.add(name)
                elif client_ids and not any(client_id.startswith(PREFIX) for client_id in client_ids):
                    self._strangers.add(name)
            self._by_broker[node] = rivals
