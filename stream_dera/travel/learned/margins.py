"""How much time to keep in hand before a deadline, so that the wanted share of promises holds.

Errors on successive streets partly cancel, but some last for a whole ride. So they are measured against the root of the
estimate, and a margin grows with about the time ahead to the power of three quarters.
"""

import math

import numpy as np
from msgspec import Struct, field

from stream_dera.travel.interface import Floats

ERROR_STEP, ERROR_BINS = 0.5, 128
"""Of the histogram of late seconds over the root of the estimate."""
MEMORY_LEGS = 600
TRIM_STEP = 0.14
"""Over the root of the number of cars, since a small fleet has few outcomes to steer by."""
LEAST_TRIM, MOST_TRIM = 0.25, 0.6
"""A wider margin refuses more riders and saves hardly any promise."""


def margin_for(margin: float, ahead_s: float) -> float:
    """The seconds to keep in hand on an estimate of this length. The solver compiles this."""
    return margin * math.sqrt(ahead_s * math.sqrt(ahead_s / 600.0))


def latest_estimate(margin: float, allowed_s: float) -> float:
    """The longest estimate that, with its margin, stays within the time allowed. The solver compiles this."""
    scale = margin * math.sqrt(math.sqrt(allowed_s / 600.0))
    root = (math.sqrt(scale**2 + 4 * allowed_s) - scale) / 2
    return root * root


class Margins(Struct):
    errors: list[float] = field(default_factory=lambda: [0.0] * ERROR_BINS)
    legs: float = 0.0
    trim: float = 0.44
    """Legs' errors are only part of the story: the search avoids tight plans, and some cars never come."""

    def add_errors(self, estimates: Floats, seconds: Floats, weights: Floats) -> None:
        bins = np.clip(np.round((seconds - estimates) / np.sqrt(estimates) / ERROR_STEP), 0, ERROR_BINS - 1)
        added = float(weights.sum())
        # The first errors are those of the settings, which say little about the fit that replaces them.
        kept = np.exp(-added / min(MEMORY_LEGS, self.legs / 3 + 1))
        self.errors = (kept * np.array(self.errors) + np.bincount(bins.astype(int), weights, ERROR_BINS)).tolist()
        self.legs += added

    def add_outcome(self, kept: bool, on_time: float, cars: int) -> None:
        self.trim = min(max(self.trim + TRIM_STEP / math.sqrt(cars) * (on_time - kept), LEAST_TRIM), MOST_TRIM)

    def scale(self, on_time: float) -> float:
        """The margin for ten minutes ahead is this times the root of 600; see `latest_estimate`."""
        passed = np.cumsum(self.errors)
        return self.trim * ERROR_STEP * int(np.searchsorted(passed, on_time * passed[-1]))
