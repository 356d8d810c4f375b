"""What all commands have in common: lazy loading, and failures as one line with an exit status."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NoReturn

import click

from stream_dera.cli.common.config import did_you_mean, make_configurable, source_of
from stream_dera.model.errors import StreamDeraError

# The summaries stand here so that `--help` imports no command.
COMMANDS = {
    "demo": ("demo", "Simulate a generated city's traffic and write a report."),
    "serve": ("serve", "Match the events of Kafka topics as they come."),
    "replay": ("replay", "Run an event log or a trip table through the matcher."),
    "simulate": ("simulate", "Replay with cars that really drive, to see which promises hold."),
    "size": ("size", "Find the smallest fleet that serves a share of the riders."),
    "solve": ("solve", "Match a whole log as one batch, known in advance."),
    "compare": ("compare", "Replay one log under several settings."),
    "generate": ("generate", "Make up an event log from the paper's traffic models."),
    "import": ("import_", "Turn a trip table into an event log."),
    "feed": ("feed", "Send an event log to a Kafka topic."),
    "record": ("record", "Save a Kafka topic as an event log."),
    "inspect": ("inspect", "Show where a ride, a driver or a region stands in the service."),
    "watch": ("watch", "Show the service's regions on a live map."),
    "dead-letters": ("dead_letters", "Save the messages that the service could not use, to mend them."),
    "schema": ("schema", "Print the JSON Schema of events and records."),
    "compile": ("compile", "Compile the search kernels ahead of the first run."),
}
SIGNAL_STATUS = 128


class Terminated(BaseException):
    """SIGTERM, raised so that unfinished files are removed on the way out, as they are on Ctrl-C."""


def printable(text: str) -> str:
    """One line that cannot move a terminal's cursor, whatever users' text is in it."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _fail(message: str, status: int = 1) -> NoReturn:
    click.echo(f"Error: {printable(message)}", err=True)
    sys.exit(status)


def _complaint(error: click.ClickException) -> str:
    """Click blames the flag even when the value came from a variable or the config file."""
    if type(error) is click.BadParameter and error.ctx and isinstance(error.param, click.Option):
        return f"{source_of(error.ctx, error.param)}: {error.message}"
    return error.format_message()


@contextmanager
def _sigterm_raises() -> Iterator[None]:
    def terminate(*_: object) -> NoReturn:
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return make_configurable(import_module(f"stream_dera.cli.{COMMANDS[cmd_name][0]}").command)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in COMMANDS and not ctx.resilient_parsing:
            ctx.fail(f"no such command {args[0]!r}{did_you_mean(args[0], COMMANDS)}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def main(self, *args: Any, **extra: Any) -> NoReturn:
        extra["standalone_mode"] = False
        try:
            with _sigterm_raises():
                status: object = super().main(*args, **extra)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            sys.exit(error.exit_code)
        except click.ClickException as error:
            _fail(" ".join(_complaint(error).split()), error.exit_code)
        except StreamDeraError as error:
            _fail(str(error))
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except MemoryError:
            _fail("out of memory")
        except (click.Abort, KeyboardInterrupt):
            _fail("interrupted", SIGNAL_STATUS + signal.SIGINT)
        except Terminated:
            _fail("terminated", SIGNAL_STATUS + signal.SIGTERM)
        sys.exit(status if isinstance(status, int) else 0)
