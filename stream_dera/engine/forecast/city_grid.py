"""A square grid over a region's demand, on which to ask what lies within a car's reach of each place."""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from stream_dera.travel.interface import Floats
from stream_dera.travel.straight import flatten, plane_at, unit_vectors

CELLS_IN_REACH = 3
REACH = np.array([0.15, 0.6, 0.95, 1.0, 0.95, 0.6, 0.15])
"""Along each axis, cell by cell: the chance that a car so far away comes in time."""
MOST_SIDE = 160
OUTLIERS = 0.002
"""This share of the demand on each side may lie off the grid, so that a stray request does not stretch it."""

Cells = NDArray[np.intp]


class CityGrid(Struct):
    centre: tuple[float, float]
    west: float
    south: float
    cell_km: float
    columns: int
    rows: int

    @classmethod
    def around(cls, places: Floats, weights: Floats, reach_km: float) -> "CityGrid":
        """Its outermost cells are out of reach of the demand, and also stand for everything beyond them."""
        lat, lon = places[weights.argmax()].tolist()
        spans = []
        for values in flatten(unit_vectors(places), plane_at(lat, lon)):
            order = np.argsort(values, kind="stable")
            passed = np.cumsum(weights[order])
            spans.append(
                values[order[np.searchsorted(passed, passed[-1] * np.array([OUTLIERS, 1 - OUTLIERS]))]].tolist()
            )
        (west, east), (south, north), border = spans[0], spans[1], len(REACH) // 2 + 1.5
        cell_km = max(reach_km / CELLS_IN_REACH, (east - west) / MOST_SIDE, (north - south) / MOST_SIDE)
        columns, rows = (int(length / cell_km + 2 * border) + 1 for length in (east - west, north - south))
        return cls((lat, lon), west - border * cell_km, south - border * cell_km, cell_km, columns, rows)

    def flat(self, vectors: Floats) -> Floats:
        return flatten(vectors, plane_at(*self.centre))

    def cells(self, vectors: Floats) -> Cells:
        east, north = self.flat(vectors)
        column = np.minimum(np.maximum((east - self.west) / self.cell_km, 0), self.columns - 1).astype(np.intp)
        row = np.minimum(np.maximum((north - self.south) / self.cell_km, 0), self.rows - 1).astype(np.intp)
        return np.asarray(row * self.columns + column)

    def totals(self, cells: Cells, weights: Floats | NDArray[np.bool_]) -> Floats:
        return np.bincount(cells, weights, self.rows * self.columns).astype(np.float64)

    def in_reach(self, totals: Floats) -> Floats:
        """For each cell, how much of this lies within reach."""
        field, half = totals.reshape(self.rows, self.columns), len(REACH) // 2
        for _ in range(2):
            spread = field.copy()
            for step in range(1, half + 1):
                shared = REACH[half + step] * field
                spread[step:] += shared[:-step]
                spread[:-step] += shared[step:]
            field = spread.T
        return field.ravel()

    def add_in_reach(self, in_reach: Floats, cell: int, amount: float) -> None:
        """What `in_reach` would give with this much more in one cell."""
        (row, column), half = divmod(cell, self.columns), len(REACH) // 2
        rows, columns = (
            REACH[max(half - row, 0) : self.rows - row + half],
            REACH[max(half - column, 0) : self.columns - column + half],
        )
        top, left = max(row - half, 0), max(column - half, 0)
        in_reach.reshape(self.rows, self.columns)[top : top + len(rows), left : left + len(columns)] += (
            amount * rows[:, None] * columns
        )
