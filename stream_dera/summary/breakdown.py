"""Who goes unserved: by place, by time and by length of trip."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Hashable
from typing import Generic, TypeVar

from stream_dera.engine.results import Miss, Trip
from stream_dera.summary.figures import Area, Breakdown, Group
from stream_dera.travel.straight import KM_PER_DEGREE, crow_km

LENGTHS_KM = (0.0, 1.0, 2.0, 4.0, 8.0, 16.0)
QUARTER_S = 900
"""Every time zone's hours are made of these."""
FINEST_KM = 0.5
MOST_CELLS = 20_000
AREAS_OF_MOST_RIDERS, MOST_RIDERS = 20, 0.8
"""Areas are widened until so few hold this share of a region's riders."""

Key = TypeVar("Key", bound=Hashable)
Cell = tuple[int, int]


class _Groups(Generic[Key]):
    def __init__(self) -> None:
        self.riders, self._unserved = Counter[Key](), Counter[Key]()

    def add(self, key: Key, riders: int, unserved: int) -> None:
        self.riders[key] += riders
        self._unserved[key] += unserved

    def groups(self) -> dict[Key, Group]:
        return {key: Group(riders, self._unserved[key]) for key, riders in self.riders.items() if riders}


class _Grid:
    def __init__(self, lat: float, width_km: float = FINEST_KM) -> None:
        self._lat, self.width_km, self.cells = lat, width_km, _Groups[Cell]()
        self._north = width_km / KM_PER_DEGREE
        self._east = self._north / max(math.cos(math.radians(lat)), 0.01)

    def cell_of(self, lat: float, lon: float) -> Cell:
        return int(lat // self._north), int(lon // self._east)

    def wider(self) -> "_Grid":
        grid = _Grid(self._lat, 2 * self.width_km)
        for (row, column), group in self.cells.groups().items():
            grid.cells.add((row // 2, column // 2), group.riders, group.unserved)
        return grid

    def areas(self, region: str) -> list[Area]:
        riders = self.cells.riders
        if sum(count for _, count in riders.most_common(AREAS_OF_MOST_RIDERS)) < MOST_RIDERS * riders.total():
            return self.wider().areas(region)
        return [
            Area(region, ((row + 0.5) * self._north, (column + 0.5) * self._east), self.width_km, group)
            for (row, column), group in self.cells.groups().items()
        ]


class BreakdownCounter:
    def __init__(self) -> None:
        self._times, self._lengths = _Groups[int](), _Groups[float]()
        self._grids: dict[str, _Grid] = {}

    def add(self, region: str, outcome: Trip | Miss, booked_for: float | None, times: int = 1) -> None:
        """Riders who called their ride off or did not come are left out: they were not turned away."""
        if outcome.ending in ("cancelled", "no_show"):
            return
        counts = times, times * isinstance(outcome, Miss)
        self._times.add(int(max(outcome.requested, booked_for or 0.0) // QUARTER_S * QUARTER_S), *counts)
        self._lengths.add(
            LENGTHS_KM[bisect_right(LENGTHS_KM, crow_km(outcome.origin, outcome.destination)) - 1], *counts
        )
        grid = self._grids.get(region) or _Grid(outcome.origin[0])
        grid.cells.add(grid.cell_of(*outcome.origin), *counts)
        self._grids[region] = grid.wider() if len(grid.cells.riders) > MOST_CELLS else grid

    def breakdown(self) -> Breakdown:
        areas = [area for region, grid in self._grids.items() for area in grid.areas(region)]
        return Breakdown(self._times.groups(), dict(sorted(self._lengths.groups().items())), areas)
