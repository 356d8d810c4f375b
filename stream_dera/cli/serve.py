"""`stream-dera serve`."""

import os

import click

from stream_dera.cli.common.console import collect_rarely
from stream_dera.cli.common.settings_flags import settings_options
from stream_dera.model.settings import Settings
from stream_dera.service.settings import Service


@click.command("serve")
@settings_options(Service, "service")
@settings_options(Settings)
def command(service: Service, settings: Settings) -> None:
    """Match the events of Kafka topics as they come, until SIGTERM or Ctrl-C.

    Each record is published exactly once, to consumers that set isolation.level=read_committed. Workers of one
    --group share the partitions, and take over from one that dies.
    """
    import asyncio

    from stream_dera.service.logs import configure_logs
    from stream_dera.service.partition.threads import Threads
    from stream_dera.service.worker import serve

    configure_logs(service.log_level, service.log_format)
    collect_rarely()
    threads = Threads()
    asyncio.run(serve(service, settings, threads))
    if not threads.stop():
        os._exit(0)  # nobody wants the result that it is working on
