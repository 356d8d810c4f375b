"""Sends each message to its region: on this partition, by way of the forwarded topic on another, or to nowhere."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable

import structlog

from stream_dera.model.dead_letters import DeadLetter
from stream_dera.service.partition.committer import Committer, Delivery, Message
from stream_dera.service.partition.region_runner import place_of
from stream_dera.service.partition.region_tasks import PARTITION_BYTES, RegionTasks, open_runner
from stream_dera.service.partition.topic_merge import Arrival
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.trace import Run, RunKind

log = structlog.get_logger()

MESSAGE_OVERHEAD = 200
"""Bytes of memory, so that a flood of tiny messages counts too."""


class Routing:
    def __init__(self, context: WorkerContext, partition: int, region_tasks: RegionTasks, committer: Committer) -> None:
        self._context, self._partition = context, partition
        self._region_tasks, self._committer = region_tasks, committer
        self._outgoing, self._outgoing_bytes = Delivery(), 0
        self._committed: asyncio.Event | None = None
        self._reported_split: set[str] = set()

    async def route(self, arrivals: Iterable[Arrival]) -> None:
        region_tasks, by_region = self._region_tasks, defaultdict(list)
        for arrival in arrivals:
            by_region[arrival.region].append(arrival)
        if new := [region for region in by_region if region not in region_tasks.runners]:
            await self._admit(new)
        for region, own in by_region.items():
            if region in region_tasks.runners:
                region_tasks.put(region, own)
            else:
                self._send_away(region, own)

    def reject(self, raw: bytes, topic: int, offset: int, cause: str) -> None:
        """A message that names no region."""
        self._add_dead_letter(raw, place_of(self._context.service, self._partition, topic, offset), cause)
        self._outgoing.unreadable.append((topic, offset))

    def report_loss(self, topic: int, first: int, end: int) -> None:
        service = self._context.service
        log.error("input_lost", topic=service.input_topics[topic], partition=self._partition, first=first, last=end - 1)
        place = place_of(service, self._partition, topic, f"{first} to {end - 1}")
        self._add_dead_letter(b"", place, "message: deleted by retention before it was read")

    async def submit(self) -> None:
        """A few messages that leave the partition do not slow the reading; a flood of them waits for its commits."""
        if not self._outgoing:
            return
        if self._committed and not self._committed.is_set():
            if self._outgoing_bytes < PARTITION_BYTES:
                return
            await self._committed.wait()
        self._committed = self._committer.submit(self._outgoing)
        self._outgoing, self._outgoing_bytes = Delivery(), 0

    async def _admit(self, regions: list[str]) -> None:
        claims, here = self._context.claims, self._partition
        if homeless := [region for region in regions if region not in claims.known]:
            await claims.claim(dict.fromkeys(homeless[: self._room()], here))
        for region in regions:
            if claims.known.get(region) == here and self._room():
                self._region_tasks.add(open_runner(self._context, here, region))

    def _room(self) -> int:
        return max(0, self._context.service.max_regions - len(self._context.regions))

    def _send_away(self, region: str, arrivals: list[Arrival]) -> None:
        context, service, here = self._context, self._context.service, self._partition
        home = context.claims.known.get(region, here)
        cause = f"region: this worker is at its limit of {service.max_regions:,} (--max-regions)"
        if home != here:
            self._report_split(region, home)
            why = "it was forwarded once already" if context.forwards else f"create {service.forwarded_topic}"
            cause = f"region: it lives on partition {home}, but this came on partition {here}; {why}"
        for arrival in arrivals:
            place = arrival.place or place_of(service, here, arrival.topic, arrival.offset)
            if home != here and context.forwards and not arrival.place:
                self._outgoing.forwarded.append(Message(service.forwarded_topic, arrival.raw, place.encode(), home))
                self._outgoing_bytes += len(arrival.raw) + MESSAGE_OVERHEAD
                self._trace("forwarded", arrival)
            else:
                self._add_dead_letter(arrival.raw, place, cause)
                self._trace("refused", arrival)

    def _report_split(self, region: str, home: int) -> None:
        if region not in self._reported_split:
            self._reported_split.add(region)
            self._context.metrics.count_split_region()
            report = log.warning if self._context.forwards else log.error
            report(
                "region_split", region=region, home=home, partition=self._partition, forwarded=self._context.forwards
            )

    def _trace(self, kind: RunKind, arrival: Arrival) -> None:
        self._outgoing.trace.append(Run(kind, arrival.topic, arrival.offset, arrival.offset + 1))

    def _add_dead_letter(self, raw: bytes, place: str, cause: str) -> None:
        self._outgoing.dead_letters.append(DeadLetter(raw, place, cause))
        self._outgoing_bytes += len(raw) + MESSAGE_OVERHEAD
