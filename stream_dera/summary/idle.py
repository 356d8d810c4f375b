"""How much of a fleet had nothing to do when riders wanted it. Hours in which nobody asks do not count."""

import math
from collections.abc import Iterable

from stream_dera.engine.results import WindowResult
from stream_dera.summary.statistics import ratio


class IdleShare:
    """The share of a region's drivers that had no stop to make, as a mean over some moments."""

    def __init__(self) -> None:
        self._latest: dict[str, float] = {}
        self.moments, self._total = 0, 0.0

    @property
    def mean(self) -> float | None:
        return ratio(self._total, self.moments, 3)

    def add(self, region: str, windows: list[WindowResult], moments: Iterable[float]) -> None:
        """A step can span hours, so each moment goes with the last close up to it."""
        left = sorted(moments, reverse=True)
        for window in windows:
            self._count(region, left, before=window.time)
            if window.drivers:
                self._latest[region] = window.free_drivers / window.drivers
            else:
                self._latest.pop(region, None)
            self._count(region, left, before=math.nextafter(window.time, math.inf))
        self._count(region, left, before=math.inf)

    def _count(self, region: str, moments: list[float], before: float) -> None:
        while moments and moments[-1] < before:
            moments.pop()
            if region in self._latest:
                self.moments += 1
                self._total += self._latest[region]
