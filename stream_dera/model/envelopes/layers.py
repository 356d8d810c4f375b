"""CloudEvents, Kafka Connect and Debezium, in any nesting."""

import base64
import re
from collections.abc import Callable
from contextlib import suppress
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec

from stream_dera.model import limits
from stream_dera.model.dead_letters import Headers
from stream_dera.model.envelopes.columns import plain_column, with_decimals
from stream_dera.model.envelopes.frames import BinaryFormatError, check_media_type, unframed
from stream_dera.model.errors import EventError
from stream_dera.model.events import SPELLINGS, RideChange, Wish
from stream_dera.model.spellings import plain_name

MOST_LAYERS = 8
_TELLTALE_FIELDS = frozenset({"specversion", "payload", "after", "__deleted"})
_CLOUD_EVENT_HEADERS = {f"ce_{name}": name for name in ("specversion", "type", "source", "id", "time")}
_OUTBOX_HEADERS = {"id": "id", "type": "eventType", "eventType": "eventType"}
_VERSION = re.compile(r"[._-]v[0-9]{1,9}$", re.IGNORECASE)
_MOST_WORDS_IN_A_TYPE = 2

Decode = Callable[[bytes], Any]
Object = dict[str, Any]


class DeletionError(EventError):
    """Not a fault: a stream of changes tells that a row is gone."""

    def __init__(self) -> None:
        super().__init__("message: it tells of a deleted row, and holds no event")


class _Layer(NamedTuple):
    content: Any
    type: Any = None
    id: Any = None
    time: Any = None
    source: Any = None
    """Within which the id is unique."""


def unwrapped(message: Any, headers: Headers, decode: Decode) -> Any:
    """The fields of the event in a decoded message. Raises EventError."""
    if headers and (outer := _envelope_of(headers)):
        message = outer[0] | {outer[1]: message}
    elif type(message) is dict and _TELLTALE_FIELDS.isdisjoint(message):
        return message
    layers: list[_Layer] = []
    while layer := _opened(message, decode):
        if len(layers) == MOST_LAYERS:
            raise EventError(f"message: it is wrapped in more than the limit of {MOST_LAYERS} envelopes")
        layers.append(layer)
        message = layer.content
    if not layers or type(message) is not dict:
        return message
    for layer in reversed(layers):
        message = _labelled(message, layer)
    return {name: plain_column(name, value) for name, value in message.items()}


def self_contained(raw: bytes, headers: Headers) -> bytes:
    """The message as text that means the same without a frame or headers. Binary formats stay as they are."""
    with suppress(BinaryFormatError):
        raw = unframed(raw, headers)
        if headers and (outer := _envelope_of(headers)):
            opening = msgspec.json.encode(outer[0] | {outer[1]: None}).removesuffix(b"null}")
            return opening + (raw.removeprefix(b"\xef\xbb\xbf") or b"null") + b"}"
    return raw


def is_tombstone(value: bytes | None, headers: Headers) -> bool:
    """A CloudEvent without data has no value either."""
    return value is None and not _is_cloud_event(headers)


def decoded_value(raw: bytes, headers: Headers, decode: Decode) -> Any:
    return None if not raw and _is_cloud_event(headers) else decode(unframed(raw, headers))


def _is_cloud_event(headers: Headers) -> bool:
    return any(name == "ce_specversion" for name, _ in headers)


def _envelope_of(headers: Headers) -> tuple[Object, str] | None:
    """What the headers say, as the JSON envelope that says the same, and the field of it that takes the value."""
    names, field = (_CLOUD_EVENT_HEADERS, "data") if _is_cloud_event(headers) else (_OUTBOX_HEADERS, "payload")
    # Some header converters write JSON strings.
    said = {
        names[name]: value.decode(errors="replace").strip('"') for name, value in headers if value and name in names
    }
    return (said, field) if said else None


def _opened(message: Any, decode: Decode) -> _Layer | None:
    """None for what is no envelope. An event stays an event, whatever other fields it has."""
    if type(message) is str and message.lstrip().startswith(("{", '"')):
        return _Layer(decode(message.encode(errors="replace")))
    if type(message) is not dict or _TELLTALE_FIELDS.isdisjoint(message):
        return None
    if "__deleted" in message:
        row = dict(message)
        return _Layer(_unless_deleted(None if row.pop("__deleted") in ("true", True) else row))
    is_event = SPELLINGS.for_fields(message) is not None
    if "specversion" in message and (not is_event or "data" in message or "data_base64" in message):
        return _cloud_event(message, decode)
    if "after" in message and not is_event and ("op" in message or "before" in message):
        return _Layer(_unless_deleted(message["after"]))
    if "payload" not in message:
        return None
    if "schema" in message and not is_event:
        return _Layer(with_decimals(message["schema"], _unless_deleted(message["payload"])))
    columns = {plain_name(name): value for name, value in message.items()}
    if is_event and "aggregateid" not in columns:
        return None
    return _Layer(message["payload"], columns.get("eventtype") or columns.get("type"), columns.get("id"))


def _unless_deleted(content: Any) -> Any:
    if content is None:
        raise DeletionError
    return content


def _cloud_event(envelope: Object, decode: Decode) -> _Layer:
    data = envelope.get("data")
    if (encoded := envelope.get("data_base64")) is not None:
        check_media_type(envelope.get("datacontenttype"))
        try:
            raw = base64.b64decode(encoded, validate=True)
        except (TypeError, ValueError):
            raise EventError("data_base64: should be Base64") from None
        data = decode(unframed(raw))
    return _Layer({} if data is None else data, *map(envelope.get, ("type", "id", "time", "source")))


def _labelled(fields: Object, layer: _Layer) -> Object:
    """A whole event keeps its own values. In mere data, `type` and `id` are more likely those of a ride or a car."""
    if layer.type is layer.id is layer.time is None:
        return fields
    if layer.type is not None and SPELLINGS.for_fields(fields) is None:
        taken = ("type", "id") if layer.id is not None else ("type",)
        fields = {name: value for name, value in fields.items() if plain_name(name) not in taken}
        fields["type"] = _event_type(layer.type)
    given = {plain_name(name) for name, value in fields.items() if value is not None}
    labels = {"id": _unique_id(layer, fields), "time": layer.time}
    return fields | {name: value for name, value in labels.items() if value is not None and name not in given}


def _event_type(written: Any) -> Any:
    """com.example.ride.request.v1 is a ride_request."""
    words = _VERSION.sub("", written).split(".") if isinstance(written, str) else []
    endings = ("_".join(words[-count:]) for count in range(_MOST_WORDS_IN_A_TYPE, 0, -1))
    return next((ending for ending in endings if SPELLINGS.for_fields({"type": ending})), written)


def _unique_id(layer: _Layer, fields: Object) -> Any:
    """Two sources may both count from 1. An id that comes back as `request_id` must stay as its sender knows it."""
    spelling = SPELLINGS.for_fields(fields)
    if layer.id is None or not layer.source or not spelling or issubclass(spelling.kind, Wish | RideChange):
        return layer.id
    name = f"{layer.id} from {layer.source}"
    return name if len(name) <= limits.ID_LENGTH else blake2b(ascii(name).encode(), digest_size=16).hexdigest()
