"""The regions of one partition, each in a task of its own, so that a slow one holds up no other."""

import asyncio
import time
from contextlib import suppress
from functools import partial

import structlog

from stream_dera.service.kafka.inputs import Inputs
from stream_dera.service.partition.committer import Committer, Delivery
from stream_dera.service.partition.region_runner import Outcome, RegionRunner
from stream_dera.service.partition.topic_merge import Arrival
from stream_dera.service.partition.worker_context import WorkerContext
from stream_dera.service.stored.state import REGION, StoredParts

log = structlog.get_logger()

PARTITION_BYTES = 2**20
"""Of waiting messages, which take three times their bytes once parsed, a partition may always hold so much..."""
WORKER_BYTES = 2 * 2**20
"""...and more while the whole worker holds less than this. Past both, it stops reading."""
ROUTED_ALLOWANCE = 16
"""Regions that wait for a router may hold so many times as much, before they stop the reading for the others too."""
LONGEST_REST_SECONDS = 7 * 86_400
"""An empty region keeps what it has learned over a night or a long weekend, unless its place is needed."""
LONGEST_SLEEP_SECONDS = 5.0
"""The real clock can be stepped."""


def open_runner(
    context: WorkerContext, inputs: Inputs, region: str, stored_parts: StoredParts | None = None
) -> RegionRunner:
    stored_parts = stored_parts or StoredParts(REGION, region)
    return RegionRunner(region, inputs, stored_parts, context.service, context.settings, context.travel(region))


def _weight(runner: RegionRunner) -> float:
    return 1 / ROUTED_ALLOWANCE if runner.settings.osrm else 1


class RegionTasks:
    def __init__(self, context: WorkerContext, inputs: Inputs, committer: Committer, tasks: asyncio.TaskGroup) -> None:
        self._context, self._inputs, self._committer, self._tasks = context, inputs, committer, tasks
        self.runners: dict[str, RegionRunner] = {}
        self._wakes: dict[str, asyncio.Event] = {}
        self._running: dict[str, asyncio.Task[None]] = {}
        self._queued_bytes = 0.0
        self._reading_backlog = True
        self._backlog_until = 0.0
        self._closing = False

    @property
    def full(self) -> bool:
        return self._queued_bytes > PARTITION_BYTES and self._context.queued_bytes > WORKER_BYTES

    def add(self, runner: RegionRunner) -> None:
        self.runners[runner.name], self._wakes[runner.name] = runner, asyncio.Event()
        runner.poison = self._context.poison[self._inputs]
        self._context.regions[self._inputs.number, runner.name] = partial(self._would_leave, runner)
        self._context.metrics.set_state_bytes(runner.name, runner.stored_parts.size)
        self._running[runner.name] = self._tasks.create_task(self._run(runner))

    def put(self, region: str, arrivals: list[Arrival]) -> None:
        self.runners[region].queue.extend(arrivals)
        self._wakes[region].set()
        self._count_queued(_weight(self.runners[region]) * sum(len(arrival.raw) for arrival in arrivals))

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
        await asyncio.gather(*self._running.values())

    def forget(self) -> None:
        self._count_queued(-self._queued_bytes)
        for region in self.runners:
            self._context.regions.pop((self._inputs.number, region), None)
            self._context.metrics.forget(region)

    def _wake_all(self) -> None:
        for wake in self._wakes.values():
            wake.set()

    def _count_queued(self, size: float) -> None:
        self._queued_bytes += size
        self._context.queued_bytes += size

    async def _run(self, runner: RegionRunner) -> None:
        wake = self._wakes[runner.name]
        while not self._closing:
            wake.clear()
            held = self._reading_backlog or bool(runner.queue and runner.queue[0].received < self._backlog_until)
            if (idle := runner.next_turn(clock_held=held) - time.time()) > 0:
                if self._must_leave(runner):
                    self._give_up(runner)
                    return
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(idle, LONGEST_SLEEP_SECONDS)):
                        await wake.wait()
                continue
            before = runner.bytes_taken
            outcome = await self._context.off_loop(partial(runner.take_turn, clock_held=held), runner.settings.osrm)
            self._count_queued(_weight(runner) * (before - runner.bytes_taken))
            if outcome:
                await self._publish(runner, outcome)
        await self._publish(runner, await self._context.off_loop(runner.save))

    def _would_leave(self, runner: RegionRunner) -> bool:
        """Only once it has no id left to remember, and no backlog can hold an event for it."""
        return not self._reading_backlog and runner.seconds_at_rest() > runner.settings.remember_ids

    def _must_leave(self, runner: RegionRunner) -> bool:
        is_crowded = len(self._context.regions) > self._context.service.max_regions
        return self._would_leave(runner) and (is_crowded or runner.seconds_at_rest() > LONGEST_REST_SECONDS)

    def _give_up(self, runner: RegionRunner) -> None:
        """Its claim stays. An event for it founds it anew, here, and is committed after this."""
        name, seconds = runner.name, round(runner.seconds_at_rest())
        del self.runners[name], self._wakes[name], self._running[name], self._context.regions[self._inputs.number, name]
        self._context.metrics.retire(name)
        self._committer.submit(Delivery(state=runner.stored_parts.replace({})))
        log.info("region_given_up", region=name, empty_seconds=seconds)

    async def _publish(self, runner: RegionRunner, outcome: Outcome) -> None:
        if outcome.delivery:
            await self._committer.submit(outcome.delivery).wait()
        metrics = self._context.metrics
        for closed_at in outcome.closed_at:
            metrics.observe_publish_delay(time.time() - closed_at)
        metrics.observe(runner.name, outcome.step)
        metrics.set_state_bytes(runner.name, runner.stored_parts.size)
