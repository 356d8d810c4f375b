"""Pydantic models made from msgspec structs, for the JSON Schema and for errors that name every bad field."""

import operator
from collections.abc import Iterable
from functools import reduce
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from msgspec import Struct
from msgspec.structs import fields
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, create_model

from stream_dera.model.times import Time, WrittenTime

_CONFIG = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)
_RULES = ("gt", "ge", "le", "min_length", "max_length", "description")


class StructModels:
    def __init__(self) -> None:
        self._models: dict[type[Struct], type[BaseModel]] = {}
        self._structs: dict[type[BaseModel], type[Struct]] = {}

    def model_of(self, struct: type[Struct]) -> type[BaseModel]:
        if struct not in self._models:
            tag = struct.__struct_config__.tag
            own: dict[str, Any] = {"type": (Literal[tag], tag)} if tag else {}
            own |= {f.name: (self._kind(f.type), ... if f.required else f.default) for f in fields(struct)}
            model = create_model(struct.__name__, __config__=_CONFIG, __doc__=struct.__doc__, **own)
            self._models[struct], self._structs[model] = model, struct
        return self._models[struct]

    def tagged_union(self, structs: Iterable[type[Struct]]) -> TypeAdapter[Any]:
        union: Any = reduce(operator.or_, map(self.model_of, structs))
        return TypeAdapter(Annotated[union, Field(discriminator="type")], config=ConfigDict(defer_build=True))

    def struct_of(self, model: BaseModel) -> Any:
        return self._structs[type(model)](**{name: self._value(value) for name, value in model if name != "type"})

    def _value(self, value: object) -> object:
        if isinstance(value, tuple):
            return tuple(map(self._value, value))
        return self.struct_of(value) if isinstance(value, BaseModel) else value

    def _kind(self, kind: Any) -> Any:
        origin, parts = get_origin(kind), get_args(kind)
        if kind == WrittenTime:
            return Time
        if origin is Annotated:
            rules = {name: rule for meta in parts[1:] for name in _RULES if (rule := getattr(meta, name)) is not None}
            ruled = Annotated[self._kind(parts[0]), Field(**rules)]  # type: ignore[valid-type]
            return Annotated[ruled, BeforeValidator(_not_a_boolean)] if parts[0] in (int, float) else ruled
        if origin in (Union, UnionType):
            return self._kind(reduce(operator.or_, parts[:-1])) | None  # the only unions are of something and None
        if origin is tuple:
            return origin[self._kind(parts[0]), ...]
        if origin is dict:
            return origin[self._kind(parts[0]), self._kind(parts[1])]
        return self.model_of(kind) if isinstance(kind, type) and issubclass(kind, Struct) else kind


def _not_a_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value
