"""Sums, percentiles and time series whose memory does not grow with the length of a run."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, fields

import numpy as np

MOST_PERIODS = 240
PERIOD_STEPS = {60: 2, 120: 5, 600: 3, 1800: 2, 3600: 3, 10_800: 2, 21_600: 4, 86_400: 7}
"""From each length in seconds, the factor to the next round one. After a week they double."""


def ratio(part: float, whole: float, digits: int) -> float | None:
    return round(part / whole, digits) if whole else None


class Percentiles:
    """Percentiles from buckets that are each 1% wider than the one before."""

    GROWTH = 1.01
    SMALLEST = 1e-6
    BATCH = 1000

    def __init__(self) -> None:
        self._buckets: Counter[int] = Counter()
        self._largest = 0.0
        self._unsorted: list[float] = []

    def add(self, value: float) -> None:
        self._unsorted.append(value)
        if len(self._unsorted) >= self.BATCH:
            self._sort_in()

    def _sort_in(self) -> None:
        values, self._unsorted = np.array(self._unsorted), []
        buckets = np.ceil(np.log(np.maximum(values, self.SMALLEST)) / math.log(self.GROWTH))
        self._buckets.update(buckets.astype(int).tolist())
        self._largest = float(values.max(initial=self._largest))

    def percentile(self, percent: int, digits: int) -> float | None:
        """By nearest rank, and at most 1% too high."""
        self._sort_in()
        rank = math.ceil(self._buckets.total() * percent / 100)
        for bucket in sorted(self._buckets):
            rank -= self._buckets[bucket]
            if rank <= 0:
                return round(min(self.GROWTH**bucket, self._largest), digits)
        return None


@dataclass(slots=True)
class Totals:
    riders: int = 0
    served: int = 0
    qos: int = 0
    qos_bound: int = 0
    qos_upper: int = 0
    cost_km: float = 0.0
    wait_s: float = 0.0
    detour_s: float = 0.0
    answer_s: float = 0.0
    answers: int = 0
    yes_or_no_s: float = 0.0
    vehicle_km: float = 0.0
    rider_km: float = 0.0
    alone_km: float = 0.0
    empty_km: float = 0.0
    reposition_km: float = 0.0
    kept: int = 0
    stranded: int = 0
    speed_ratio: float = 0.0
    windows: int = 0
    windows_cut_short: int = 0
    waiting_riders: int = 0
    free_drivers: int = 0
    solve_seconds: float = 0.0
    max_solve_seconds: float = 0.0

    def absorb(self, other: "Totals") -> None:
        longest = max(self.max_solve_seconds, other.max_solve_seconds)
        for field in fields(self):
            setattr(self, field.name, getattr(self, field.name) + getattr(other, field.name))
        self.max_solve_seconds = longest


class TotalsByPeriod:
    """Totals for each period. Periods are merged into longer ones whenever there are too many."""

    def __init__(self) -> None:
        self.period_seconds = min(PERIOD_STEPS)
        self._periods: defaultdict[int, Totals] = defaultdict(Totals)

    def at(self, time: float) -> Totals:
        """To be added to at once: the next call may merge it away."""
        while len(self._periods) >= MOST_PERIODS and time // self.period_seconds not in self._periods:
            self._lengthen()
        return self._periods[int(time // self.period_seconds)]

    def periods(self) -> list[tuple[int, Totals]]:
        """In order, each with its start."""
        return [(index * self.period_seconds, self._periods[index]) for index in sorted(self._periods)]

    def whole(self) -> Totals:
        whole = Totals()
        for _, totals in self.periods():
            whole.absorb(totals)
        return whole

    def _lengthen(self) -> None:
        factor = PERIOD_STEPS.get(self.period_seconds, 2)
        shorter, self._periods = self._periods, defaultdict(Totals)
        self.period_seconds *= factor
        for index, totals in shorter.items():
            self._periods[index // factor].absorb(totals)
