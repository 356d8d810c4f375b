"""Lets a log's events through at a multiple of the speed at which they happened."""

import time
from collections.abc import Callable

from stream_dera.files.event_log import Entries, Entry

LONGEST_GAP_S = 3600
"""A longer jump in the log's time, forwards or back, is not waited for: one stray timestamp must not stall a run."""


def paced(
    entries: Entries,
    pace: float,
    on_lag: Callable[[str, float], None] = lambda _region, _seconds: None,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Entries:
    """`on_lag` is told each event's region, and how many real seconds behind its due time the event is."""
    reached, due = -float("inf"), 0.0
    for entry in entries:
        if isinstance(entry, Entry):
            gap = entry.event.time - reached
            if abs(gap) > LONGEST_GAP_S:
                reached, due = entry.event.time, clock()
            elif gap > 0:
                reached, due = entry.event.time, due + gap / pace
            early = due - clock()
            if early > 0:
                sleep(early)
            on_lag(entry.event.region, max(0.0, -early))
        yield entry
