"""The flags that turn a command's replays into simulations, and a simulation into traffic for a running service."""

import functools
from collections.abc import Callable, Collection
from typing import Any

import click
from click.core import ParameterSource
from pydantic import BaseModel

from stream_dera.cli.common.settings_flags import Command, settings_options
from stream_dera.service.settings import Group
from stream_dera.simulation.conditions import Conditions


def refuse_typed(names: Collection[str], cause: str) -> None:
    """A variable or a config key may be meant for another command, so only the command line counts."""
    ctx = click.get_current_context()
    for option in ctx.command.params:
        if option.name in names and ctx.get_parameter_source(option.name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{max(option.opts, key=len)} {cause}")


def _switched(
    switch: str, text: str, model: type[BaseModel], argument: str, without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """The command is called with the model as `argument` if the switch is on, and else with None."""

    def decorate(function: Command) -> Command:
        @click.option(f"--{switch}", is_flag=True, help=text)
        @settings_options(model, argument, without=without)
        @functools.wraps(function)
        def with_model(**arguments: Any) -> Any:
            if not arguments.pop(switch):
                refuse_typed(model.model_fields, f"needs --{switch}")
                arguments[argument] = None
            return function(**arguments)

        return with_model

    return decorate


simulate_options = _switched(
    "simulate", "Let the cars really drive in every run, as `simulate` does.", Conditions, "conditions"
)
live_options = _switched(
    "live",
    "Drive a running `serve` through Kafka, from now on and in real time.",
    Group,
    "kafka",
    without=("group", "shadow", "dead_letters_topic"),
)
