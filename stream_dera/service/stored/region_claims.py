"""Which partition each region lives on, agreed among all workers.

Producers that hash keys differently send one region to two partitions, where two matchers would book the same
drivers. So a partition claims a region in a topic that every worker reads, and the first claim holds.
"""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

import msgspec
from aiokafka import TopicPartition

from stream_dera.service.errors import BrokerError
from stream_dera.service.kafka.clients import Clients

VERSION = 1


class RegionClaims:
    def __init__(self, clients: Clients, topic: str) -> None:
        self._clients, self._claims = clients, TopicPartition(topic, 0)
        self._turn = asyncio.Lock()
        self._read_to = 0
        self.known: dict[str, int] = {}

    async def claim(self, homes: Mapping[str, int]) -> None:
        """Claim those regions that have no home yet. Afterwards they are in `known`, and so are all earlier claims."""
        async with self._turn:
            await self.read()
            if not (homeless := [region for region in homes if region not in self.known]):
                return
            clients, topic = self._clients, self._claims.topic
            async with clients.producer() as producer, clients.deadline():
                claims = [{"version": VERSION, "region": region, "partition": homes[region]} for region in homeless]
                sent = [await producer.send(topic, msgspec.json.encode(claim), partition=0) for claim in claims]
                first = min(receipt.offset for receipt in await asyncio.gather(*sent))
            if first < self._read_to:  # the topic has been replaced
                self._read_to = 0
            await self.read()
            if not self.known.keys() >= set(homeless):
                raise BrokerError(f"a claim that was written to {topic} cannot be read back")

    async def read(self) -> None:
        async for message in self._clients.scan(self._claims, self._read_to):
            with suppress(KeyError, TypeError, ValueError):
                claim = msgspec.json.decode(message.value)
                self.known.setdefault(claim["region"], claim["partition"])
            self._read_to = message.offset + 1
