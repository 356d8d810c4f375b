"""Looks into a group's committed state. It joins no group, fences nobody and writes nothing."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import msgspec
from aiokafka import TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError
from aiokafka.partitioner import DefaultPartitioner

from stream_dera.engine.region import Region
from stream_dera.engine.stored.store import parts_in_use
from stream_dera.model.errors import InputError, StateError
from stream_dera.model.settings import Settings
from stream_dera.model.spellings import composed
from stream_dera.model.times import format_time
from stream_dera.service.errors import BrokerError, explained
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.topics import partition_counts
from stream_dera.service.partition.restore import read_committed
from stream_dera.service.settings import Group
from stream_dera.service.stored.region_claims import RegionClaims
from stream_dera.service.stored.state import State
from stream_dera.service.stored.unlisted_chunks import load_listed_state
from stream_dera.travel.choose import travel_for

Object = dict[str, Any]

READS = 3
"""Compaction can take a chunk from under a reader while the state's owner goes on writing."""
RECENT_RECORDS = 200_000
"""How far back each partition of the records is searched for a ride that has ended."""


@dataclass(frozen=True)
class Question:
    region: str | None = None
    rider_id: str | None = None
    driver_id: str | None = None


async def inspect(group: Group, settings: Settings, question: Question) -> Object:
    """Raises InputError if there is no such region, rider or driver."""
    clients, question = Clients(group), replace(question, region=question.region and composed(question.region))
    await clients.check()
    with explained(f"read the state of {group.group_id}"):
        counts = await partition_counts(clients)
        if group.state_topic not in counts:
            raise BrokerError(f"there is no topic {group.state_topic} that this user can see; is --group right?")
        return await _Inspection(clients, group, settings, question, counts).answer()


class _Inspection:
    def __init__(
        self, clients: Clients, group: Group, settings: Settings, question: Question, counts: dict[str, int]
    ) -> None:
        self._clients, self._group, self._settings, self._question = clients, group, settings, question
        self._counts = counts
        self._unreadable: dict[int, str] = {}

    async def answer(self) -> Object:
        question, partitions = self._question, await self._partitions()
        found = await self._describe(partitions)
        if question.rider_id is not None and not any(entry["rider"] for entry in found):
            last_records = await self._last_records(question.rider_id)
            # The ride may have begun since the state was read.
            found = await self._describe(partitions) if last_records else found
            for entry in found:
                if not entry["rider"] and (record := last_records.get(entry["region"])):
                    entry["rider"] = {"rider_id": question.rider_id, "status": "ended", "last_record": record}
        if question.rider_id is not None or question.driver_id is not None:
            found = [entry for entry in found if entry.get("rider") or entry.get("driver")]
        answer: Object = {"group": self._group.group_id, "regions": sorted(found, key=lambda entry: entry["region"])}
        if self._unreadable:
            answer["unreadable"] = [{"partition": n, "cause": cause} for n, cause in self._unreadable.items()]
        elif not found and question != Question():
            raise InputError(self._why_nothing())
        return answer

    async def _partitions(self) -> list[int]:
        if (region := self._question.region) is None:
            return list(range(self._counts[self._group.state_topic]))
        claims = RegionClaims(self._clients, self._group.regions_topic)
        await claims.read()
        if not (homes := {home for name, home in claims.known.items() if composed(name) == region}):
            raise InputError(
                f"the group {self._group.group_id} has no region {region!r}; without --region it lists all"
            )
        return sorted(homes)

    async def _describe(self, partitions: list[int]) -> list[Object]:
        found = []
        for number in partitions:
            try:
                state = await self._read_state(number)
                names = [name for name in state.regions if self._question.region in (None, composed(name))]
                found += [
                    self._entry(self._open(composed(name), state.regions[name].parts), number, state) for name in names
                ]
            except StateError as error:
                self._unreadable[number] = str(error)
        return found

    async def _read_state(self, number: int) -> State:
        async def read() -> State:
            latest = await read_committed(self._clients, TopicPartition(self._group.state_topic, number))
            return load_listed_state(latest, parts_in_use)

        for _ in range(READS - 1):
            with suppress(StateError):
                return await read()
        return await read()

    def _open(self, name: str, parts: dict[str, bytes]) -> Region:
        return Region.restore(name, self._settings, travel_for(self._settings.for_region(name), fall_back=True), parts)

    def _entry(self, region: Region, partition: int, state: State) -> Object:
        entry: Object = {
            "region": region.name,
            "partition": partition,
            "saved": format_time(state.saved / 1000) if state.saved else None,
            "clock": None if region.clock is None else format_time(region.clock),
        }
        asked: dict[str, tuple[str | None, Callable[[str], Object | None]]] = {
            "rider": (self._question.rider_id, region.describe_rider),
            "driver": (self._question.driver_id, region.describe_driver),
        }
        people = {kind: describe(name) for kind, (name, describe) in asked.items() if name is not None}
        return entry | (people or region.describe())

    async def _last_records(self, rider_id: str) -> dict[str, Object]:
        """By region. Empty for a user who may not read the records."""
        topic, needle, last = self._group.records_topic, msgspec.json.encode(rider_id), {}
        numbers = list(range(self._counts.get(topic, 0)))
        if numbers and self._question.region:
            numbers = [DefaultPartitioner()(self._question.region.encode(), numbers, numbers)]
        with suppress(TopicAuthorizationFailedError):
            for number in numbers:
                async for message in self._clients.scan(TopicPartition(topic, number), -RECENT_RECORDS):
                    if needle in (message.value or b""):
                        with suppress(msgspec.DecodeError, LookupError, TypeError, ValueError):
                            if (record := msgspec.json.decode(message.value))["rider_id"] == rider_id:
                                last[record["region"]] = record
        return last

    def _why_nothing(self) -> str:
        question, group = self._question, self._group
        where = "any region" if question.region is None else f"the region {question.region!r}"
        causes = []
        if question.rider_id is not None:
            causes.append(
                f"no rider {question.rider_id!r} has an open ride in {where}, and no recent record of one could be "
                f"read in {group.records_topic}: the ride ended long ago, or its request is unread or a dead letter"
            )
        if question.driver_id is not None:
            causes.append(f"no driver {question.driver_id!r} is on duty in {where}: it has left, or has not offered")
        return "; ".join(causes) or f"nothing of {where} has been committed yet"
