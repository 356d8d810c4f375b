"""`stream-dera inspect`."""

import json

import click

from stream_dera.cli.common.settings_flags import settings_options
from stream_dera.model.errors import StateError
from stream_dera.model.settings import Settings
from stream_dera.service.settings import CREATION_FIELDS, Group


@click.command("inspect")
@click.option("--region", metavar="NAME", help="Look only in this region, which is quicker.")
@click.option("--rider", metavar="ID", help="Where this rider's ride stands, and why.")
@click.option("--driver", metavar="ID", help="This driver's plan.")
@settings_options(Group, "group", without=CREATION_FIELDS)
@settings_options(Settings)
def command(region: str | None, rider: str | None, driver: str | None, group: Group, settings: Settings) -> None:
    """Print, as JSON, what the committed state of --group holds: each region's counts, a ride or a driver's plan.

    It changes nothing, and the workers may be running or not. The state does not hold the settings of the matching,
    so give those of the workers, most easily by their --config.
    """
    from stream_dera.cli.common.event_loop import run
    from stream_dera.service.inspection import Question, inspect

    answer = run(inspect(group, settings, Question(region, rider, driver)))
    click.echo(json.dumps(answer, indent=2))
    for unreadable in answer.get("unreadable", ()):
        raise StateError(f"cannot use {group.state_topic} partition {unreadable['partition']}: {unreadable['cause']}")
