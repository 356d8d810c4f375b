"""Straight-line travel: the great circle times a circuity, at one speed."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stream_dera.travel.interface import Floats, Legs

EARTH_KM = 6371.0088
_RADIANS = math.pi / 180
KM_PER_DEGREE = EARTH_KM * math.pi / 180


def wrapped(lon: float) -> float:
    """A longitude, or a difference of two, from -180 to 180."""
    return lon if -180 <= lon <= 180 else (lon + 180) % 360 - 180


def unit_vector(lat: float, lon: float) -> tuple[float, float, float]:
    lat, lon = lat * _RADIANS, lon * _RADIANS
    ring = math.cos(lat)
    return ring * math.cos(lon), ring * math.sin(lon), math.sin(lat)


def crow_km(a: tuple[float, float], b: tuple[float, float]) -> float:
    """The great circle in plain Python: for one leg, numpy would cost more than all the rest of an event."""
    lat_a, lat_b = a[0] * _RADIANS, b[0] * _RADIANS
    north, east = math.sin((lat_b - lat_a) / 2), math.sin((b[1] - a[1]) * _RADIANS / 2)
    haversine = north * north + math.cos(lat_a) * math.cos(lat_b) * east * east
    return 2 * EARTH_KM * math.asin(math.sqrt(haversine) if haversine < 1 else 1.0)


def unit_vectors(points: Floats) -> Floats:
    """(n, 2) degrees to (n, 3) points on the unit sphere, which has no seam at longitude 180."""
    lat, lon = np.radians(points[:, 0]), np.radians(points[:, 1])
    vectors = np.empty((len(points), 3))
    ring = np.cos(lat)
    vectors[:, 0], vectors[:, 1], vectors[:, 2] = ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)
    return vectors


def degrees(vectors: Floats) -> Floats:
    """The inverse of `unit_vectors`, whatever the vectors' lengths."""
    x, y, z = vectors.T
    return np.asarray(np.degrees(np.column_stack((np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)))))


def plane_at(lat: float, lon: float) -> Floats:
    """(2, 3): east and north at this point, for `flatten`."""
    lat, lon = lat * _RADIANS, lon * _RADIANS
    east = -math.sin(lon), math.cos(lon), 0.0
    north = -math.sin(lat) * math.cos(lon), -math.sin(lat) * math.sin(lon), math.cos(lat)
    return np.asarray(EARTH_KM * np.array((east, north)))


def flatten(vectors: Floats, plane: Floats) -> Floats:
    """(2, n): kilometres east and north of the plane's point. True to a thousandth within 300 km of it."""
    return np.asarray(plane[:, :1] * vectors[:, 0] + plane[:, 1:2] * vectors[:, 1] + plane[:, 2:] * vectors[:, 2])


def _angles(a: Floats, b: Floats) -> Floats:
    chords = np.sqrt(np.einsum("ij,ij->i", a - b, a - b))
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
        return degrees(np.sin((1 - shares) * angles)[:, None] * a + np.sin(shares * angles)[:, None] * b)
