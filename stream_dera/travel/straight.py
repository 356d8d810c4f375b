"""Straight-line travel: the great circle times a circuity, at one speed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream_dera.travel.interface import Floats, Legs

EARTH_KM = 6371.0088


def unit_vectors(points: Floats) -> Floats:
    """(n, 2) degrees to (n, 3) points on the unit sphere, which has no seam at longitude 180."""
    lat, lon = np.radians(points[:, 0]), np.radians(points[:, 1])
    vectors = np.empty((len(points), 3))
    ring = np.cos(lat)
    vectors[:, 0], vectors[:, 1], vectors[:, 2] = ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)
    return vectors


def _angles(a: Floats, b: Floats) -> Floats:
    chords = np.sqrt(((a - b) ** 2).sum(axis=1))
    return np.asarray(2 * np.arcsin(np.minimum(chords / 2, 1.0)))


def great_circle_km(origins: Floats, destinations: Floats) -> Floats:
    return EARTH_KM * _angles(unit_vectors(origins), unit_vectors(destinations))


@dataclass(frozen=True)
class StraightLine:
    speed_kmh: float
    circuity: float

    @property
    def on_roads(self) -> bool:
        return False

    def legs(self, points: Floats, pairs: NDArray[np.integer]) -> Legs:
        vectors = unit_vectors(points)
        km = _angles(vectors[pairs[:, 0]], vectors[pairs[:, 1]]) * (EARTH_KM * self.circuity)
        return Legs(km, km * (3600 / self.speed_kmh))

    def along(self, origins: Floats, destinations: Floats, shares: Floats) -> Floats:
        a, b = unit_vectors(origins), unit_vectors(destinations)
        angles = np.maximum(_angles(a, b), 1e-12)
        x, y, z = (np.sin((1 - shares) * angles)[:, None] * a + np.sin(shares * angles)[:, None] * b).T
        return np.column_stack((np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))))
