"""Where a leg's correction is kept: rows of one table, each a small series in the leg's heading.

The solver compiles `sites_of` for single legs, and numpy runs it on arrays, so it may use only what both understand.
"""

from typing import Any

import numpy as np

LEVEL, HEADINGS, SHORT_LEGS, LONG_LEGS, FIRST_HOUR = range(5)
FIRST_CELL = FIRST_HOUR + 24
AREAS, DOORS = 1 << 14, 1 << 15
"""Cells share so many rows by hash, which bounds the memory whatever the size of the region. Doors have their own,
since they are many and their corrections are large."""
FIRST_LENGTH, LENGTHS, WEEK_HOURS = FIRST_CELL + AREAS + DOORS, 12, 7 * 24
FIRST_WEEK_HOUR = FIRST_LENGTH + LENGTHS
FIRST_END, ENDS = FIRST_WEEK_HOUR + WEEK_HOURS, 1 << 13
ROWS, TERMS = FIRST_END + ENDS, 7
MOST_LOG_FACTOR = 2.5

WIDE_KM, DISTRICT_KM, BLOCK_KM, DOOR_KM = 2.0, 1.0, 0.4, 0.1
SHORT_KM = 0.25
"""Up to about this length, a leg's time is mostly the way out of one place and into another."""
USUAL_KM, LONG_KM = 0.8, 4.0
"""Past the first length a leg begins to use faster roads, and past the second it mostly does."""


def sites_of(east_a: Any, north_a: Any, east_b: Any, north_b: Any, band: Any) -> tuple[Any, Any, Any]:
    """The rows that bear on a leg, its share in each, and the terms of its heading. `band` is the part of the day.

    The logarithm of the correction is the sum of share x term x `table[row, term]`.
    """
    east, north = east_b - east_a, north_b - north_a
    km = np.sqrt(east * east + north * north) + 1e-9
    cos, sin, one = east / km, north / km, km / km
    cos_2, sin_2 = cos * cos - sin * sin, 2 * cos * sin
    long = np.maximum(km - USUAL_KM, 0.0) / (LONG_KM + km)
    short, half, zero = SHORT_KM / (SHORT_KM + km), one / 2, np.int64(one) - 1
    doublings = np.minimum(np.log2(one + km / SHORT_KM), LENGTHS - 1.001)
    length, longer = FIRST_LENGTH + np.int64(doublings), doublings - np.floor(doublings)

    def cell(kind: Any, share: float, width: float, first: int, count: int) -> Any:
        column = np.int64(np.floor((east_a + share * east) * (1 / width)))
        row = np.int64(np.floor((north_a + share * north) * (1 / width)))
        mixed = (column * 73_856_093 ^ row * 19_349_663 ^ kind * 83_492_791) * 40_503
        return first + (mixed >> 16 & count - 1)

    start_area = cell(1, 0.0, WIDE_KM, FIRST_END, ENDS)
    rows = (
        zero + HEADINGS,
        zero + SHORT_LEGS,
        zero + LONG_LEGS,
        cell(1, 0.25, DISTRICT_KM, FIRST_CELL, AREAS),
        cell(1, 0.75, DISTRICT_KM, FIRST_CELL, AREAS),
        cell(2, 0.25, BLOCK_KM, FIRST_CELL, AREAS),
        cell(2, 0.75, BLOCK_KM, FIRST_CELL, AREAS),
        cell(3, 0.0, DOOR_KM, FIRST_CELL + AREAS, DOORS),
        cell(4, 1.0, DOOR_KM, FIRST_CELL + AREAS, DOORS),
        cell(5 + band, 0.5, WIDE_KM, FIRST_CELL, AREAS),
        start_area,
        cell(2, 1.0, WIDE_KM, FIRST_END, ENDS),
        cell(start_area, 1.0, WIDE_KM, FIRST_END, ENDS),
        length,
        length + 1,
    )
    shares = one, short, long, half, half, half, half, short, short, one, long, long, one, one - longer, longer
    return rows, shares, (one, cos, sin, cos_2, sin_2, cos_2 * cos_2 - sin_2 * sin_2, 2 * cos_2 * sin_2)


def _site(constant: float, one_way: float, two_way: float, grid: float, memory_legs: float) -> list[float]:
    return [constant, one_way, one_way, two_way, two_way, grid, grid, memory_legs]


_DISTRICT, _BLOCK, _DOOR = _site(0.08, 0.02, 0.02, 0, 80), _site(0.04, 0.03, 0.03, 0, 40), _site(0.3, 0.6, 0.1, 0, 6)
_HOUR, _LENGTH, _LONG_END = _site(0.003, 0, 0, 0, 3000), _site(0.01, 0, 0, 0, 3000), _site(0.08, 0.02, 0, 0, 200)
_SITES = np.array(
    [
        *(_site(0, 0.003, 0.01, 0.005, 5000), _site(0.05, 0, 0.01, 0, 2000), _site(0.3, 0, 0.03, 0, 2000)),
        *(_DISTRICT, _DISTRICT, _BLOCK, _BLOCK, _DOOR, _DOOR, _site(0.003, 0.002, 0, 0, 300)),
        *(_LONG_END, _LONG_END, _site(0.005, 0, 0, 0, 200), _LENGTH, _LENGTH),
        *(_site(1.0, 0, 0, 0, 100), _HOUR, _HOUR, _HOUR, _HOUR),
    ]
)
VARIANCES, MEMORY_LEGS = _SITES[:, :TERMS], _SITES[:, TERMS]
"""For the rows of `sites_of`, then the level and the two nearest hours of the day and of the week: how far each term
is likely to be from zero before anything is known, and after how many legs old ones fade."""
