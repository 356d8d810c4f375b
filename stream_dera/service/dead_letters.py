"""Reads dead letters back into the messages that they were."""

from collections.abc import AsyncIterator

from aiokafka import TopicPartition

from stream_dera.model.dead_letters import DeadLetter
from stream_dera.service.errors import BrokerError, explained
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.topics import partition_counts
from stream_dera.service.settings import Group


async def read_letters(group: Group, since: float = 0) -> AsyncIterator[DeadLetter]:
    """Those that the topic holds now, and that were written at the time `since` or later."""
    clients, topic = Clients(group), group.letters_topic
    await clients.check()
    with explained(f"read {topic}"):
        if not (count := (await partition_counts(clients)).get(topic)):
            raise BrokerError(f"there is no topic {topic}; name the right one with --dead-letters-topic")
        for number in range(count):
            async for message in clients.scan(TopicPartition(topic, number)):
                if message.timestamp >= since * 1000:
                    raw, place = message.value or b"", f"{topic} partition {number} offset {message.offset}"
                    cause = "it is no dead letter, and was saved as it is"
                    yield DeadLetter.from_json(raw) or DeadLetter(raw, place, cause, headers=message.headers)
