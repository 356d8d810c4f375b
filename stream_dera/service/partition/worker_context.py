"""What the partitions of one worker share."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TypeVar

from stream_dera.metrics.recorder import Metrics
from stream_dera.model.settings import Settings
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.settings import Service
from stream_dera.service.stored.region_claims import RegionClaims
from stream_dera.travel.choose import travel_for
from stream_dera.travel.interface import Travel

T = TypeVar("T")


@dataclass
class WorkerContext:
    service: Service
    settings: Settings
    clients: Clients
    metrics: Metrics
    claims: RegionClaims
    threads: Executor
    partition_count: int = 0
    forwards: bool = False
    """Whether the topic for events on the wrong partition exists."""
    regions: set[tuple[int, str]] = field(default_factory=set)
    """Those on this worker, each with its partition."""
    queued_bytes: int = 0
    """Of messages that have been read and wait for their region."""
    poison: defaultdict[int, set[tuple[int, int]]] = field(default_factory=lambda: defaultdict(set))
    """For each partition, the topic and offset of events on which the engine has failed."""
    _travels: dict[tuple[object, ...], Travel] = field(default_factory=dict)

    @property
    def input_topics(self) -> tuple[str, ...]:
        return self.service.input_topics if self.forwards else self.service.events_topic

    def travel(self, region: str) -> Travel:
        """Regions that travel alike share one router's cache, and learn of its outage together."""
        own = self.settings.for_region(region)
        key = own.osrm, own.osrm_timeout, own.osrm_snap_km, own.speed_kmh, own.circuity
        if key not in self._travels:
            self._travels.setdefault(key, travel_for(own, fall_back=True, on_error=self.metrics.count_router_error))
        return self._travels[key]

    async def off_loop(self, work: Callable[[], T]) -> T:
        """For all that solves, compiles or calls the router: the group's heartbeats need the loop."""
        return await asyncio.get_running_loop().run_in_executor(self.threads, work)
