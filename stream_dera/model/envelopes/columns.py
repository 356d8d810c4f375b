"""A database's values, as Kafka Connect and Debezium write them into JSON."""

import base64
from contextlib import suppress
from typing import Any, get_args

import msgspec

from stream_dera.model import limits
from stream_dera.model.events import SPELLINGS, Event
from stream_dera.model.spellings import plain_name

_TIMES = {plain_name(name) for kind in get_args(Event) for name in SPELLINGS.of(kind.type).times}
_PAST_ALL_MILLISECONDS = 253_402_300_800_000
"""The year 10000."""
_MOST_DECIMAL_PLACES = 300
_MISFIT = AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError
"""Such a value is left as it is, for the event to refuse."""


def with_decimals(schema: Any, value: Any) -> Any:
    """A decimal comes as its digits in Base64, and only the schema says where the point goes."""
    with suppress(*_MISFIT):
        if schema.get("name") == "org.apache.kafka.connect.data.Decimal":
            return _decimal(value, schema["parameters"]["scale"])
        if type(value) is dict:
            fields = {field["field"]: field for field in schema["fields"]}
            return {name: with_decimals(fields.get(name), column) for name, column in value.items()}
    return value


def plain_column(name: str, value: Any) -> Any:
    """The other types show by their shape, so they need no schema."""
    if type(value) is int:
        while value >= _PAST_ALL_MILLISECONDS and plain_name(name) in _TIMES:  # micro- or nanoseconds
            value //= 1000
    elif type(value) is str and value.startswith(("{", "[")) and not plain_name(name).endswith(("id", "region")):
        with suppress(*_MISFIT):
            if value.count("{") + value.count("[") <= limits.NESTING:
                return msgspec.json.decode(value)
    elif type(value) is dict:
        with suppress(*_MISFIT):
            if "wkb" in value:
                return {"lon": value["x"], "lat": value["y"]}
            if "scale" in value:
                return _decimal(value["value"], value["scale"])
    return value


def _decimal(digits: str, scale: str | int) -> float:
    if not 0 <= int(scale) <= _MOST_DECIMAL_PLACES:
        raise ValueError
    return float(int.from_bytes(base64.b64decode(digits, validate=True), signed=True) / 10 ** int(scale))
