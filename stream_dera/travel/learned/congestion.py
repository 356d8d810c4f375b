"""How much slower than usual the whole region drives just now, as in rain.

A leg is learned only when it has ended, and teaches the places that it passed. The steps between positions tell of a
change everywhere within a minute or two. So legs are fitted as if traffic had been usual, and this factor comes on top.
"""

import math

import numpy as np
from msgspec import Struct, field

from stream_dera.travel.interface import Floats

NOW_S, USUAL_S = 90.0, 10_800.0
"""How long steps are remembered, for the present speed and for the usual one."""
STEP_NOISE = 2.0
"""A change of speed must exceed this over the root of the steps seen. One car's steps are far from independent."""
MOST_FACTOR = 3.0
CHANGED = 0.15
"""Of the factor's logarithm. Promises that were made before such a change say nothing about the margins."""
HISTORY_S, KNOT_EVERY_S = 1800.0, 120.0


class Steps(Struct, array_like=True):
    count: float = 0.0
    km: float = 0.0
    seconds: float = 0.0

    def take_in(self, new: "Steps", kept: float, factor: float = 1.0) -> None:
        self.count, self.km = kept * self.count + new.count, kept * self.km + new.km
        self.seconds = kept * self.seconds + new.seconds / factor


class Congestion(Struct):
    factor: float = 1.0
    new: Steps = field(default_factory=Steps)
    present: Steps = field(default_factory=Steps)
    usual: Steps = field(default_factory=Steps)
    knots: list[tuple[float, float]] = field(default_factory=list)
    """Times, each with the seconds of usual driving that had passed by then."""
    changed_at: float = 0.0
    changed_to: float = 1.0

    def add_step(self, km: float, seconds: float) -> None:
        """Of a car that should be driving."""
        new = self.new
        new.count, new.km, new.seconds = new.count + 1, new.km + km, new.seconds + seconds

    def update(self, now: float) -> None:
        time, driven_s = self.knots[-1] if self.knots else (now, 0.0)
        self.present.take_in(self.new, math.exp((time - now) / NOW_S))
        self.factor = self._slowness()
        self.usual.take_in(self.new, math.exp((time - now) / USUAL_S), self.factor)
        self.new = Steps()
        if len(self.knots) > 1 and time < self.knots[-2][0] + KNOT_EVERY_S:
            self.knots.pop()
        self.knots = [knot for knot in self.knots if knot[0] > now - HISTORY_S]
        self.knots.append((now, driven_s + (now - time) / self.factor))
        if abs(math.log(self.factor / self.changed_to)) > CHANGED:
            self.changed_at, self.changed_to = now, self.factor

    def as_usual(self, seconds: Floats) -> Floats:
        """What drives that have just ended would have taken in usual traffic."""
        times, driven_s = np.array(self.knots).T
        starts = times[-1] - seconds
        return np.asarray(driven_s[-1] - np.interp(starts, times, driven_s) + np.maximum(times[0] - starts, 0.0))

    def _slowness(self) -> float:
        present, usual = self.present, self.usual
        if not (present.km and usual.km and present.count >= 1):
            return 1.0
        change = present.km / present.seconds * usual.seconds / usual.km - 1
        noise = STEP_NOISE**2 * (1 / present.count + 1 / usual.count)
        believed = change - noise / change if change**2 > noise else 0.0
        return min(max(1 / (1 + believed), 1 / MOST_FACTOR), MOST_FACTOR)
