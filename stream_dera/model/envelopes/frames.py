"""Schema Registry's frame, and the binary formats that are recognised only to be named."""

from stream_dera.model.dead_letters import Headers
from stream_dera.model.errors import EventError

MAGIC, FRAME_BYTES = b"\x00", 5
"""A zero and the schema's id."""
SCHEMA_HEADER, GUID_BYTES = "__value_schema_id", 17
"""Newer serializers can put the id in a header. For Protobuf, the message's place in its schema follows it."""
AVROS_OWN_MARKS = b"Obj\x01", b"\xc3\x01"
_FIXED_SIZES = {1: 8, 5: 4}
"""Of Protobuf's wire types."""
_VARINT, _LENGTH_FIRST = 0, 2


class BinaryFormatError(EventError):
    def __init__(self, name: str, seen_in: str = "") -> None:
        super().__init__(f"message: it is {name}{seen_in}, and only JSON is read; have its producer write JSON")


def unframed(raw: bytes, headers: Headers = ()) -> bytes:
    """The JSON, or what is meant to be. Raises BinaryFormatError."""
    if raw.startswith(MAGIC) and len(raw) > FRAME_BYTES:
        if _is_text(body := raw[FRAME_BYTES:]):
            return body
        schema = int.from_bytes(raw[1:FRAME_BYTES])
        raise BinaryFormatError("Protobuf" if _is_protobuf(body) else "Avro", f" (Schema Registry id {schema})")
    if raw.startswith(AVROS_OWN_MARKS):
        raise BinaryFormatError("Avro")
    if headers and not _is_text(raw):
        for name, value in headers:
            if name == SCHEMA_HEADER:
                format_name = "Protobuf" if len(value or b"") > GUID_BYTES else "Avro"
                raise BinaryFormatError(format_name, " (its Schema Registry id is in a header)")
            if name.lower() == "content-type":
                check_media_type((value or b"").decode(errors="replace"))
    return raw


def check_media_type(media_type: object) -> None:
    """Raises BinaryFormatError for such as application/avro and application/cloudevents+protobuf."""
    for name in ("Avro", "Protobuf"):
        if isinstance(media_type, str) and name.lower() in media_type.lower() and "json" not in media_type.lower():
            raise BinaryFormatError(name, " (by its content type)")


def _is_text(body: bytes) -> bool:
    """A bare quotation mark would not do: in Avro it begins any text of 17 bytes."""
    return body.removeprefix(b"\xef\xbb\xbf").lstrip().startswith((b"{", b'"{'))


def _is_protobuf(body: bytes) -> bool:
    """Only the registry knows for sure. But Avro has no tags, so it seldom reads as whole fields to its last byte."""
    at = 0

    def varint() -> int:
        nonlocal at
        number = 0
        for shift in range(0, 70, 7):
            number, at = number | (body[at] & 127) << shift, at + 1
            if body[at - 1] < 128:
                return number
        raise IndexError

    try:
        for _ in range(varint() // 2):  # the message's place in its schema
            varint()
        while at < len(body):
            field, kind = divmod(varint(), 8)
            if not field:
                return False
            size = varint() * (kind != _VARINT) if kind in (_VARINT, _LENGTH_FIRST) else _FIXED_SIZES[kind]
            at += size
    except LookupError:
        return False
    return at == len(body)
