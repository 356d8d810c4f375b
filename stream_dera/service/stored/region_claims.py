"""Which partition each region lives on, agreed among all workers.

Producers that hash keys differently send one region to two partitions, where two matchers would book the same
drivers. So a partition claims a region in a topic that every worker reads, and the first claim holds.
"""

import asyncio
from collections.abc import Collection
from contextlib import suppress

import msgspec
from aiokafka import TopicPartition

from stream_dera.service.kafka.clients import Clients

VERSION = 1


class RegionClaims:
    def __init__(self, clients: Clients, topic: str) -> None:
        self._clients, self._claims = clients, TopicPartition(topic, 0)
        self._turn = asyncio.Lock()
        self._read_to = 0
        self.known: dict[str, int] = {}

    async def claim(self, regions: Collection[str], partition: int) -> None:
        """Claim those that have no home yet. Afterwards all of them are in `known`."""
        async with self._turn:
            if not (homeless := [region for region in regions if region not in self.known]):
                return
            clients, topic = self._clients, self._claims.topic
            async with clients.producer() as producer, clients.deadline():
                claims = [{"version": VERSION, "region": region, "partition": partition} for region in homeless]
                sent = [await producer.send(topic, msgspec.json.encode(claim), partition=0) for claim in claims]
                end = max(receipt.offset for receipt in await asyncio.gather(*sent)) + 1
            async with clients.consumer([self._claims], fetch_max_wait_ms=50) as consumer:
                consumer.seek(self._claims, self._read_to if self._read_to < end else 0)
                while messages := await clients.read(consumer, self._claims, end):
                    for message in messages:
                        with suppress(KeyError, TypeError, ValueError):
                            claim = msgspec.json.decode(message.value)
                            self.known.setdefault(claim["region"], claim["partition"])
            self._read_to = end
