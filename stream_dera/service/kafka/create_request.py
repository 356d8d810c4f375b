"""Version 5 of Kafka's CreateTopics, which aiokafka lacks.

Its answer holds the replicas and settings that the topic gets. So a dry run shows the cluster's defaults, to a user
who may not read the brokers' own settings too.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError, NoError, NotControllerError, for_code
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int8, Int16, Int32, Schema, TaggedFields

from stream_dera.service.kafka.aiokafka_internals import request_timeout_ms, send_request, send_to_controller

CLUSTER_DEFAULT = -1
_TEXT, _TAGS = CompactString("utf-8"), ("tags", TaggedFields)
_SETTING = ("name", _TEXT), ("value", _TEXT)


class _Response(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 19, 5
    _settings = CompactArray(*_SETTING, ("read_only", Boolean), ("source", Int8), ("sensitive", Boolean), _TAGS)
    _topics = CompactArray(
        ("name", _TEXT),
        ("error_code", Int16),
        ("error_message", _TEXT),
        ("partitions", Int32),
        ("replicas", Int16),
        ("settings", _settings),
        _TAGS,
    )
    SCHEMA = Schema(("throttle_time_ms", Int32), ("topics", _topics), _TAGS)


class _Fields(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 19, 5, True, _Response
    _topics = CompactArray(
        ("name", _TEXT),
        ("partitions", Int32),
        ("replicas", Int16),
        ("assignments", CompactArray(Int32)),  # always empty here
        ("settings", CompactArray(*_SETTING, _TAGS)),
        _TAGS,
    )
    SCHEMA = Schema(("topics", _topics), ("timeout_ms", Int32), ("validate_only", Boolean), _TAGS)


class _Request(Request[_Fields]):  # type: ignore[misc]
    API_KEY = 19

    def __init__(self, *fields: Any) -> None:
        self._fields = fields

    def build(self, kind: type[_Fields]) -> _Fields:
        return kind(*self._fields)


class Answer(NamedTuple):
    error: type[KafkaError] | None
    cause: str
    replicas: int
    settings: dict[str, str]


async def create_topic(
    admin: AIOKafkaAdminClient, name: str, partitions: int, replicas: int, settings: Mapping[str, str], *, dry_run: bool
) -> Answer:
    topic: tuple[Any, ...] = name, partitions, replicas, [], [(key, value, {}) for key, value in settings.items()], {}
    request = _Request([topic], request_timeout_ms(admin), dry_run, {})
    try:
        # Under KRaft any broker will do, and the one that the metadata calls the controller may be silent.
        reply = await send_request(admin, request)
    except NotImplementedError:
        return Answer(KafkaError, "the brokers are older than Kafka 2.4", CLUSTER_DEFAULT, {})
    if for_code(reply.topics[0][1]) is NotControllerError:
        reply = await send_to_controller(admin, request)
    _, code, message, _, replicas, given, _ = reply.topics[0]
    error = for_code(code)
    found = {key: value for key, value, *_ in given or () if value is not None}
    return Answer(None if error is NoError else error, (message or error.__name__).rstrip("."), replicas, found)
