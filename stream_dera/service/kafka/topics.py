"""Creates the topics that are missing, and checks those that are there."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import structlog
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError, for_code

from stream_dera.service.errors import BrokerError, explained
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.settings import Connection, Service

log = structlog.get_logger()

MESSAGE_BYTES = 1_000_000
"""What every topic that we write must take; a little under Kafka's default."""


@dataclass(frozen=True)
class Rule:
    """A topic setting without which rides would be lost."""

    key: str
    value: str
    reason: str
    holds: Callable[[str, str], bool] = str.__eq__


NOT_COMPACTED = Rule("cleanup.policy", "delete", "compaction would keep only a region's last message")
COMPACTED = Rule("cleanup.policy", "compact", "state must be kept until it is replaced, and no longer")
ROOMY = Rule(
    "max.message.bytes", str(MESSAGE_BYTES), "messages can be that large", lambda has, least: int(has) >= int(least)
)
FOR_EVER = Rule("retention.ms", "-1", "a region's partition must never be forgotten")

# A restore reads all that has not been compacted yet, so segments are small and are cleaned early.
QUICK_TO_RESTORE = {
    "segment.bytes": str(32 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.2",
    "delete.retention.ms": "3600000",
}


@dataclass(frozen=True)
class Topic:
    name: str
    rules: tuple[Rule, ...]
    partitions: int | None = None
    """None: as many as the events have."""
    co_partitioned: bool = False
    advice: Mapping[str, str] = field(default_factory=dict)


def input_topics(connection: Connection) -> list[Topic]:
    return [Topic(name, (NOT_COMPACTED,), co_partitioned=True) for name in connection.events_topic]


def service_topics(service: Service) -> list[Topic]:
    return [
        *input_topics(service),
        Topic(service.assignments_topic, (NOT_COMPACTED, ROOMY)),
        Topic(service.dead_letters_topic, (NOT_COMPACTED, ROOMY), partitions=1),
        Topic(service.state_topic, (COMPACTED, ROOMY), co_partitioned=True, advice=QUICK_TO_RESTORE),
        Topic(service.trace_topic, (NOT_COMPACTED, ROOMY), co_partitioned=True),
        Topic(service.regions_topic, (NOT_COMPACTED, FOR_EVER), partitions=1),
    ]


async def partition_counts(admin: AIOKafkaAdminClient) -> dict[str, int]:
    """Of all topics: asking for one by name would make some brokers create it, with the wrong settings."""
    return {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics() if topic["partitions"]}


def common_count(names: list[str], counts: Mapping[str, int]) -> int | None:
    """The number of partitions of those of the topics that exist, which must agree."""
    found = {name: counts[name] for name in names if name in counts}
    if len(set(found.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in found.items())
        raise BrokerError(
            f"these topics must have the same number of partitions, but {listed}; "
            "to change the number, use new topics and a new --group"
        )
    return next(iter(found.values()), None)


async def prepare_topics(clients: Clients, connection: Connection, topics: list[Topic]) -> int:
    """Returns the number of partitions that the events have."""
    in_step = [topic.name for topic in topics if topic.co_partitioned]
    with explained("prepare the topics"):
        async with clients.admin() as admin, clients.deadline():
            counts = await partition_counts(admin)
            partitions = common_count(in_step, counts) or connection.partitions
            await _check(admin, [topic for topic in topics if topic.name in counts])
            if missing := [topic for topic in topics if topic.name not in counts]:
                brokers = len((await admin.describe_cluster())["brokers"])
                await _create(admin, missing, partitions, connection.replication_factor or min(3, brokers))
            while any(topic.name not in counts for topic in topics):
                await asyncio.sleep(0.05)
                counts = await partition_counts(admin)
    return common_count(in_step, counts) or partitions  # someone else may have created them first


async def _create(admin: AIOKafkaAdminClient, topics: list[Topic], partitions: int, replicas: int) -> None:
    def request(topic: Topic) -> NewTopic:
        settings = {rule.key: rule.value for rule in topic.rules} | dict(topic.advice)
        settings["min.insync.replicas"] = str(min(2, max(1, replicas - 1)))
        return NewTopic(topic.name, topic.partitions or partitions, replicas, topic_configs=settings)

    requests = {topic.name: request(topic) for topic in topics}
    for name, code, *message in (await admin.create_topics(list(requests.values()))).topic_errors:
        if not code:
            log.info("topic_created", topic=name, partitions=requests[name].num_partitions, replicas=replicas)
        elif for_code(code) is not TopicAlreadyExistsError:
            wanted = " ".join(f"{key}={value}" for key, value in requests[name].topic_configs.items())
            raise BrokerError(
                f"cannot create the topic {name} ({next(iter(message), None) or for_code(code).__name__}); "
                f"create it with {requests[name].num_partitions} partitions and {wanted}"
            )


async def _check(admin: AIOKafkaAdminClient, topics: list[Topic]) -> None:
    rules = {topic.name: topic.rules for topic in topics}
    for reply in await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in rules]):
        for code, _, _, name, entries in reply.resources:
            if code:
                log.warning("topic_unchecked", topic=name, cause=for_code(code).__name__)
            settings = {key: value for key, value, *_ in entries}
            for rule in rules[name]:
                if rule.key in settings and not rule.holds(settings[rule.key], rule.value):
                    raise BrokerError(
                        f"the topic {name} has {rule.key}={settings[rule.key]}; "
                        f"set {rule.key}={rule.value}, because {rule.reason}"
                    )
