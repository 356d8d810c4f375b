"""Events as the libraries of Confluent and CloudEvents wrap them. Each gives a value and its headers."""

import json
from datetime import datetime

from cloudevents.core.bindings import kafka
from cloudevents.core.v1.event import CloudEvent
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.struct_pb2 import Struct

IN_A_HEADER = {"schema.id.serializer": header_schema_id_serializer}
AVRO_FIELDS = [{"name": name, "type": "string"} for name in ("id", "type", "time")]


def _serialized(make_serializer, value):
    registry = SchemaRegistryClient.new_client({"url": "mock://"})
    context = SerializationContext("events", MessageField.VALUE, [])
    return make_serializer(registry)(value, context), context.headers


def registry_json(event, conf=None):
    schema = json.dumps({"title": "Event", "type": "object"})
    return _serialized(lambda registry: JSONSerializer(schema, registry, conf=conf), event)


def registry_avro(event, conf=None):
    schema = json.dumps({"type": "record", "name": "Event", "fields": AVRO_FIELDS})
    return _serialized(lambda registry: AvroSerializer(registry, schema, conf=conf), event)


def registry_protobuf(event, conf=None):
    message = Struct()
    message.update(event)
    return _serialized(lambda registry: ProtobufSerializer(Struct, registry, conf=conf), message)


def cloud_event(event, *, binary, source="/booking", as_bytes=False):
    """Its type, id and time are only in the envelope."""
    data = dict(event)
    kind = f"com.example.{data.pop('type').replace('_', '.')}.v1"
    attributes = {
        "type": kind,
        "source": source,
        "id": data.pop("id"),
        "time": datetime.fromisoformat(data.pop("time")),
    }
    attributes |= {"specversion": "1.0", "datacontenttype": "application/json"}
    wrapped = CloudEvent(attributes, json.dumps(data).encode() if as_bytes else data)
    message = (kafka.to_binary_event if binary else kafka.to_structured_event)(wrapped)
    return message.value, list(message.headers.items())
