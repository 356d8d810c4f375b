"""What is taken from inside aiokafka is still there, and is taken in one module."""

import ast
import asyncio
import inspect
from pathlib import Path

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.client import AIOKafkaClient
from aiokafka.conn import AIOKafkaConnection
from aiokafka.consumer import fetcher

from stream_dera.service.kafka import aiokafka_internals
from stream_dera.service.kafka.aiokafka_internals import FailoverClient, network_of

MODULE = Path(aiokafka_internals.__file__)
OUR_OWN = {"_brokers", "_connecting", "_connect", "_while_listed", "_leave"}
THEIRS = {
    AIOKafkaClient: {"_sync_task", "_md_synchronizer", "_conns", "_client_id", "_request_timeout_ms"}
    | {"_connections_max_idle_ms", "_on_connection_closed"},
    AIOKafkaAdminClient: {"_client", "_send_request", "_send_to_controller", "_request_timeout_ms"},
    AIOKafkaConsumer: {"_client"},
    AIOKafkaProducer: {"_sender", "_message_accumulator"},
    AIOKafkaConnection: {"_writer"},
    fetcher.PartitionRecords: {"_contains_abort_marker", "_consumer_record", "_value_deserializer"},
}


def private_names(source, *, of_self=True):
    attributes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute)]
    foreign = [node for node in attributes if of_self or ast.unparse(node.value) not in ("self", "cls")]
    return {node.attr for node in foreign if node.attr.startswith("_") and not node.attr.startswith("__")}


def test_every_private_name_that_is_used_is_listed_here():
    assert private_names(MODULE.read_text()) - OUR_OWN == set().union(*THEIRS.values())


@pytest.mark.parametrize("kind", THEIRS, ids=lambda kind: kind.__name__)
def test_aiokafka_itself_still_uses_them(kind):
    """By its source, since the names that we patch would be found on the class in any case."""
    assert private_names(inspect.getsource(kind)) >= THEIRS[kind]


def test_the_methods_that_are_replaced_take_the_same_arguments():
    def arguments(method):
        return [argument.kind for argument in inspect.signature(method).parameters.values()]

    for name in "bootstrap", "close", "get_random_node", "send", "ready", "_metadata_update":
        assert arguments(getattr(FailoverClient, name)) == arguments(getattr(AIOKafkaClient, name)), name
    assert [name for name in OUR_OWN if hasattr(AIOKafkaClient, name)] == []


async def test_each_kind_of_client_gives_its_network_client():
    consumer, producer = AIOKafkaConsumer(), AIOKafkaProducer()
    assert {type(network_of(owner)) for owner in (consumer, producer, AIOKafkaAdminClient())} == {AIOKafkaClient}
    await aiokafka_internals.drop_unsent(producer)
    await asyncio.gather(consumer.stop(), producer.stop())


def test_no_other_module_of_the_service_reaches_into_an_object():
    others = [path for path in MODULE.parents[1].rglob("*.py") if path != MODULE]
    found = {path.name: names for path in others if (names := private_names(path.read_text(), of_self=False))}
    assert found == {}
