"""Sends each message to its region: on this partition, by way of the forwarded topic on another, or to nowhere."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable

import structlog

from stream_dera.model.dead_letters import DeadLetter, Headers, within_limit
from stream_dera.service.kafka.inputs import Inputs
from stream_dera.service.partition.committer import Committer, Delivery, Message
from stream_dera.service.partition.region_tasks import PARTITION_BYTES, RegionTasks, open_runner
from stream_dera.service.partition.topic_merge import Arrival
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.trace import Run, RunKind

log = structlog.get_logger()

MESSAGE_OVERHEAD = 200
"""Bytes of memory, so that a flood of tiny messages counts too."""


class Routing:
    def __init__(self, context: WorkerContext, inputs: Inputs, region_tasks: RegionTasks, committer: Committer) -> None:
        self._context, self._inputs, self._partition = context, inputs, inputs.number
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

    def reject(self, raw: bytes, headers: Headers, topic: int, offset: int, cause: str) -> None:
        """A message that names no region."""
        self._add_dead_letter(raw, self._inputs.place(topic, offset), cause, headers)
        self.pass_over(topic, offset)

    def pass_over(self, topic: int, offset: int) -> None:
        self._outgoing.unreadable.append((topic, offset))

    def report_loss(self, topic: int, first: int, end: int) -> None:
        name, number = self._inputs.partitions[topic]
        log.error("input_lost", topic=name, partition=number, first=first, last=end - 1)
        place = self._inputs.place(topic, f"{first} to {end - 1}")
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
        if homeless := [region for region in regions if claims.home(region) is None]:
            await claims.claim(dict.fromkeys(homeless[: self._context.room(len(homeless))], here))
        for region in regions:
            if claims.home(region) == here and self._context.room(1):
                self._region_tasks.add(open_runner(self._context, self._inputs, region))

    def _send_away(self, region: str, arrivals: list[Arrival]) -> None:
        context, service, here = self._context, self._context.service, self._partition
        forwards = self._inputs.forwarded is not None
        home = here if (claimed := context.claims.home(region)) is None else claimed
        cause = f"region: this worker is at its limit of {service.max_regions:,} (--max-regions)"
        if home != here:
            self._report_split(region, home)
            why = "it was forwarded once already" if forwards else f"create {service.forwarded_topic}"
            cause = f"region: it lives on partition {home}, but this came on partition {here}; {why}"
        for arrival in arrivals:
            place = arrival.place or self._inputs.place(arrival.topic, arrival.offset)
            if home != here and forwards and not arrival.place:
                headers = within_limit(arrival.headers)
                self._outgoing.forwarded.append(
                    Message(service.forwarded_topic, arrival.raw, place.encode(), home, headers)
                )
                self._outgoing_bytes += _size(arrival.raw, headers)
                self._trace("forwarded", arrival)
            else:
                self._add_dead_letter(arrival.raw, place, cause, arrival.headers)
                self._trace("refused", arrival)

    def _report_split(self, region: str, home: int) -> None:
        if region not in self._reported_split:
            self._reported_split.add(region)
            self._context.metrics.count_split_region()
            forwards = self._inputs.forwarded is not None
            report = log.warning if forwards else log.error
            report("region_split", region=region, home=home, partition=self._partition, forwarded=forwards)

    def _trace(self, kind: RunKind, arrival: Arrival) -> None:
        self._outgoing.trace.append(Run(kind, arrival.topic, arrival.offset, arrival.offset + 1))

    def _add_dead_letter(self, raw: bytes, place: str, cause: str, headers: Headers = ()) -> None:
        self._outgoing.dead_letters.append(DeadLetter(raw, place, cause, headers=headers))
        self._outgoing_bytes += _size(raw, headers)


def _size(raw: bytes, headers: Headers) -> int:
    return len(raw) + sum(len(name) + len(value or b"") for name, value in headers) + MESSAGE_OVERHEAD
