"""Turns a pydantic settings model into flags, so that each setting is named, described and checked in one place."""

import functools
from collections.abc import Callable, Collection, Mapping
from enum import Enum
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import click
from click.core import ParameterSource
from pydantic import BaseModel, SecretStr, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from stream_dera.cli.common.config import PREFIX, REGIONS, config_of, options_of, region_tables, source_of
from stream_dera.model.settings import NOT_FLAGS

Command = Callable[..., Any]

FILE = click.Path(path_type=Path, readable=False)
"""The type of a file's name. Whoever opens the file says what is wrong with it."""
METAVARS: dict[object, str] = {int: "N", float: "NUMBER", Path: "FILE"}


def positive(_: click.Context, __: click.Parameter, number: float | None) -> float | None:
    """The callback of a flag whose number must be positive and finite."""
    if number is not None and not 0.001 <= number <= 1e9:
        raise click.BadParameter(f"{number:g} is not between 0.001 and a billion.")
    return number


def settings_options(
    model: type[BaseModel], argument: str = "settings", *, without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command one flag for each field of `model`, and call it with the checked model as `argument`.

    A tuple or list is a flag that may be repeated or hold commas. A `SecretStr` is read only from its variable or
    the config file. `regions` comes from the config file's tables. Fields in `without` keep their defaults.
    `json_schema_extra={"metavar": ...}` names a field's value in the help.
    """
    fields = {name: field for name, field in model.model_fields.items() if name not in {*NOT_FLAGS, *without}}

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def with_settings(**arguments: Any) -> Any:
            ctx = click.get_current_context()
            values = {name: _value(ctx, name, field, arguments.pop(name)) for name, field in fields.items()}
            given = {name: value for name, value in values.items() if value is not None}
            if REGIONS in model.model_fields:
                given[REGIONS] = region_tables(ctx, {REGIONS, *model.model_fields.keys() - NOT_FLAGS})
            return function(**arguments, **{argument: checked(model, given)})

        for name, field in reversed(fields.items()):
            _option(name, field)(with_settings)
        return with_settings

    return decorate


def checked(model: type[BaseModel], values: Mapping[str, Any]) -> Any:
    """The model, or a usage error that says where the bad value was written and never repeats it."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise click.UsageError(_complaint(model, error.errors()[0])) from None


def _complaint(model: type[BaseModel], error: ErrorDetails) -> str:
    ctx, path = click.get_current_context(), [str(part) for part in error["loc"]]
    cause = error["msg"].removeprefix("Value error, ")
    if not path:
        return f"{config_of(ctx).path}: {cause}" if cause.startswith("region ") and config_of(ctx).regions else cause
    option = options_of(ctx.command).get(path[0])
    place = source_of(ctx, option) if option else ".".join(path)
    return f"{place}: {cause[:1].lower()}{cause[1:]}"


def _value(ctx: click.Context, name: str, field: FieldInfo, typed: Any) -> Any:
    source = ctx.get_parameter_source(name)
    if source is ParameterSource.DEFAULT:
        return None
    kind = _kind(field.annotation)
    if kind is SecretStr and source is ParameterSource.COMMANDLINE:
        raise click.UsageError(f"other users can read a command line: set {PREFIX}{name.upper()} instead")
    if _is_many(kind):
        return [part.strip() for text in typed for part in text.split(",") if part.strip()]
    if get_origin(kind) is Literal:
        return next((choice for choice in get_args(kind) if str(choice).lower() == typed.strip().lower()), typed)
    return typed


def _kind(annotation: Any) -> Any:
    """The type without its constraints and without `| None`."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return _kind(get_args(annotation)[0])
    return annotation


def _is_many(kind: Any) -> bool:
    return get_origin(kind) in (tuple, list, set, frozenset)


def _metavar(field: FieldInfo) -> str:
    kind = _kind(field.annotation)
    if isinstance(field.json_schema_extra, dict) and "metavar" in field.json_schema_extra:
        return str(field.json_schema_extra["metavar"])
    if get_origin(kind) is Literal:
        return "|".join(map(str, get_args(kind)))
    if isinstance(kind, type) and issubclass(kind, Enum):
        return "|".join(str(choice.value) for choice in kind)
    return "S" if kind is float and "seconds" in (field.description or "").lower() else METAVARS.get(kind, "TEXT")


def _default(field: FieldInfo) -> str:
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    if isinstance(default, tuple | list):
        return ",".join(map(str, default))
    if default is None or default is False:
        return ""
    return f"{default:g}" if isinstance(default, float) else str(default)


def _option(name: str, field: FieldInfo) -> Callable[[Command], Command]:
    flag, kind = name.replace("_", "-"), _kind(field.annotation)
    text = f"{field.description or ''}  [default: {_default(field)}]" if _default(field) else field.description
    if kind is bool:
        return click.option(f"--{flag}/--no-{flag}", name, default=None, help=text)
    return click.option(
        f"--{flag}",
        name,
        metavar=_metavar(field),
        multiple=_is_many(kind),
        required=field.is_required(),
        hidden=kind is SecretStr,
        help=text,
    )
