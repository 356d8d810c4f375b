"""Rewrites an event as apps and data frames write it into the form that the schema states.

It refuses nothing: what it cannot make sense of is left as it is, for the models to name.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any, Literal, get_args, get_origin

from msgspec import Struct
from msgspec.structs import fields as fields_of

from stream_dera.model.times import LocalZone, parse_time

AXES = {"lat": "lat", "latitude": "lat", "lon": "lon", "lng": "lon", "long": "lon", "longitude": "lon"}
LONGEST_NAME = 64
_SEPARATORS = re.compile(r"[\s_.-]")


def composed(region: str) -> str:
    """A region's name, whether an accent was written as part of its letter or after it."""
    return unicodedata.normalize("NFC", region)


def plain_name(name: object) -> str:
    """`latestPickup`, `LATEST-PICKUP` and `latest_pickup` all give the same."""
    return _plain_name(name) if isinstance(name, str) and len(name) <= LONGEST_NAME else ""


@lru_cache(maxsize=1024)
def _plain_name(name: str) -> str:
    return _SEPARATORS.sub("", name).lower()


class Spelling:
    """Of one type of event, or of the objects in one of its lists."""

    def __init__(self, kind: Any, point: type) -> None:
        self.kind = kind
        parts = {field.name: _parts_of(field.type) for field in fields_of(kind)}
        self.names = {plain_name(name): name for name in ("type", *parts)}
        self.times = [field.name for field in fields_of(kind) if is_time(field.type)]
        self._lists = {
            name: Spelling(part, point)
            for name, own in parts.items()
            for part in own
            if isinstance(part, type) and issubclass(part, Struct) and part is not point
        }
        points = [name for name, own in parts.items() if point in own]
        self._exact = set(self.names.values())
        self._readers = {name: _reader_of(own, point) for name, own in parts.items() if name not in self.times}
        prefixes = {plain_name(name): name for name in points} | ({"": points[0]} if len(points) == 1 else {})
        self.flat_axes = {start + end: (name, axis) for start, name in prefixes.items() for end, axis in AXES.items()}
        """For a name such as `origin_lat`, the point and its axis."""

    def renamed(self, written: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """The event's fields, and the names of those that were left out though they had a value."""
        # NaN is how a data frame says null.
        fields = {name: value for name, value in written.items() if value is not None and value == value}
        flat: dict[str, dict[str, Any]] = {}
        ignored = []
        for name in [name for name in fields if name not in self._exact]:
            value, plain = fields.pop(name), plain_name(name)
            if plain in self.names and self.names[plain] not in fields:
                fields[self.names[plain]] = value
            elif plain in self.flat_axes and self.flat_axes[plain][0] not in fields:
                point, axis = self.flat_axes[plain]
                flat.setdefault(point, {})[axis] = value
            else:
                ignored.append(name)
        for name, spelling in self._lists.items():
            for at, item in enumerate(fields[name] if type(fields.get(name)) is list else ()):
                if type(item) is dict:
                    fields[name][at], left_out = spelling.renamed(item)
                    ignored += [f"{name}.{inner}" for inner in left_out]
        if tag := self.kind.__struct_config__.tag:
            fields["type"] = tag
        return flat | fields if flat else fields, ignored

    def revalued(self, fields: dict[str, Any], zone: LocalZone | None) -> dict[str, Any]:
        for name in self.times if zone else ():
            if name in fields:
                with suppress(ValueError):
                    fields[name] = parse_time(fields[name], zone)
        for name, spelling in self._lists.items():
            if type(items := fields.get(name)) is list:
                fields[name] = [spelling.revalued(item, zone) if type(item) is dict else item for item in items]
        values = {name: read(value) if (read := self._readers.get(name)) else value for name, value in fields.items()}
        return {name: value for name, value in values.items() if value is not None}


class Spellings:
    def __init__(self, kinds: Iterable[Any], point: type) -> None:
        self._by_tag = {plain_name(kind.type): Spelling(kind, point) for kind in kinds}

    def of(self, tag: str) -> Spelling:
        return self._by_tag[plain_name(tag)]

    def for_fields(self, written: object) -> Spelling | None:
        """None unless this is an object that names a known type."""
        if type(written) is not dict:
            return None
        tag = written.get("type") or next((written[name] for name in written if plain_name(name) == "type"), None)
        return self._by_tag.get(plain_name(tag))


def is_time(annotation: Any) -> bool:
    parts = _parts_of(annotation)
    return float in parts and str in parts


def _parts_of(annotation: Any) -> list[Any]:
    """The annotation and all that it is made of, such as the members of a union."""
    return [annotation, *(kind for part in get_args(annotation) for kind in _parts_of(part))]


def _reader_of(parts: list[Any], point: type) -> Callable[[Any], Any] | None:
    for part in parts:
        if get_origin(part) is Literal:
            choices = {plain_name(choice): choice for choice in get_args(part)}
            return lambda value: choices.get(plain_name(value), value)
        if get_origin(part) is dict:
            return _counts
        if get_origin(part) is tuple:
            return lambda value: [_name(item) for item in value] if type(value) is list else value
    return _point if point in parts else _name if str in parts else None


def _name(value: Any) -> Any:
    """A data frame turns a column of whole numbers into floats as soon as one is missing."""
    if type(value) is int or (type(value) is float and value.is_integer()):
        return str(int(value))
    return value


def _counts(value: Any) -> Any:
    """A data frame gives every row the names of all rows, with nulls."""
    if type(value) is not dict:
        return value
    return {name: count for name, count in value.items() if count is not None and count == count}


def _point(value: Any) -> Any:
    """None for a point without coordinates."""
    if type(value) is dict:
        axes = {AXES[plain]: axis for name, axis in value.items() if (plain := plain_name(name)) in AXES}
        axes |= {name: value[name] for name in ("lat", "lon") if name in value}
        if axes:
            return axes if any(axis is not None for axis in axes.values()) else None
        if value.get("type") != "Point":
            return value
        value = value.get("coordinates", value)
    # GeoJSON's order, which may end with a height.
    return {"lat": value[1], "lon": value[0]} if type(value) is list and len(value) in (2, 3) else value
