"""The threads in which regions do their work."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

NAME = "region"
THREADS_IN_A_POOL = 4 + 2 * (os.cpu_count() or 1)
"""More than the cores, so that regions that search for long leave some for the rest."""


class Threads:
    """A pool for each router, and one for the rest, so that waiting for a router takes no thread from other regions."""

    def __init__(self) -> None:
        self._pools: dict[str | None, ThreadPoolExecutor] = {}

    def pool(self, router: str | None = None) -> ThreadPoolExecutor:
        if router not in self._pools:
            self._pools[router] = ThreadPoolExecutor(THREADS_IN_A_POOL, NAME)
        return self._pools[router]

    def stop(self) -> bool:
        """False if one stays busy: a compilation or a search cannot be interrupted."""
        for pool in self._pools.values():
            pool.shutdown(wait=False, cancel_futures=True)
        return all(_ends_soon(thread) for thread in threading.enumerate() if thread.name.startswith(NAME))


def _ends_soon(thread: threading.Thread) -> bool:
    thread.join(0.5)
    return not thread.is_alive()
