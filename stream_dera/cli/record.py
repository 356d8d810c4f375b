"""`stream-dera record`."""

from pathlib import Path

import click

from stream_dera.cli.common.config import config_of
from stream_dera.cli.common.console import say
from stream_dera.cli.common.settings_flags import FILE, settings_options
from stream_dera.files.output import atomic_output, check_outputs
from stream_dera.service.settings import CREATION_FIELDS, Group


@click.command("record")
@click.option("--output", "-o", type=FILE, metavar="LOG", default="-", help="Default: standard output.")
@click.option("--region", "regions", metavar="NAME", multiple=True, help="Only this region. May be repeated.")
@settings_options(Group, "group", without=[*CREATION_FIELDS, "assignments_topic", "dead_letters_topic"])
def command(output: Path, regions: tuple[str, ...], group: Group) -> None:
    """Save all that the event topics hold now as a log.

    Where the workers of --group have matched the events, the log has the order in which they took them and the
    readings of their clock, so that `replay` with the same settings decides as they did.
    """
    from stream_dera.cli.common.event_loop import run
    from stream_dera.service.record import record

    check_outputs([config_of(click.get_current_context()).path, *group.files], [output])
    with atomic_output(output) as file:
        recorded = run(record(group, lambda line: file.write(line + b"\n"), regions))
    counts = {
        "clock readings": recorded.readings,
        "messages that are no events": recorded.unreadable,
        "events left out because the service refused them": recorded.refused,
    }
    details = "".join(f"; {what}: {count:,}" for what, count in counts.items() if count)
    say(f"Recorded {recorded.events:,} events{details}")
