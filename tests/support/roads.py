"""Made-up travel that is no straight line, for tests that need no router."""

from dataclasses import dataclass

import numpy as np

from stream_dera.travel.interface import Legs
from stream_dera.travel.straight import EARTH_KM, StraightLine

MINUTE_A_KM = StraightLine(speed_kmh=60, circuity=1)


@dataclass(frozen=True)
class Hillside:
    """Asymmetric travel: going north adds distance, and going east is slow. Nothing west of -50 km has a road."""

    on_roads = True
    circuity = 1.0
    speed_kmh = 60.0
    along = staticmethod(MINUTE_A_KM.along)

    def legs(self, points, pairs):
        km = MINUTE_A_KM.legs(points, pairs).km
        north, east = np.radians(points[pairs[:, 1]] - points[pairs[:, 0]]).clip(0).T * EARTH_KM
        gap = np.where((np.radians(points[pairs, 1]) * EARTH_KM < -50).any(axis=1), np.inf, 0)
        return Legs(km + north / 2 + gap, 60 * km + 20 * east + gap)
