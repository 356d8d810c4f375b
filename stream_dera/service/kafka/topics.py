"""Creates the topics that are missing, and checks those that are there."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import structlog
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import UnknownTopicOrPartitionError, for_code
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.metadata import MetadataRequest

from stream_dera.service.errors import BrokerError, explained
from stream_dera.service.kafka.aiokafka_internals import network_of, send_request
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.topic_creation import TopicCreation
from stream_dera.service.kafka.topic_rules import Topic, risks
from stream_dera.service.settings import Connection

log = structlog.get_logger()

SPREAD_SECONDS = 0.05
"""A pause for the news of a topic to reach every broker."""
TRANSACTION_REPLICAS = "transaction.state.log.replication.factor"


class Prepared(NamedTuple):
    partitions: int
    """The group's."""
    missing: set[str]
    """Optional topics that could not be created."""
    unsafe: set[str]
    counts: dict[str, int]
    """The partitions of every topic."""


@dataclass
class Layout:
    partitions: dict[str, int]
    replicas: dict[str, int]
    brokers: set[int]
    """Those that are up, and those that hold a replica of a topic that this user can see."""


async def read_layout(admin: AIOKafkaAdminClient, topics: list[str] | None = None) -> Layout:
    """Of all topics, unless some are named."""
    metadata = await send_request(admin, MetadataRequest(topics, allow_auto_topic_creation=False))
    layout = Layout({}, {}, {node for node, *_ in metadata.brokers})
    for _, name, *_, partitions in metadata.topics:
        if holders := [replicas for _, _, _, replicas, *_ in partitions]:
            layout.partitions[name], layout.replicas[name] = len(holders), min(map(len, holders))
            layout.brokers.update(*holders)
    return layout


async def partition_counts(clients: Clients) -> dict[str, int]:
    async with clients.admin() as admin, clients.deadline():
        return (await read_layout(admin)).partitions


def _check_counts(topics: list[Topic], counts: Mapping[str, int], wanted: int) -> None:
    for topic in topics:
        if topic.co_partitioned and (count := counts.get(topic.name, wanted)) < wanted:
            raise BrokerError(
                f"the group has {wanted} partitions, but {topic.name} has only {count}; "
                f"add the rest with `kafka-topics.sh --alter --topic {topic.name} --partitions {wanted}`"
            )


async def prepare_topics(
    clients: Clients, connection: Connection, topics: list[Topic], group_count: int | None = None
) -> Prepared:
    """Unless the group has its number of partitions, the first of its topics that exists gives it."""
    leading = [topic.name for topic in topics if topic.co_partitioned] + list(connection.events_topic)

    def settle(counts: Mapping[str, int]) -> int:
        count = group_count or next((counts[name] for name in leading if name in counts), connection.partitions)
        _check_counts(topics, counts, count)
        return count

    with explained("prepare the topics"):
        async with clients.admin() as admin, clients.deadline():
            layout = await read_layout(admin)
            partitions = settle(layout.partitions)
            unsafe = await _check(admin, [topic for topic in topics if topic.name in layout.partitions], layout)
            new = [topic for topic in topics if topic.name not in layout.partitions]
            missing = await _create(admin, new, partitions, connection.replication_factor, layout)
            new = [topic for topic in new if topic.name not in missing]
            while any(topic.name not in layout.partitions for topic in new):
                await asyncio.sleep(SPREAD_SECONDS)
                layout = await read_layout(admin)
            # A setting may have been refused, or someone else may have created them first.
            unsafe |= await _check(admin, new, layout)
    partitions = settle(layout.partitions)
    if "partitions" in connection.model_fields_set and partitions != connection.partitions:
        cause = f"{'the group began with' if group_count else 'a topic that exists already has'} {partitions}"
        advice = "leave the flag out, or use a new --group on an events topic that has so many"
        log.warning("partitions_ignored", flag=f"--partitions {connection.partitions}", cause=cause, advice=advice)
    return Prepared(partitions, missing, unsafe, layout.partitions)


async def _create(
    admin: AIOKafkaAdminClient, topics: list[Topic], partitions: int, replicas: int | None, layout: Layout
) -> set[str]:
    """Returns the optional ones that were refused."""
    if not topics:
        return set()
    brokers = max(len(layout.brokers), await _brokers_for_transactions(admin))
    refused = []
    for topic in topics:
        creation = TopicCreation(admin, topic, partitions)
        if cause := await creation.run(replicas, brokers):
            refused.append((topic, cause, creation.recipe))
    if causes := dict.fromkeys(cause for topic, cause, _ in refused if not topic.optional):
        recipes = "; ".join(recipe for *_, recipe in refused)
        raise BrokerError(
            f"cannot create the missing topics ({'; '.join(causes)}). "
            f"If they exist, this user may not describe them; else create {recipes}"
        )
    for topic, cause, recipe in refused:
        log.warning("topic_missing", topic=topic.name, cause=cause, advice=f"create {recipe}")
    return {topic.name for topic, *_ in refused}


async def _brokers_for_transactions(admin: AIOKafkaAdminClient) -> int:
    """The only sign of a broker that has never been up. It is 0 for a user who may not ask."""
    node, _ = await network_of(admin).ask_any(MetadataRequest([]))
    request = DescribeConfigsRequest([(ConfigResourceType.BROKER, str(node), [TRANSACTION_REPLICAS])], False)
    _, _, _, _, entries = (await send_request(admin, request, node)).resources[0]
    return int(_settings(entries).get(TRANSACTION_REPLICAS, 0))


async def _check(admin: AIOKafkaAdminClient, topics: list[Topic], layout: Layout) -> set[str]:
    """Refuses a topic that would lose rides as it is. Returns those that could, if a broker failed."""
    unsafe = set()
    for topic in topics:
        settings = await _describe(admin, topic.name)
        for rule in topic.rules:
            if rule.broken_by(settings):
                raise BrokerError(
                    f"the topic {topic.name} has {rule.key}={settings[rule.key]}; "
                    f"set {rule.key}={rule.value}, because {rule.reason}"
                )
        for risk in risks(topic, settings, layout.replicas[topic.name], len(layout.brokers)):
            log.warning("topic_unsafe", topic=topic.name, cause=risk)
            unsafe.add(topic.name)
    return unsafe


async def _describe(admin: AIOKafkaAdminClient, name: str) -> dict[str, str]:
    while True:
        [reply] = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
        code, _, _, _, entries = reply.resources[0]
        if for_code(code) is not UnknownTopicOrPartitionError:
            break
        await asyncio.sleep(SPREAD_SECONDS)
    if code:
        log.warning("topic_unchecked", topic=name, cause=for_code(code).__name__)
    return _settings(entries)


def _settings(entries: list[Any]) -> dict[str, str]:
    return {key: value for key, value, *_ in entries if value is not None}
