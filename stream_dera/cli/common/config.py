"""Makes every flag a STREAM_DERA_* variable and a key of `--config`. Flag beats variable beats file."""

import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from stream_dera.model.errors import InputError

PREFIX = "STREAM_DERA_"
REGIONS = "regions"
LARGEST_CONFIG = 1_000_000
"""Characters: room for the tables of ten thousand regions."""
_LOOK_ALIKES = {
    "Zs": "type a plain space in its place",
    "Cf": "delete it",
    **dict.fromkeys(("Pi", "Pf"), 'type a plain " in its place'),
    **dict.fromkeys(("Pd", "Sm"), "type the plain sign in its place"),
}
"""By Unicode category, what to do about one."""


@dataclass(frozen=True)
class Config:
    path: Path | None = None
    regions: dict[str, dict[str, Any]] = field(default_factory=dict)


def config_of(ctx: click.Context) -> Config:
    config: Config = ctx.meta.get(__name__, Config())
    return config


def region_tables(ctx: click.Context, settings: Collection[str]) -> dict[str, dict[str, Any]]:
    config = config_of(ctx)
    for name, table in config.regions.items():
        _refuse_unknown(table, settings, f"{config.path}: [{REGIONS}.{name}]")
    return config.regions


def key_of(option: click.Parameter) -> str:
    """`--max-slip` is the key `max_slip`, whatever the command calls its argument."""
    return normal_key(max(option.opts, key=len).lstrip("-"))


def options_of(command: click.Command) -> dict[str, click.Option]:
    return {key_of(option): option for option in command.params if isinstance(option, click.Option)}


def source_of(ctx: click.Context, option: click.Parameter) -> str:
    """Where the user wrote this option's value, for a message about it."""
    source = ctx.get_parameter_source(option.name or "")
    if source is ParameterSource.ENVIRONMENT:
        return PREFIX + key_of(option).upper()
    if source is ParameterSource.DEFAULT_MAP:
        return f"{config_of(ctx).path}: {key_of(option)}"
    return max(option.opts, key=len)


def make_configurable(command: click.Command) -> click.Command:
    if "config" not in options_of(command):
        command.params.append(
            click.Option(
                ["--config"],
                type=click.Path(path_type=Path),
                metavar="FILE.toml",
                is_eager=True,
                expose_value=False,
                callback=_load,
                help="Read flags from this file. Variables (STREAM_DERA_*) beat it, and flags beat both.",
            )
        )
        for key, option in options_of(command).items():
            option.envvar = PREFIX + key.upper()
    return command


def did_you_mean(word: str, known: Iterable[str]) -> str:
    return "".join(f"; did you mean {match}?" for match in get_close_matches(word, sorted(known), n=1))


def normal_key(written: str) -> str:
    return written.strip().lower().replace("-", "_")


def _load(ctx: click.Context, _: click.Parameter, path: Path | None) -> None:
    own = options_of(ctx.command)
    _warn_of_misspelt_variables(ctx, own)
    if path is None:
        return
    values = _keyed(_read_toml(path), f"{path}")
    if isinstance(values.get("region"), dict):  # would pass for the `--region` of some other command
        raise InputError(f"{path}: unknown table region; did you mean {REGIONS}?")
    regions = _table(values.pop(REGIONS, {}), f"{path}: {REGIONS}")
    for name in [name for name, value in values.items() if isinstance(value, dict) and name in _command_names(ctx)]:
        section = _keyed(values.pop(name), f"{path}: [{name}]")
        _refuse_unknown(section, options_of(_command(ctx, name)), f"{path}: [{name}]")
        if name == ctx.info_name:
            values |= section
    if not values.keys() <= own.keys():
        _refuse_unknown(values, _all_keys(ctx), f"{path}")
    ctx.default_map = {
        own[key].name or key: _as_typed(value, own[key], f"{path}: {key}")
        for key, value in values.items()
        if key in own
    }
    ctx.meta[__name__] = Config(
        path, {name: _keyed(table, f"{path}: [{REGIONS}.{name}]") for name, table in regions.items()}
    )


def _read_toml(path: Path) -> dict[str, Any]:
    import tomllib

    from stream_dera.files.text import open_text

    lines, size = [], 0
    with open_text(path) as file:
        for line in file.lines():
            size += len(line.text)
            if size > LARGEST_CONFIG or line.cut:
                raise InputError(f"{path}:{line.number}: a config file holds at most {LARGEST_CONFIG:,} characters")
            if line.assumed and not line.text.lstrip().startswith("#"):
                shown = click.format_filename(path)
                click.echo(f"Warning: {shown}:{line.number} is not UTF-8, and was read as Windows-1252", err=True)
            lines.append(line.text.rstrip("\r\n"))
    try:
        return tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_about_look_alike(lines, str(error))}") from None


def _about_look_alike(lines: list[str], error: str) -> str:
    """Web pages and word processors put in spaces, quotes and dashes that look like the ones that TOML needs."""
    place = re.search(r"at line (\d+), column (\d+)", error)
    rest = lines[int(place[1]) - 1][int(place[2]) - 1 :] if place else ""
    for character in rest.partition("#")[0]:
        if not character.isascii() and (kind := _LOOK_ALIKES.get(unicodedata.category(character))):
            name = unicodedata.name(character, "character").lower()
            return f"; the line has a {name} (U+{ord(character):04X}), so {kind}"
    return ""


def _table(value: object, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{place} must be a table")
    return value


def _keyed(table: object, place: str) -> dict[str, Any]:
    keyed = {}
    for written, value in _table(table, place).items():
        if normal_key(written) in keyed:
            raise InputError(f"{place}: {normal_key(written)} is set twice")
        keyed[normal_key(written)] = value
    return keyed


def _refuse_unknown(keys: Iterable[str], known: Collection[str], place: str) -> None:
    for key in keys:
        if key == "config":
            raise InputError(f"{place}: one config file cannot name another")
        if key not in known:
            raise InputError(f"{place}: unknown key {key}{did_you_mean(key, [*known, REGIONS])}")


def _as_typed(value: object, option: click.Option, place: str) -> str | list[str]:
    """A TOML value as it would be typed after the flag, so that both are checked by the same rules."""
    if option.multiple:
        if isinstance(value, dict):
            return [f"{key}={_word(item, place, lists=True)}" for key, item in value.items()]
        return [_word(item, place) for item in (value if isinstance(value, list) else [value])]
    return _word(value, place)


def _word(value: object, place: str, *, lists: bool = False) -> str:
    if lists and isinstance(value, list):
        return ",".join(_word(item, place) for item in value)
    if isinstance(value, dict | list):
        raise InputError(f"{place} must be a single value")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _warn_of_misspelt_variables(ctx: click.Context, own: Collection[str]) -> None:
    """Only near misses, and only a warning: Kubernetes sets STREAM_DERA_PORT and more for a service of this name."""
    for variable in os.environ:
        key = variable.removeprefix(PREFIX).lower()
        if variable.startswith(PREFIX) and key not in own:
            near = get_close_matches(key, sorted(own), n=1, cutoff=0.8)
            if near and key not in _all_keys(ctx):
                click.echo(f"Warning: {variable!a} is not a setting; did you mean {PREFIX}{near[0].upper()}?", err=True)


def _command_names(ctx: click.Context) -> list[str]:
    root = ctx.find_root().command
    return root.list_commands(ctx) if isinstance(root, click.Group) else []


def _command(ctx: click.Context, name: str) -> click.Command:
    root = ctx.find_root().command
    return (root.get_command(ctx, name) if isinstance(root, click.Group) else None) or ctx.command


def _all_keys(ctx: click.Context) -> set[str]:
    commands = [ctx.command, *(_command(ctx, name) for name in _command_names(ctx))]
    return {key for command in commands for key in options_of(command)}
