"""Decides whether the router is asked at all, so that a dead one does not cost every call its whole timeout."""

import threading
import time
from collections.abc import Callable

import structlog

from stream_dera.model.errors import RouterError

PAUSE_S = 20.0

log = structlog.get_logger()


class Breaker:
    """After a failure the router is left alone for a pause. The start and the end of an outage are logged."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._retry_at: float | None = None

    def allows(self) -> bool:
        with self._lock:
            return self._retry_at is None or self._clock() >= self._retry_at

    def failed(self, error: RouterError) -> None:
        with self._lock:
            if self._retry_at is None:
                log.warning("router failed; matching on straight lines", cause=str(error), retry_in_s=PAUSE_S)
            self._retry_at = self._clock() + PAUSE_S

    def succeeded(self, router: str) -> None:
        with self._lock:
            if self._retry_at is not None:
                log.info("router is back; matching on roads", router=router)
            self._retry_at = None
