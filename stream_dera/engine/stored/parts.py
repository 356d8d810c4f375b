"""A stored region is made of named parts, each a header (magic, format version, CRC-32) and MessagePack."""

import struct
import zlib
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from stream_dera.model.errors import StateError

FORMAT_VERSION = 3
CORE = "core"
"""Every version has this part. It changes with every step, and lists the others."""
_MAGIC = b"DERA"
_HEADER = struct.Struct("<4sHI")

Part = TypeVar("Part")


def seal(part: Any) -> bytes:
    body = msgspec.msgpack.encode(part)
    return _HEADER.pack(_MAGIC, FORMAT_VERSION, zlib.crc32(body)) + body


class Parts:
    """Those of one region. Anything wrong with one is a StateError."""

    def __init__(self, region: str, raw: Mapping[str, bytes]) -> None:
        self.region, self.raw = region, raw

    def version_of(self, name: str) -> int:
        if name not in self.raw:
            raise self.damaged(name, "the part is missing")
        if len(self.raw[name]) < _HEADER.size or not self.raw[name].startswith(_MAGIC):
            raise self.damaged(name, "it has no stream-dera header")
        version: int = _HEADER.unpack_from(self.raw[name])[1]
        if version > FORMAT_VERSION:
            newer = f"written by a newer stream-dera (format {version}; this one reads up to {FORMAT_VERSION})"
            raise StateError(f"state of region {self.region!r}, part {name!r}: {newer}")
        return version

    def open(self, name: str, kind: type[Part]) -> Part:
        version, body = self.version_of(name), memoryview(self.raw[name])[_HEADER.size :]
        if version < 1 or zlib.crc32(body) != _HEADER.unpack_from(self.raw[name])[2]:
            raise self.damaged(name, "its checksum does not match")
        try:
            return msgspec.msgpack.decode(body, type=kind)
        except msgspec.DecodeError as error:
            raise self.damaged(name, str(error)) from None

    def damaged(self, name: str, cause: str) -> StateError:
        return StateError(f"state of region {self.region!r}, part {name!r}: damaged ({cause})")
