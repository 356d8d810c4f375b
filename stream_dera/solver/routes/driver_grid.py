"""Drivers sorted into square cells, so that a rider looks at the near ones first."""

import math
from typing import NamedTuple

import numpy as np

from stream_dera.solver.instance import Instance
from stream_dera.solver.problem import Ints, Table

DRIVERS_PER_CELL = 8
MOST_SCANNED = 1024
"""Drivers that one rider looks at on a grid."""
FEWEST_PAIRS = 400_000
"""Below this, looking at every driver for every rider is quicker than making a grid."""


class Grid(NamedTuple):
    side: int
    """Cells along each edge."""
    cell_radians: float
    cell_start: Ints
    """(side * side + 1,) offsets into `drivers`."""
    drivers: Ints
    rider_cell: Ints
    most_scanned: int


def build_grid(instance: Instance, drivers: Ints, askers: int) -> Grid:
    """Points are projected on a plane and clamped to the grid. Both only shorten distances, so none is overrated."""
    if len(drivers) <= MOST_SCANNED // 8 or len(drivers) * askers <= FEWEST_PAIRS:
        return Grid(1, math.inf, np.array([0, len(drivers)], np.int32), drivers, drivers, len(drivers))
    driver_points, rider_points = instance.drivers["start"][drivers], instance.riders["origin"]
    middle = np.median(driver_points, axis=0)
    across = np.cross(middle, np.eye(3)[np.abs(middle).argmin()])
    axes = np.stack([across, np.cross(middle, across)])
    axes /= np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-12)

    def project(points: Table) -> Table:
        return np.asarray((points[:, None, :] * axes).sum(axis=2))

    # Percentiles, so that one stray driver does not put the whole city in one cell.
    low, high = np.percentile(project(driver_points), [1, 99], axis=0)
    side = math.isqrt(len(drivers) // DRIVERS_PER_CELL) + 1
    width = max(float((high - low).max()) / side, 1e-9)

    def cells(points: Table) -> Ints:
        column, row = np.clip((project(points) - low) / width, 0, side - 1).astype(np.int32).T
        return np.asarray(row * side + column, np.int32)

    driver_cell = cells(driver_points)
    order = np.argsort(driver_cell, kind="stable")
    starts = np.searchsorted(driver_cell[order], np.arange(side * side + 1)).astype(np.int32)
    return Grid(side, width, starts, drivers[order], cells(rider_points), MOST_SCANNED)
