"""The topics of a group, and what each needs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from stream_dera.service.settings import Connection, Service

MESSAGE_BYTES = 1_000_000
"""What every topic that we write must take; a little under Kafka's default."""
DAY_MS = 86_400_000
UNCLEAN, IN_SYNC, TOMBSTONES = "unclean.leader.election.enable", "min.insync.replicas", "delete.retention.ms"
SAFE_REPLICAS = 3


@dataclass(frozen=True)
class Rule:
    """A topic setting without which rides would be lost."""

    key: str
    value: str
    reason: str
    holds: Callable[[str, str], bool] = str.__eq__

    def broken_by(self, settings: Mapping[str, str]) -> bool:
        return self.key in settings and not self.holds(settings[self.key], self.value)


NOT_COMPACTED = Rule("cleanup.policy", "delete", "compaction would keep only a region's last message")
COMPACTED = Rule("cleanup.policy", "compact", "state must be kept until it is replaced, and no longer")
ROOMY = Rule(
    "max.message.bytes", str(MESSAGE_BYTES), "messages can be that large", lambda has, least: int(has) >= int(least)
)
FOR_EVER = Rule("retention.ms", "-1", "a region's partition must never be forgotten")

STATE_TUNING = {
    # A restore reads all that has not been compacted yet, so segments are small and are cleaned early.
    "segment.bytes": str(32 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.2",
    # A replica that is away for longer misses the tombstones, and keeps their keys.
    TOMBSTONES: str(7 * DAY_MS),
}


@dataclass(frozen=True)
class Topic:
    name: str
    rules: tuple[Rule, ...]
    partitions: int | None = None
    """None: as many as the group has."""
    co_partitioned: bool = False
    """It must have every partition of the group."""
    tuning: Mapping[str, str] = field(default_factory=dict)
    optional: bool = False
    """A worker starts without it, if it may not create it."""


def event_topics(connection: Connection) -> list[Topic]:
    """The workers share out the group's partitions by way of the first."""
    names = connection.events_topic
    return [Topic(name, (NOT_COMPACTED,), co_partitioned=name == names[0]) for name in names]


def service_topics(service: Service) -> list[Topic]:
    return [
        *event_topics(service),
        Topic(service.records_topic, (NOT_COMPACTED, ROOMY)),
        Topic(service.letters_topic, (NOT_COMPACTED, ROOMY), partitions=1),
        Topic(service.state_topic, (COMPACTED, ROOMY), co_partitioned=True, tuning=STATE_TUNING),
        Topic(service.trace_topic, (NOT_COMPACTED, ROOMY), co_partitioned=True),
        Topic(service.regions_topic, (NOT_COMPACTED, FOR_EVER), partitions=1),
        Topic(service.forwarded_topic, (NOT_COMPACTED, ROOMY), co_partitioned=True, optional=True),
    ]


def least_in_sync(replicas: int) -> int:
    """So that a commit outlives one broker, where the topic can also be written without one."""
    return 2 if replicas >= SAFE_REPLICAS else 1


def risks(topic: Topic, settings: Mapping[str, str], replicas: int, brokers: int) -> list[str]:
    """What is sound today, but can lose or revive messages when a broker fails."""
    found = []
    if replicas < (wanted := min(SAFE_REPLICAS, brokers)):
        found.append(f"it has a replication factor of {replicas} on {brokers} brokers; raise that to {wanted}")
    if int(settings.get(IN_SYNC, replicas)) < least_in_sync(replicas):
        found.append(f"a commit can rest on one broker; set {IN_SYNC}={least_in_sync(replicas)}")
    if replicas > 1 and settings.get(UNCLEAN) == "true":
        found.append(f"a replica that lacks commits can become the leader; set {UNCLEAN}=false")
    if replicas > 1 and TOMBSTONES in topic.tuning and int(settings.get(TOMBSTONES, DAY_MS)) < DAY_MS:
        found.append(f"a replica that is away misses deletions; set {TOMBSTONES}={topic.tuning[TOMBSTONES]}")
    return found
