"""One `serve` process: it joins the group, and runs whichever partitions it is given."""

import asyncio
import gc
import resource
import signal
import time
from collections import Counter
from contextlib import suppress
from typing import NoReturn

import structlog
from aiokafka.errors import KafkaError

from stream_dera.metrics.recorder import Metrics
from stream_dera.model.settings import Settings
from stream_dera.service.errors import BrokerError, explained, first_cause
from stream_dera.service.http import Address, serving
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.membership import Membership
from stream_dera.service.kafka.rivals import Rivals
from stream_dera.service.kafka.topic_rules import service_topics
from stream_dera.service.kafka.topics import partition_counts, prepare_topics, read_layout
from stream_dera.service.partition.lifecycle import Partition
from stream_dera.service.partition.threads import Threads
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.settings import Service
from stream_dera.service.stored.region_claims import RegionClaims, group_count, read_claims
from stream_dera.solver.precompile import compile_kernels, is_compiled

log = structlog.get_logger()

REPORT_SECONDS = 0.5
PROBE_SECONDS = 1.0
SURVEY_SECONDS = 10.0


async def serve(service: Service, settings: Settings, threads: Threads) -> None:
    """Run until SIGTERM or SIGINT."""
    _allow_all_descriptors()
    work = asyncio.create_task(Worker(service, settings, threads).run())
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, work.cancel)
    await asyncio.wait([work])
    if not work.cancelled() and (error := work.exception()):
        raise first_cause(error)
    log.info("stopped")


def _allow_all_descriptors() -> None:
    """The usual soft limit, 1,024, is for programs that still call select()."""
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


class Worker:
    def __init__(self, service: Service, settings: Settings, threads: Threads) -> None:
        clients = Clients(service)
        claims = RegionClaims(clients, service.regions_topic)
        self._context = WorkerContext(service, settings, clients, Metrics(service.metric_regions), claims, threads)
        self._membership = Membership(clients, service, self._on_assigned)
        self._partitions: dict[int, Partition] = {}
        self._assigned: set[int] = set()
        self._reassigned = asyncio.Event()
        self._phase: str | None = "preparing the topics"
        self._broker_trouble: str | None = None

    def why_not_ready(self) -> str | None:
        if waiting := self._broker_trouble or self._phase:
            return waiting
        for number in sorted(self._assigned):
            partition = self._partitions.get(number)
            if partition is None or partition.status != "active":
                status = partition.status if partition else "restoring"
                trouble = f": {partition.trouble}" if partition and partition.trouble else ""
                return f"partition {number} is {status}{trouble}"
        return None

    async def run(self) -> None:
        context, service = self._context, self._context.service
        address = Address.parse(service.http)
        await context.clients.check()
        async with serving(address, context.metrics, self.why_not_ready) as bound:
            await self._prepare()
            topics = {"topics": service.events_topic, "output": service.records_topic}
            log.info("started", http=str(bound), group=service.group_id, **topics, clock=service.clock)
            await self._compile()
            self._phase = "joining the group"
            member = asyncio.create_task(self._membership.run(context.partition_count))
            try:
                async with asyncio.TaskGroup() as tasks:
                    for job in (self._follow_assignments, self._report, self._watch_broker, self._watch_rivals):
                        tasks.create_task(job())
                    tasks.create_task(self._await_forwarded_topic())
                    await asyncio.shield(member)
            finally:
                # Commit first and leave the group after, so that the next owner has nothing to do again.
                self._phase = "stopping"
                try:
                    await self._close(set(self._partitions))
                finally:
                    member.cancel()
                    await asyncio.wait([member])

    async def _prepare(self) -> None:
        context, clients, service = self._context, self._context.clients, self._context.service
        with explained("read the regions' partitions"):
            counts = await partition_counts(clients)
            context.claims = await read_claims(clients, service, counts)
            count, homes = group_count(context.claims, service, counts), {}
            if service.fork:  # a copied region must stay on the partition whose state holds it
                production = service.production
                if production.state_topic not in counts:
                    raise BrokerError(f"--fork: there is no topic {production.state_topic} to copy; is --group right?")
                claims = await read_claims(clients, production, counts)
                count, homes = count or group_count(claims, production, counts), claims.known
        prepared = await prepare_topics(clients, service, service_topics(service), count)
        with explained(f"write to {service.regions_topic}"):
            context.partition_count = await context.claims.claim_partition_count(prepared.partitions)
            if homes:
                await context.claims.claim(homes)
        context.event_counts = {topic: prepared.counts[topic] for topic in service.events_topic}
        context.forwards = service.forwarded_topic not in prepared.missing
        context.metrics.set_unsafe_topics(len(prepared.unsafe))

    async def _compile(self) -> None:
        self._phase, started = "compiling the search kernels", time.monotonic()
        if not is_compiled():
            log.info("compiling", note="the first start takes about a minute; later ones reuse the result")
        await self._context.off_loop(compile_kernels)
        gc.freeze()  # or every full collection would walk through all of numba
        log.info("compiled", seconds=round(time.monotonic() - started, 1))

    def _on_assigned(self, partitions: set[int]) -> None:
        # A worker of an older release may have shared them out.
        partitions = {number for number in partitions if number < self._context.partition_count}
        log.info("partitions_assigned", partitions=sorted(partitions))
        self._assigned = partitions
        self._reassigned.set()
        if self._phase != "stopping":
            self._phase = None

    async def _follow_assignments(self) -> NoReturn:
        while True:
            await self._reassigned.wait()
            self._reassigned.clear()
            inputs = self._context.inputs
            await self._close({number for number, own in self._partitions.items() if own.inputs != inputs(number)})
            for number in sorted(self._assigned - self._partitions.keys()):
                self._partitions[number] = Partition(self._context, number, self._membership.settled)
            await self._close(self._partitions.keys() - self._assigned)

    async def _close(self, numbers: set[int]) -> None:
        await asyncio.gather(*(self._partitions[number].close() for number in numbers))
        for number in numbers:
            del self._partitions[number]

    async def _report(self) -> NoReturn:
        metrics = self._context.metrics
        while True:
            metrics.set_consumer_lag(sum(partition.report() for partition in self._partitions.values()))
            count = Counter(partition.status for partition in self._partitions.values())
            metrics.set_partitions(active=count["active"], restoring=count["restoring"], stopped=count["stopped"])
            await asyncio.sleep(REPORT_SECONDS)

    async def _await_forwarded_topic(self) -> None:
        """Workers that start after an operator has created it will send events there, which this one must read."""
        context = self._context
        while not context.forwards:
            await asyncio.sleep(SURVEY_SECONDS)
            with suppress(KafkaError, TimeoutError):
                counts = await partition_counts(context.clients)
                if counts.get(context.service.forwarded_topic, 0) >= context.partition_count:
                    log.info("topic_found", topic=context.service.forwarded_topic)
                    context.forwards = True
                    self._reassigned.set()

    def _note_added_partitions(self, counts: dict[str, int]) -> None:
        for topic, known in self._context.event_counts.items():
            if counts.get(topic, 0) > known:
                log.info("partitions_added", topic=topic, before=known, now=counts[topic])
                self._context.event_counts[topic] = counts[topic]
                self._reassigned.set()

    async def _watch_rivals(self) -> NoReturn:
        service = self._context.service
        rivals = Rivals(self._context.clients, service)
        while True:
            with suppress(KafkaError, TimeoutError):
                groups = await rivals.find()
                self._context.metrics.set_rival_groups(len(groups))
                if groups:
                    advice = "two groups publish to one topic, so riders can get two cars; stop one, or use --shadow"
                    log.error("rival_group", groups=sorted(groups), topic=service.records_topic, advice=advice)
            await asyncio.sleep(SURVEY_SECONDS)

    async def _watch_broker(self) -> NoReturn:
        """aiokafka retries in silence, so an idle worker would never notice lost brokers, or added partitions."""
        clients = self._context.clients
        while True:
            with suppress(KafkaError, TimeoutError):
                async with clients.admin() as admin:
                    while True:
                        async with clients.deadline():
                            layout = await read_layout(admin, list(self._context.event_counts))
                        self._note_added_partitions(layout.partitions)
                        if self._broker_trouble:
                            log.info("broker_reachable")
                        self._broker_trouble = None
                        await asyncio.sleep(PROBE_SECONDS)
            try:
                await clients.check()  # one broker of several may be all that is down
            except BrokerError as error:
                if not self._broker_trouble:
                    log.error("broker_unreachable", cause=str(error))
                self._broker_trouble = str(error)
            await asyncio.sleep(PROBE_SECONDS)
