"""`stream-dera serve`."""

import os
import threading

import click

from stream_dera.cli.common.console import collect_rarely
from stream_dera.cli.common.settings_flags import settings_options
from stream_dera.model.settings import Settings
from stream_dera.service.settings import Service

THREADS = "region"


@click.command("serve")
@settings_options(Service, "service")
@settings_options(Settings)
def command(service: Service, settings: Settings) -> None:
    """Match the events of Kafka topics as they come, until SIGTERM or Ctrl-C.

    Each record is published exactly once, to consumers that set isolation.level=read_committed. Workers of one
    --group share the partitions, and take over from one that dies.
    """
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    from stream_dera.service.logs import configure_logs
    from stream_dera.service.worker import serve

    configure_logs(service.log_level, service.log_format)
    collect_rarely()
    # More threads than cores, so that regions that search for long, or wait for a router, leave some for the rest.
    threads = ThreadPoolExecutor(4 + 2 * (os.cpu_count() or 1), THREADS)
    asyncio.run(serve(service, settings, threads))
    threads.shutdown(wait=False, cancel_futures=True)
    if any(_stays_busy(thread) for thread in threading.enumerate() if thread.name.startswith(THREADS)):
        os._exit(0)  # a compilation or a search cannot be interrupted, and nobody wants its result


def _stays_busy(thread: threading.Thread) -> bool:
    thread.join(0.5)
    return thread.is_alive()
