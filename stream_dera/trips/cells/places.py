"""Zones and stations, and points drawn evenly inside them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_dera.trips.cells.numbers import is_empty, normalised

Floats = NDArray[np.float64]
Spot = tuple[float, float]
"""Longitude and latitude, as in GeoJSON."""

_NUMBER = re.compile(r"0*(\d+)(?:[.,](\d*?)0*)?")


@dataclass
class Places:
    file: str
    shapes: list[Any] = field(default_factory=list)
    """Each a `Spot`, or a shapely geometry that has an area."""
    ids: dict[str, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    """For each property, its value for the shapes that have one."""
    notes: list[str] = field(default_factory=list)

    @property
    def keys(self) -> list[str]:
        return list(self.ids)

    def index(self, key: str) -> "PlaceIndex":
        return PlaceIndex(self, key)


class PlaceIndex:
    """The places by one property. Shapes that share an id are one place."""

    def __init__(self, places: Places, key: str) -> None:
        self.key, self.file, self._shapes = key, places.file, places.shapes
        self._exact: dict[str, list[int]] = defaultdict(list)
        self._loose: dict[str, list[int]] = defaultdict(list)
        for number, text in places.ids[key].items():
            self._exact[text].append(number)
            self._loose[_loose(text)].append(number)
        self._triangles: dict[str, tuple[Floats, Floats]] = {}

    def __len__(self) -> int:
        return len(self._exact)

    def example(self) -> str:
        return next(iter(self._exact), "")

    def find(self, cell: str) -> Sequence[int]:
        """The shapes with this id. Failing an exact match, `7`, `007` and `7.0` are the same, as are cases."""
        return self._exact.get(cell) or (() if is_empty(cell) else self._loose.get(_loose(cell), ()))

    def notes(self) -> list[str]:
        spots = ({self._shapes[at] for at in own if type(self._shapes[at]) is tuple} for own in self._exact.values())
        count = sum(len(own) > 1 for own in spots)
        return [f"{count:,} of the ids in {self.file} stand at several points; each trip gets one of them"] * (
            count > 0
        )

    def points(self, ids: Sequence[str], chances: Floats) -> Floats:
        """Shape (2, ids): latitudes and longitudes, NaN for an unknown id. `chances`, shape (ids, 3), are in [0, 1)."""
        rows_of = defaultdict(list)
        for row, cell in enumerate(ids):
            rows_of[cell].append(row)
        points = np.full((len(ids), 2), np.nan)
        for cell, rows in rows_of.items():
            if shapes := [self._shapes[number] for number in self.find(cell)]:
                is_spot = len(shapes) == 1 and type(shapes[0]) is tuple
                points[rows] = shapes[0] if is_spot else self._inside(cell, shapes, chances[rows])
        return points.T[::-1]

    def _inside(self, cell: str, shapes: Sequence[Any], chances: Floats) -> Floats:
        """A triangle by its area, then a point in it."""
        if (key := cell if cell in self._exact else _loose(cell)) not in self._triangles:
            self._triangles[key] = _triangles_of(shapes)
        corners, shares = self._triangles[key]
        first, second, third = corners[np.searchsorted(shares, chances[:, 0], side="right")].transpose(1, 0, 2)
        along = np.where(chances[:, 1:].sum(axis=1, keepdims=True) > 1, 1 - chances[:, 1:], chances[:, 1:])
        points: Floats = first + along[:, :1] * (second - first) + along[:, 1:] * (third - first)
        return points


def _triangles_of(shapes: Sequence[Any]) -> tuple[Floats, Floats]:
    """Their corners, shape (triangles, 3, 2), and the share of the area up to each."""
    if areas := [shape for shape in shapes if type(shape) is not tuple]:
        import shapely

        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(areas))
        corners, sizes = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], shapely.area(triangles)
    else:
        corners, sizes = np.repeat(np.array(shapes)[:, None], 3, axis=1), np.ones(len(shapes))
    totals = np.cumsum(sizes)
    return corners, totals / totals[-1]


@lru_cache(maxsize=4096)
def _loose(text: str) -> str:
    text = " ".join(normalised(text).casefold().split())
    number = len(text) < 40 and _NUMBER.fullmatch(text)
    return f"{number[1]}.{number[2] or ''}" if number else text
