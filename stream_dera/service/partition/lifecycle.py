"""The life of one partition on a worker: fence, restore, match; and after any failure, the same again."""

import asyncio
import time
from contextlib import AsyncExitStack
from functools import partial
from typing import Literal

import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import IllegalOperation, KafkaError

from stream_dera.engine.stored.store import parts_in_use
from stream_dera.model.errors import StateError
from stream_dera.service.errors import BrokerError, PoisonError, describe, first_cause
from stream_dera.service.kafka.aiokafka_internals import BARE
from stream_dera.service.kafka.group_offsets import group_offsets
from stream_dera.service.partition.committer import Committer, Delivery
from stream_dera.service.partition.intake import Intake
from stream_dera.service.partition.region_runner import RegionRunner
from stream_dera.service.partition.region_tasks import RegionTasks, open_runner
from stream_dera.service.partition.restore import find_covered_offsets, read_committed, read_latest
from stream_dera.service.partition.routing import Routing
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.state import HEAD, Change, State
from stream_dera.service.stored.unlisted_chunks import load_listed_state

log = structlog.get_logger()

CLOSE_SECONDS = 10.0
"""For a region to end its search and commit. If it takes longer, the next owner does that work again."""
LONGEST_PAUSE_SECONDS = 10.0


class Partition:
    def __init__(self, context: WorkerContext, number: int, group_settled: asyncio.Event) -> None:
        self._context, self.number, self._group_settled = context, number, group_settled
        self.inputs = context.inputs(number)
        self.status: Literal["restoring", "active", "stopped"] = "restoring"
        self.trouble: str | None = None
        self._intake: Intake | None = None
        self._region_tasks: RegionTasks | None = None
        self._closing = asyncio.Event()
        self._log = log.bind(partition=number)
        self._task = asyncio.create_task(self._run())

    def report(self) -> int:
        """Set the gauges of its regions, and return its consumer lag."""
        if self._region_tasks and self._context.service.clock == "wall":
            for region, runner in self._region_tasks.runners.items():
                self._context.metrics.set_clock_lag(region, runner.clock_lag())
        return self._intake.lag if self._intake else 0

    async def close(self) -> None:
        self._closing.set()
        if self.status == "active":
            await asyncio.wait([self._task], timeout=CLOSE_SECONDS)
        self._task.cancel()
        await asyncio.wait([self._task])
        self._log.info("partition_released")

    async def _run(self) -> None:
        pause = least_pause = 2 * self._context.service.heartbeat_seconds
        state_in_doubt = False
        while not self._closing.is_set():
            started = time.monotonic()
            try:
                await self._own()
            except Exception as failure:
                error = first_cause(failure)
                # A state can look torn to an owner that was replaced while it read, so it gets a second look.
                if isinstance(error, StateError) and state_in_doubt:
                    self._stop(error)
                    return
                state_in_doubt = isinstance(error, StateError)
                if self._closing.is_set():
                    return  # its next owner has fenced it
                if isinstance(error, PoisonError):
                    self._context.poison[self.inputs].add(error.message)
                self.status, self.trouble = "restoring", describe(error)
                # A producer that is fenced between two sends refuses the second as outside a transaction.
                expected = isinstance(error, StateError | BrokerError | KafkaError | IllegalOperation | OSError)
                self._log.warning("partition_failed", cause=self.trouble, exc_info=None if expected else error)
                if time.monotonic() - started > min(LONGEST_PAUSE_SECONDS, self._context.clients.timeout):
                    pause = least_pause
                # Heartbeats tell a worker that was fenced whether the partition is still its own to take back.
                await asyncio.sleep(pause)
                await self._group_settled.wait()
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)

    def _stop(self, error: StateError) -> None:
        self.status = "stopped"
        self.trouble = f"its state in {self._context.service.state_topic} is left as it is, because {error}"
        self._log.error("partition_stopped", cause=self.trouble)

    async def _own(self) -> None:
        context, number, inputs, service = self._context, self.number, self.inputs, self._context.service
        started = time.monotonic()
        async with AsyncExitStack() as stack:
            stack.callback(self._let_go)
            try:
                # Fence first: until then the last owner could still add to the state.
                producer = await stack.enter_async_context(context.clients.producer(f"{service.group_id}-{number}"))
                committed = await group_offsets(context.clients, service.group_id, inputs.partitions)
                state, runners, first_delivery = await self._read_state(may_fork=service.fork and not committed)
                consumers = await self._open_consumers(stack)
                covered = await find_covered_offsets(context, consumers[0], inputs, state, committed)
                committer = Committer(context, inputs, producer, state, covered)
                tasks = await stack.enter_async_context(asyncio.TaskGroup())
                self._region_tasks = region_tasks = RegionTasks(context, inputs, committer, tasks)
                routing = Routing(context, inputs, region_tasks, committer)
                intake = Intake(context, inputs, consumers, covered, region_tasks, routing)
                await intake.seek()
            except Exception:
                context.metrics.observe_restore("failed", time.monotonic() - started)
                raise
            seconds = time.monotonic() - started
            context.metrics.observe_restore("restored", seconds)
            self._log.info("partition_restored", regions=len(runners), seconds=round(seconds, 3))
            self.status, self.trouble, self._intake = "active", None, intake

            if first_delivery is not None:
                committer.submit(first_delivery)
                del first_delivery
            for runner in runners:
                region_tasks.add(runner)
            reading, committing = tasks.create_task(intake.run()), tasks.create_task(committer.run())
            await self._closing.wait()
            reading.cancel()
            await region_tasks.finish()
            committing.cancel()

    async def _read_state(self, *, may_fork: bool) -> tuple[State, list[RegionRunner], Delivery | None]:
        """Also what must be committed at once: a shadow's beginning, or the deletion of unlisted chunks."""
        context, service = self._context, self._context.service
        latest = await read_latest(context.clients, TopicPartition(service.state_topic, self.number))
        begins = service.shadow and not latest
        if begins and may_fork:
            latest = await read_committed(context.clients, TopicPartition(service.production.state_topic, self.number))
        if not all(key.isascii() for key in latest):
            await context.claims.read()
        state, runners = await context.off_loop(partial(self._restore, latest))
        if begins:
            copied = latest.keys() - {HEAD, *state.unlisted}
            return state, runners, Delivery(state=Change([(key, latest[key]) for key in copied]))
        return state, runners, Delivery() if state.unlisted else None

    def _restore(self, latest: dict[bytes, bytes]) -> tuple[State, list[RegionRunner]]:
        context = self._context
        state = load_listed_state(latest, parts_in_use)
        if state.unlisted:
            self._log.warning("chunks_unlisted", count=len(state.unlisted), note="left over, and will be deleted")
        stored = state.regions.items()
        return state, [
            open_runner(context, self.inputs, context.claims.name_in_use(name), parts) for name, parts in stored
        ]

    async def _open_consumers(self, stack: AsyncExitStack) -> list[AIOKafkaConsumer]:
        """For each input. One fetch covers all of a consumer's, so a long wait on a quiet one delays the rest."""

        async def open_one(wait_ms: int) -> AIOKafkaConsumer:
            options = {"auto_offset_reset": "none", "fetch_max_wait_ms": wait_ms, "value_deserializer": BARE}
            return await stack.enter_async_context(self._context.clients.consumer((), **options))

        count = len(self.inputs.events)
        consumers = [await open_one(500 if count == 1 else 50)] * count
        return [*consumers, await open_one(500)] if self.inputs.forwarded else consumers

    def _let_go(self) -> None:
        if self._region_tasks:
            self._region_tasks.forget()
        self._region_tasks = self._intake = None
