"""A wall-clock limit that kernels obey: a timer raises a flag, which every long loop looks at."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.runtime.compiling import inlined

LEAST_WORK = 3000
"""A few milliseconds of listing that no limit cuts, so that even a starved process matches somebody."""


@inlined
def out_of_time(instance: Instance, space: Row) -> bool:
    return bool(instance.rules.halt and space.work > LEAST_WORK)


class TimeLimit:
    def __init__(self, limit_seconds: float | None) -> None:
        self._started = time.perf_counter()
        self.limit = math.inf if limit_seconds is None else limit_seconds
        self.rang = False

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def halting(self, rules: Row, at_seconds: float) -> AbstractContextManager[None]:
        """Within the block, kernels stop once that much time has passed since the clock was made."""
        return self._ringing(rules, at_seconds) if at_seconds < threading.TIMEOUT_MAX else nullcontext()

    @contextmanager
    def _ringing(self, rules: Row, at_seconds: float) -> Iterator[None]:
        def ring() -> None:
            self.rang = rules["halt"] = True

        timer = threading.Timer(at_seconds - self.elapsed(), ring)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            rules["halt"] = False
