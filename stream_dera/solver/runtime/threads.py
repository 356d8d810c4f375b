"""Runs a search's independent tasks side by side. Kernels release the GIL, so plain threads do."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Result = TypeVar("Result")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix="dera")


def run_all(tasks: Sequence[Callable[[], Result]], parallel: bool) -> list[Result]:
    if not parallel:
        return [task() for task in tasks]
    futures = [_pool(os.getpid()).submit(task) for task in tasks[1:]]
    first = tasks[0]()
    # Other regions may be keeping the pool busy; rather than wait in line, do a task here.
    return [
        first,
        *(task() if future.cancel() else future.result() for task, future in zip(tasks[1:], futures, strict=True)),
    ]
