"""Drivers sorted into square cells, so that a rider looks at the near ones first."""

import math
from typing import NamedTuple

import numpy as np

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.problem import Ints, Table
from stream_dera.solver.rows import named
from stream_dera.solver.runtime.compiling import inlined, kernel
from stream_dera.travel.straight import EARTH_KM, degrees, flatten, plane_at

DRIVERS_PER_CELL = 8
MOST_SCANNED = 1024
"""Drivers that one rider looks at on a grid."""
FEWEST_PAIRS = 400_000
"""Below this, looking at every driver for every rider is quicker than making a grid."""
DISTRICT_CELLS = 8
SAMPLED = 512
"""Drivers that decide where a grid lies."""
BRIEF = np.dtype([*named("f8", "x y z"), ("freed_in", "i8"), *named("i4", "has_stops is_full")])
"""What a scan needs to pass a driver over without fetching its row."""
_ONE_CELL = np.zeros((2, 4))


class Grid(NamedTuple):
    side: int
    """Cells along each edge."""
    cell_radians: float
    cell_start: Ints
    """(side * side + 1,) offsets into `drivers`."""
    drivers: Ints
    briefs: Table
    """Of BRIEF."""
    rider_cell: Ints
    most_scanned: int


@inlined
def has_place(driver: Row, is_booked: bool) -> bool:
    """For one more rider, beside those of its plan."""
    return bool(driver.room and (driver.present_room > 0 or is_booked))


@inlined
def _cell_of(to_cell: Table, side: int, place: Table) -> int:
    column = to_cell[0, 0] * place[0] + to_cell[0, 1] * place[1] + to_cell[0, 2] * place[2] + to_cell[0, 3]
    row = to_cell[1, 0] * place[0] + to_cell[1, 1] * place[1] + to_cell[1, 2] * place[2] + to_cell[1, 3]
    return int(min(max(row, 0), side - 1)) * side + int(min(max(column, 0), side - 1))


@kernel
def _sort_into_cells(instance: Instance, drivers: Ints, to_cell: Table, cells: Ints, grid: Grid) -> None:
    """A counting sort. `cells` is scratch."""
    starts = grid.cell_start
    for at in range(len(drivers)):
        cells[at] = _cell_of(to_cell, grid.side, instance.drivers[drivers[at]].start)
        starts[cells[at]] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for at in range(len(drivers) - 1, -1, -1):
        starts[cells[at]] -= 1
        slot = starts[cells[at]]
        driver = instance.drivers[drivers[at]]
        grid.drivers[slot], brief = drivers[at], grid.briefs[slot]
        brief.x, brief.y, brief.z, brief.freed_in = driver.start[0], driver.start[1], driver.start[2], driver.freed_in
        brief.has_stops, brief.is_full = driver.stops > 0, not has_place(driver, False)
    for row in range(len(instance.riders)):
        grid.rider_cell[row] = _cell_of(to_cell, grid.side, instance.stops[2 * row].place)


def _lay_out(places: Table, side: int) -> tuple[Table, float]:
    """Column and row as a linear function of a place and 1, and a cell's width. A few strays do not stretch it."""
    middle = np.sort(places, axis=0)[len(places) // 2]
    axes = plane_at(*degrees(middle[None])[0]) / EARTH_KM
    spread, strays = np.sort(flatten(places, axes), axis=1), len(places) // 100
    low, high = spread[:, strays], spread[:, -1 - strays]
    width = max(float((high - low).max()) / side, 1e-9)
    return np.column_stack((axes, -low)) / width, width


def build_grid(instance: Instance, drivers: Ints, askers: int) -> Grid:
    """Points are projected on a plane and clamped to the grid. Both only shorten distances, so none is overrated."""
    count = len(drivers)
    side, to_cell, width, most_scanned = 1, _ONE_CELL, math.inf, count
    if count > MOST_SCANNED // 8 and count * askers > FEWEST_PAIRS:
        side, most_scanned = math.isqrt(count // DRIVERS_PER_CELL) + 1, MOST_SCANNED
        to_cell, width = _lay_out(instance.drivers["start"][drivers[:: count // SAMPLED + 1]], side)
    grid = Grid(
        side,
        width,
        cell_start=np.zeros(side * side + 1, np.int32),
        drivers=np.empty(count, np.int32),
        briefs=np.empty(count, BRIEF),
        rider_cell=np.empty(len(instance.riders), np.int32),
        most_scanned=most_scanned,
    )
    _sort_into_cells(instance, drivers, to_cell, np.empty(count, np.int32), grid)
    return grid


def riders_by_district(grid: Grid, keys: Table, seed: np.uint64) -> Ints:
    """Neighbours follow each other, so that their drivers stay in the processor's cache.

    The rest of the order is random: a fixed one would starve the same riders whenever time runs out.
    """
    order = keys * (seed := seed | np.uint64(1))
    if grid.side > 1:
        row, column = np.divmod(grid.rider_cell, grid.side)
        district = (row // DISTRICT_CELLS * grid.side + column // DISTRICT_CELLS + 1).astype(np.uint64)
        order = district * seed >> np.uint64(32) << np.uint64(32) | order >> np.uint64(32)
    return np.argsort(order).astype(np.int32)
