"""The regions of one partition, each in a task of its own, so that a slow one holds up no other."""

import asyncio
import time
from contextlib import suppress
from functools import partial

from stream_dera.service.partition.committer import Committer
from stream_dera.service.partition.region_runner import Outcome, RegionRunner
from stream_dera.service.partition.topic_merge import Arrival
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.state import REGION, StoredParts

PARTITION_BYTES = 2**20
"""Of waiting messages, which take three times their bytes once parsed, a partition may always hold so much..."""
WORKER_BYTES = 2 * 2**20
"""...and more while the whole worker holds less than this. Past both, it stops reading."""
LONGEST_SLEEP_SECONDS = 5.0
"""The real clock can be stepped."""


def open_runner(
    context: WorkerContext, partition: int, region: str, stored_parts: StoredParts | None = None
) -> RegionRunner:
    stored_parts = stored_parts or StoredParts(REGION, region)
    return RegionRunner(region, partition, stored_parts, context.service, context.settings, context.travel(region))


class RegionTasks:
    def __init__(self, context: WorkerContext, partition: int, committer: Committer, tasks: asyncio.TaskGroup) -> None:
        self._context, self._partition, self._committer, self._tasks = context, partition, committer, tasks
        self.runners: dict[str, RegionRunner] = {}
        self._wakes: dict[str, asyncio.Event] = {}
        self._running: list[asyncio.Task[None]] = []
        self._queued_bytes = 0
        self._reading_backlog = True
        self._backlog_until = 0.0
        self._closing = False

    @property
    def full(self) -> bool:
        return self._queued_bytes > PARTITION_BYTES and self._context.queued_bytes > WORKER_BYTES

    def add(self, runner: RegionRunner) -> None:
        self.runners[runner.name], self._wakes[runner.name] = runner, asyncio.Event()
        runner.poison = self._context.poison[self._partition]
        self._context.regions.add((self._partition, runner.name))
        self._context.metrics.set_state_bytes(runner.name, runner.stored_parts.size)
        self._running.append(self._tasks.create_task(self._run(runner)))

    def put(self, region: str, arrivals: list[Arrival]) -> None:
        self.runners[region].queue.extend(arrivals)
        self._wakes[region].set()
        self._count_queued(sum(len(arrival.raw) for arrival in arrivals))

    def tell_backlog(self, *, reading: bool) -> None:
        """While a backlog is being read, no region's clock moves by itself."""
        if self._reading_backlog and not reading:
            self._backlog_until = time.time()
            self._wake_all()
        self._reading_backlog = reading

    async def finish(self) -> None:
        """Let each region end its turn and commit what it has applied."""
        self._closing = True
        self._wake_all()
        await asyncio.gather(*self._running)

    def forget(self) -> None:
        self._count_queued(-self._queued_bytes)
        for region in self.runners:
            self._context.regions.discard((self._partition, region))
            self._context.metrics.forget(region)

    def _wake_all(self) -> None:
        for wake in self._wakes.values():
            wake.set()

    def _count_queued(self, size: int) -> None:
        self._queued_bytes += size
        self._context.queued_bytes += size

    async def _run(self, runner: RegionRunner) -> None:
        wake = self._wakes[runner.name]
        while not self._closing:
            wake.clear()
            held = self._reading_backlog or bool(runner.queue and runner.queue[0].received < self._backlog_until)
            if (idle := runner.next_turn(clock_held=held) - time.time()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(idle, LONGEST_SLEEP_SECONDS)):
                        await wake.wait()
                continue
            before = runner.bytes_taken
            outcome = await self._context.off_loop(partial(runner.take_turn, clock_held=held))
            self._count_queued(before - runner.bytes_taken)
            if outcome:
                await self._publish(runner, outcome)
        await self._publish(runner, await self._context.off_loop(runner.save))

    async def _publish(self, runner: RegionRunner, outcome: Outcome) -> None:
        if outcome.delivery:
            await self._committer.submit(outcome.delivery).wait()
        metrics = self._context.metrics
        for closed_at in outcome.closed_at:
            metrics.observe_publish_delay(time.time() - closed_at)
        metrics.observe(runner.name, outcome.step)
        metrics.set_state_bytes(runner.name, runner.stored_parts.size)
