"""Reads the offsets that a group has committed."""

import asyncio
from collections.abc import Sequence

from aiokafka import OffsetAndMetadata, TopicPartition
from aiokafka.errors import GroupAuthorizationFailedError, KafkaError, for_code
from aiokafka.protocol.commit import OffsetFetchRequest

from stream_dera.service.kafka.aiokafka_internals import send_request
from stream_dera.service.kafka.clients import Clients

RETRY_SECONDS = 0.1


async def group_offsets(
    clients: Clients, group: str, partitions: Sequence[TopicPartition]
) -> dict[TopicPartition, OffsetAndMetadata]:
    """Of those that have one. aiokafka's own call returns none at all while the coordinator is moving."""
    topics = dict.fromkeys(topic for topic, _ in partitions)
    request = OffsetFetchRequest(group, [(name, [n for topic, n in partitions if topic == name]) for name in topics])
    async with clients.admin() as admin, clients.deadline():
        while True:
            try:
                reply = await send_request(admin, request, await admin.find_coordinator(group))
                rows = {TopicPartition(topic, row[0]): row for topic, own in reply.topics for row in own}
                if code := reply.error_code or next((code for *_, code in rows.values() if code), 0):
                    raise for_code(code)()
            except GroupAuthorizationFailedError:
                raise GroupAuthorizationFailedError(group) from None
            except KafkaError as error:
                if not error.retriable:
                    raise
                await asyncio.sleep(RETRY_SECONDS)
            else:
                return {key: OffsetAndMetadata(at, mark) for key, (_, at, mark, _) in rows.items() if at >= 0}
