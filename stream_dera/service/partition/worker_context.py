"""What the partitions of one worker share."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from stream_dera.metrics.recorder import Metrics
from stream_dera.model.settings import Settings
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.inputs import Inputs
from stream_dera.service.partition.threads import Threads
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
    threads: Threads
    partition_count: int = 0
    """The group's."""
    event_counts: dict[str, int] = field(default_factory=dict)
    """The partitions of each events topic."""
    forwards: bool = False
    """Whether the topic for events on the wrong partition exists."""
    regions: dict[tuple[int, str], Callable[[], bool]] = field(default_factory=dict)
    """Those on this worker, each with its partition; and whether it would give its place to a new one."""
    queued_bytes: float = 0
    """Of messages that have been read and wait for their region."""
    poison: defaultdict[Inputs, set[tuple[int, int]]] = field(default_factory=lambda: defaultdict(set))
    """For each partition, the input and offset of events on which the engine has failed."""
    _travels: dict[tuple[object, ...], Travel] = field(default_factory=dict)

    def inputs(self, number: int) -> Inputs:
        forwarded = self.service.forwarded_topic if self.forwards else None
        return Inputs.of(number, self.partition_count, self.event_counts, forwarded)

    def room(self, wanted: int) -> int:
        """For how many of so many new regions."""
        room = self.service.max_regions - len(self.regions)
        if room < wanted:
            room += sum(would_leave() for would_leave in self.regions.values())
        return max(0, min(room, wanted))

    def travel(self, region: str) -> Travel:
        """Regions that travel alike share one router's cache, and learn of its outage together."""
        own = self.settings.for_region(region)
        key = own.osrm, own.osrm_timeout, own.osrm_snap_km, own.speed_kmh, own.circuity
        if key not in self._travels:
            self._travels.setdefault(key, travel_for(own, fall_back=True, on_error=self.metrics.count_router_error))
        return self._travels[key]

    async def off_loop(self, work: Callable[[], T], router: str | None = None) -> T:
        """For all that solves, compiles or calls the router: the group's heartbeats need the loop."""
        return await asyncio.get_running_loop().run_in_executor(self.threads.pool(router), work)
