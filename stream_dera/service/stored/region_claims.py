"""Which partition each region lives on, agreed among all workers.

Producers that hash keys differently send one region to two partitions, where two matchers would book the same
drivers. So a partition claims a region in a topic that every worker reads, and the first claim holds.
The same goes for the number of the group's partitions, which must outlast an operator's adding some to every topic.
"""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

import msgspec
from aiokafka import TopicPartition

from stream_dera.model.spellings import composed
from stream_dera.service.errors import BrokerError
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.settings import Group

VERSION = 1


class RegionClaims:
    def __init__(self, clients: Clients, topic: str) -> None:
        self._clients, self._claims = clients, TopicPartition(topic, 0)
        self._turn = asyncio.Lock()
        self._read_to = 0
        self.known: dict[str, int] = {}
        """By the names as they were claimed. Older releases did not compose them."""
        self._first_spellings: dict[str, str] = {}
        self.partition_count: int | None = None

    def home(self, region: str) -> int | None:
        """Of a composed name."""
        return self.known.get(region if region in self.known else self._first_spellings.get(region, region))

    def name_in_use(self, stored: str) -> str:
        """Where two spellings were two regions, the events go to one. The other keeps its name, and its promises."""
        name = composed(stored)
        return stored if name in self.known or self._first_spellings.get(name, stored) != stored else name

    async def claim(self, homes: Mapping[str, int]) -> None:
        """Claim those regions that have no home yet. Afterwards they are in `known`, and so are all earlier claims."""
        async with self._turn:
            await self.read()
            if not (homeless := [region for region in homes if self.home(region) is None]):
                return
            await self._write([{"region": region, "partition": homes[region]} for region in homeless])
            if not self.known.keys() >= set(homeless):
                raise BrokerError(f"a claim that was written to {self._claims.topic} cannot be read back")

    async def claim_partition_count(self, count: int) -> int:
        """Returns the number that holds."""
        if self.partition_count is None:
            await self._write([{"partitions": count}])
        return self.partition_count or count

    async def _write(self, claims: list[dict[str, object]]) -> None:
        clients, topic = self._clients, self._claims.topic
        async with clients.producer() as producer, clients.deadline():
            values = [msgspec.json.encode({"version": VERSION} | claim) for claim in claims]
            sent = [await producer.send(topic, value, partition=0) for value in values]
            first = min(receipt.offset for receipt in await asyncio.gather(*sent))
        if first < self._read_to:  # the topic has been replaced
            self._read_to = 0
        await self.read()

    async def read(self) -> None:
        async for message in self._clients.scan(self._claims, self._read_to):
            with suppress(KeyError, TypeError, ValueError):
                claim = msgspec.json.decode(message.value)
                if "partitions" in claim:
                    self.partition_count = self.partition_count or int(claim["partitions"])
                else:
                    self.known.setdefault(region := claim["region"], claim["partition"])
                    if composed(region) != region:
                        self._first_spellings.setdefault(composed(region), region)
            self._read_to = message.offset + 1


async def read_claims(clients: Clients, group: Group, counts: Mapping[str, int]) -> RegionClaims:
    """None at all for a new group. `counts` are the partitions of the topics that exist."""
    claims = RegionClaims(clients, group.regions_topic)
    if group.regions_topic in counts:
        await claims.read()
    return claims


def group_count(claims: RegionClaims, group: Group, counts: Mapping[str, int]) -> int | None:
    """Older releases claimed none."""
    return claims.partition_count or counts.get(group.state_topic)
