"""How long a leg takes: estimated at once, and measured at a close, with what the region has learned."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from stream_dera.engine.rides.ride import Place
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import SAME_PLACE_KM
from stream_dera.travel.interface import Travel
from stream_dera.travel.learned.learner import Learner
from stream_dera.travel.straight import crow_km


class Measured(NamedTuple):
    """Infinite where there is no road."""

    km: list[float]
    seconds: list[float]
    base_seconds: list[float]
    """Before what was learned."""


class Legs:
    def __init__(self, settings: Settings, travel: Travel, learner: Learner) -> None:
        self.travel, self._learner = travel, learner
        self._circuity, self._pace = settings.circuity, 3600 / settings.speed_kmh

    def estimate(self, here: Place, there: Place) -> tuple[float, float]:
        """Kilometres and seconds, without the router, and at the region's mean pace."""
        km = crow_km(here, there) * self._circuity
        return km, km * self._pace * self._learner.state.factor

    def measure(self, ends: Sequence[tuple[Place, Place]], now: float) -> Measured:
        """It asks the router once."""
        learner = self._learner
        if not (self.travel.on_roads or learner.has_learned):  # mostly a few legs, for which numpy is slow
            kms = [crow_km(here, there) * self._circuity for here, there in ends]
            base = [km * self._pace for km in kms]
            return Measured(kms, base, base)
        points = np.fromiter(chain.from_iterable(chain.from_iterable(ends)), float, 4 * len(ends)).reshape(-1, 2)
        km, base_s = self.travel.legs(points, np.arange(len(points)).reshape(-1, 2))
        factors = learner.factors(points.reshape(-1, 4), now)
        start_s = learner.state.start_seconds * (km >= SAME_PLACE_KM) if learner.has_learned else 0.0
        return Measured(km.tolist(), (factors * base_s + start_s).tolist(), base_s.tolist())
