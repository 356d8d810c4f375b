"""Decides whether the router is asked at all, so that a dead one does not cost every call its whole timeout."""

import math
import threading
import time
from collections.abc import Callable

import structlog

from stream_dera.model.errors import RouterError

PAUSE_S = 20.0
LONGEST_PAUSE_S = 320.0
RELAPSE_S = 300.0
"""A router that fails so soon after it came back can answer one call, but not the load."""

log = structlog.get_logger()


class Breaker:
    """After a failure the router is left alone for a pause, and then one call tries it. Outages are logged.

    Each call has a ticket, which a change of state makes void: calls that were already under way decide nothing.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._ticket = 0
        self._retry_at: float | None = None
        self._pause, self._back_at = PAUSE_S, -math.inf

    def admit(self) -> int | None:
        """A ticket, or None if the router is to be left alone."""
        with self._lock:
            if self._retry_at is not None:
                if self._clock() < self._retry_at:
                    return None
                self._leave_alone()
            return self._ticket

    def failed(self, ticket: int, error: RouterError) -> None:
        with self._lock:
            if ticket != self._ticket:
                return
            if self._retry_at is None:
                relapsed = self._clock() - self._back_at < RELAPSE_S
                self._pause = min(2 * self._pause, LONGEST_PAUSE_S) if relapsed else PAUSE_S
                log.warning("router failed; matching on straight lines", cause=str(error), retry_in_s=self._pause)
            self._leave_alone()

    def succeeded(self, ticket: int, router: str) -> None:
        with self._lock:
            if ticket == self._ticket and self._retry_at is not None:
                log.info("router is back; matching on roads", router=router)
                self._retry_at, self._back_at = None, self._clock()

    def _leave_alone(self) -> None:
        self._ticket += 1
        self._retry_at = self._clock() + self._pause
