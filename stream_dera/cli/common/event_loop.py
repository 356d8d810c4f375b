"""Runs the asynchronous part of a command."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

from stream_dera.cli.common.group import Terminated
from stream_dera.service.logs import configure_logs

T = TypeVar("T")


def run(work: Coroutine[Any, Any, T]) -> T:
    """SIGTERM cancels the work, as Ctrl-C does. Raised inside some library's task, it could be swallowed."""

    async def cancellable() -> T:
        task = asyncio.ensure_future(work)
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        return await task

    configure_logs(style="text")
    handler = signal.getsignal(signal.SIGTERM)
    try:
        return asyncio.run(cancellable())
    except asyncio.CancelledError:
        raise Terminated from None
    finally:
        signal.signal(signal.SIGTERM, handler)
