"""`stream-dera feed`."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from stream_dera.cli.common.console import say
from stream_dera.cli.common.settings_flags import FILE, positive, settings_options
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.service.settings import Connection

if TYPE_CHECKING:
    from stream_dera.files.event_log import Entries, Entry
    from stream_dera.service.feed import Outgoing

LONGEST_LINE = 900_000
"""Bytes. Kafka refuses a message of much more."""
PACE_HELP = "Send at N times real time; 0 sends at full speed.  [default: 1]"
NOTICED_SECONDS = 60
"""When the log has run so far ahead of the real clock, its market is no longer the one that was logged."""
SQUEEZED = (
    "Warning: this --pace brings requests faster, but cars on the real clock drive no faster, so fewer riders are "
    "served. To speed up both, use `serve --clock event` and `feed --keep-times`."
)


def _pace(ctx: click.Context, option: click.Parameter, pace: float) -> float | None:
    return pace and positive(ctx, option, pace)


@click.command("feed")
@click.argument("log", type=FILE)
@click.option("--pace", type=float, callback=_pace, metavar="N", default=1.0, help=PACE_HELP)
@click.option("--keep-times", is_flag=True, help="Send the lines as they are, for `serve --clock event`.")
@click.option("--encoding", metavar="NAME", help="Code page of a file that is not Unicode or Windows-1252.")
@settings_options(Connection, "connection")
def command(log: Path, pace: float, keep_times: bool, encoding: str | None, connection: Connection) -> None:
    """Send an event log to Kafka, keyed by region. LOG may be - for standard input.

    Each event is stamped with the time at which it is sent, and its deadlines move with it, unless --keep-times.
    Of two --events-topic, the first gets the drivers' events and the second the riders'. A line that is a
    dead letter is sent as the message in it, with its headers.
    """
    from stream_dera.cli.common.event_loop import run
    from stream_dera.files.event_log import log_entries
    from stream_dera.replay.pace import paced
    from stream_dera.service.feed import feed

    letters: dict[str, DeadLetter] = {}
    entries = (_out_of_letter(entry, letters) for entry in log_entries(log, encoding))
    first = list(itertools.islice(entries, 1))  # so that a missing file is told before any topic is created
    whole = itertools.chain(first, entries)
    outgoing = _outgoing(paced(whole, pace) if pace else whole, letters, keep_times, hurried=not 0 < pace <= 1)
    sent = run(feed(connection, outgoing))
    say(f"Sent {sent:,} messages to {','.join(connection.events_topic)}")


def _out_of_letter(entry: "Entry | DeadLetter", letters: dict[str, DeadLetter]) -> "Entry | DeadLetter":
    """The letter is left in `letters`, under its place in the log, for the message's own bytes and headers."""
    if not (isinstance(entry, DeadLetter) and (letter := DeadLetter.from_json(entry.raw))):
        return entry
    from stream_dera.files.event_log import parse_entry
    from stream_dera.model.envelopes.layers import self_contained

    letters[entry.place] = letter
    return parse_entry(self_contained(letter.raw, letter.headers), entry.place)


def _outgoing(
    entries: "Entries", letters: dict[str, DeadLetter], keep_times: bool, *, hurried: bool
) -> Iterator["Outgoing"]:
    from stream_dera.model.parsing import dump_event
    from stream_dera.service.feed import Outgoing, shifted

    first_shift, warned = None, False
    for entry in entries:
        letter = letters.pop(entry.place, None)
        raw, headers = (letter.raw, letter.headers) if letter else (entry.raw or b"", ())
        if isinstance(entry, DeadLetter):
            if len(raw) > LONGEST_LINE:
                say(f"{entry.place}: only the first {LONGEST_LINE:,} bytes are sent")
            yield Outgoing(raw[:LONGEST_LINE], None, headers)
        elif keep_times:
            yield Outgoing(raw, entry.event, headers)
        else:
            shift = time.time() - entry.event.time
            first_shift = shift if first_shift is None else first_shift
            if hurried and not warned and first_shift - shift > NOTICED_SECONDS:
                warned = True
                say(SQUEEZED)
            yield Outgoing(dump_event(shifted(entry.event, shift)), entry.event, headers)
