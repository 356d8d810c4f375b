"""`stream-dera watch`."""

from contextlib import suppress

import click

from stream_dera.cli.common.console import say
from stream_dera.cli.common.group import Terminated
from stream_dera.cli.common.settings_flags import settings_options
from stream_dera.model.settings import Settings
from stream_dera.service.settings import CREATION_FIELDS, Group
from stream_dera.watch.settings import Page


@click.command("watch")
@click.option(
    "--http", metavar="HOST:PORT", default="127.0.0.1:9465", show_default=True, help="Where to serve the live page."
)
@settings_options(Page, "page")
@settings_options(Group, "group", without=CREATION_FIELDS)
@settings_options(Settings)
def command(http: str, page: Page, group: Group, settings: Settings) -> None:
    """Show the regions of --group on a live map, until SIGTERM or Ctrl-C.

    It only reads Kafka, so it cannot disturb the workers. The page shows where people are: on any address but
    loopback it needs a token, in STREAM_DERA_WATCH_TOKEN.
    """
    from stream_dera.cli.common.event_loop import run
    from stream_dera.service.http import Address
    from stream_dera.watch.server import watch

    with suppress(Terminated, KeyboardInterrupt):
        run(watch(Address.parse(http), group, settings, page, lambda bound: say(f"Live page: http://{bound}/")))
