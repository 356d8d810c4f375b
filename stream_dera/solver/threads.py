"""Runs a search's independent tasks side by side. Kernels release the GIL, so plain threads do."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix="dera")


def run_all(tasks: Sequence[Callable[[], None]], parallel: bool) -> None:
    if not parallel:
        for task in tasks:
            task()
        return
    futures = [_pool(os.getpid()).submit(task) for task in tasks[1:]]
    tasks[0]()
    for task, future in zip(tasks[1:], futures, strict=True):
        # Other regions may be keeping the pool busy; rather than wait in line, do it here.
        if future.cancel():
            task()
        else:
            future.result()
