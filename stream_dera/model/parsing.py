"""Messages to events, and back.

msgspec reads an event that is written as the schema states, straight into its class. Any other is unwrapped and
respelt first. What still does not fit goes to pydantic, which is slower, takes a number in quotes, and says
what is wrong.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import asdict
from pydantic import ValidationError
from pydantic_core import from_json, to_json

from stream_dera.model import limits
from stream_dera.model.dead_letters import Headers
from stream_dera.model.envelopes.layers import decoded_value, unwrapped
from stream_dera.model.errors import EventError
from stream_dera.model.events import EVENTS, MODELS, SPELLINGS, Event
from stream_dera.model.spellings import composed, is_time
from stream_dera.model.times import LocalZone, format_time
from stream_dera.model.validation_errors import explain

_decode_event, _decode_json = msgspec.json.Decoder(Event).decode, msgspec.json.Decoder().decode
_MISFIT = (msgspec.DecodeError, ValueError, RecursionError)
_ALWAYS_WRITTEN = "region", "seats", "mode"

OnIgnored = Callable[[Event, list[str]], None]
"""Told an event, and the names of its fields that were not read."""


def parse_event(
    raw: bytes, on_ignored: OnIgnored | None = None, zone: LocalZone | None = None, headers: Headers = ()
) -> Event:
    """One message or line. Raises EventError, whose message names the field; DeletionError is one."""
    if len(raw) > limits.MESSAGE_BYTES:
        raise EventError(f"message: {len(raw):,} bytes is over the size limit of {limits.MESSAGE_BYTES:,}")
    if zone is None:
        try:
            event: Event = _decode_event(raw)
        except _MISFIT:
            pass
        else:
            return event if event.region.isascii() else _in_composed_region(event)
    event, ignored = _read_respelt(raw, zone, headers)
    if not event.region.isascii():
        event = _in_composed_region(event)
    if ignored and on_ignored:
        on_ignored(event, ignored)
    return event


def make_event(fields: dict[str, Any]) -> Event:
    """The same as `parse_event`, for JSON that is already decoded. A place may be a `Point`."""
    return parse_event(to_json(fields, fallback=asdict))


def dump_event(event: Event) -> bytes:
    """One line of JSON, without the line end, that `parse_event` reads back as the same event."""
    return msgspec.json.encode({"type": event.type} | _written(event))


def _written(struct: Struct) -> dict[str, Any]:
    fields = asdict(struct)
    for name, default, holds_a_time in _fields_of(type(struct)):
        value = fields[name]
        if value == default and name not in _ALWAYS_WRITTEN:
            del fields[name]
        elif holds_a_time:
            fields[name] = format_time(value)
        elif type(value) is tuple:
            fields[name] = [_written(item) if isinstance(item, Struct) else item for item in value]
    return {name: value for name, value in fields.items() if value is not None}


@cache
def _fields_of(kind: type[Struct]) -> list[tuple[str, object, bool]]:
    return [(field.name, field.default, is_time(field.type)) for field in msgspec.structs.fields(kind)]


def _in_composed_region(event: Event) -> Event:
    if (region := composed(event.region)) == event.region:
        return event
    if len(region) > limits.ID_LENGTH:  # a few letters have only a longer form
        raise EventError(f"region: should have at most {limits.ID_LENGTH} characters in Unicode's form NFC")
    return event.model_copy(update={"region": region})


def _read_respelt(raw: bytes, zone: LocalZone | None, headers: Headers) -> tuple[Event, list[str]]:
    all_finite = True

    def decode(text: bytes) -> Any:
        nonlocal all_finite
        if text.count(b"{") + text.count(b"[") > limits.NESTING and _nests_too_deep(text):
            raise EventError(f"message: nesting is over the limit of {limits.NESTING} levels")
        try:
            return _decode_json(text)
        except _MISFIT:
            all_finite = False
            return _decode_loosely(text)

    written = unwrapped(decoded_value(raw, headers, decode), headers, decode)
    if (spelling := SPELLINGS.for_fields(written)) is None:
        return _validated(written), []
    fields, ignored = spelling.renamed(written)
    if all_finite and zone is None and (event := _converted(fields, spelling.kind)):
        return event, ignored
    fields = spelling.revalued(fields, zone)
    return (all_finite and _converted(fields, spelling.kind)) or _validated(fields), ignored


def _decode_loosely(raw: bytes) -> Any:
    """With a byte-order mark, NaN or Infinity."""
    try:
        return from_json(raw.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise EventError(f"message: not JSON ({error})") from None


def _converted(fields: dict[str, Any], kind: type[Event]) -> Event | None:
    try:
        return msgspec.convert(fields, kind)
    except _MISFIT:
        return None


def _validated(fields: object) -> Event:
    try:
        event: Event = MODELS.struct_of(EVENTS.validate_json(to_json(fields)))
    except ValidationError as error:
        raise EventError(explain(error, tagged=True)) from None
    return event


def _nests_too_deep(raw: bytes) -> bool:
    outside_strings = raw.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2]
    depth = 0
    for byte in b"".join(outside_strings):
        depth += (byte in b"{[") - (byte in b"}]")
        if depth > limits.NESTING:
            return True
    return False
