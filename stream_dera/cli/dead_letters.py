"""`stream-dera dead-letters`."""

from collections.abc import Callable
from pathlib import Path

import click

from stream_dera.cli.common.config import config_of
from stream_dera.cli.common.console import say
from stream_dera.cli.common.settings_flags import FILE, settings_options
from stream_dera.files.output import atomic_output, check_outputs
from stream_dera.model.times import parse_time
from stream_dera.service.settings import CREATION_FIELDS, Group


def _time(_: click.Context, __: click.Parameter, text: str | None) -> float:
    try:
        return 0 if text is None else parse_time(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command("dead-letters")
@click.option("--output", "-o", type=FILE, metavar="LOG", default="-", help="Default: standard output.")
@click.option("--since", metavar="TIME", callback=_time, help="Only those written from then on; RFC 3339 or epoch.")
@settings_options(Group, "group", without=[*CREATION_FIELDS, "events_topic", "assignments_topic"])
def command(output: Path, since: float, group: Group) -> None:
    """Save the messages that became dead letters as a log, one a line, and say what is wrong with each line.

    Mend the log, then send it with `feed --pace 0 --keep-times`. The topic is left as it is.
    """
    from stream_dera.cli.common.event_loop import run

    check_outputs([config_of(click.get_current_context()).path, *group.files], [output])
    with atomic_output(output) as file:
        saved = run(_save(group, since, file.write))
    say(f"Saved {saved:,} messages from {group.letters_topic}")


async def _save(group: Group, since: float, write: Callable[[bytes], object]) -> int:
    from stream_dera.service.dead_letters import read_letters
    from stream_dera.service.lines import line_to_mend

    saved = 0
    async for letter in read_letters(group, since):
        if not (letter.raw or letter.headers):
            say(f"nothing to save: {letter.cause} ({letter.place})")
            continue
        write(line_to_mend(letter) + b"\n")
        saved += 1
        cut = f"; only its first {len(letter.raw):,} bytes were kept" if (letter.size or 0) > len(letter.raw) else ""
        say(f"line {saved}: {letter.cause} ({letter.place}{cut})")
    return saved
