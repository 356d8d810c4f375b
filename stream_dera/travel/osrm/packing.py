"""Covers a sparse set of pairs with few rectangular tables.

The router's work for a table is a search from each of its points plus a little for each cell, so pairs that share
points belong in one table, and pairs that share none do not.
"""

from typing import NamedTuple

import numpy as np

from stream_dera.travel.interface import Floats
from stream_dera.travel.osrm.cache import Longs

# In cells, as measured on osrm-routed with contraction hierarchies.
REQUEST_COST = 1000
POINT_COST = 75
FEWEST_SPLIT = 16


class TableLimits(NamedTuple):
    cells: int
    points: int


class Table(NamedTuple):
    """One request: every source to every destination, of which the cells at (rows, columns) are wanted."""

    sources: Longs
    destinations: Longs
    pairs: Longs
    """Which of the packed pairs it answers."""
    rows: Longs
    columns: Longs

    @property
    def cost(self) -> int:
        height, width = len(self.sources), len(self.destinations)
        return REQUEST_COST + POINT_COST * (height + width) + height * width


class _Group(NamedTuple):
    """Pairs that are fetched as one rectangle, cut into a grid of tables."""

    pairs: Longs
    cost: int
    hubs_a_table: int
    others_a_table: int


def pack(points: Floats, sources: Longs, destinations: Longs, limits: TableLimits) -> list[Table]:
    """Tables within the limits that answer each pair `sources[i]` to `destinations[i]` exactly once."""
    by_row, by_column = _Sweep(points, sources, destinations, limits), _Sweep(points, destinations, sources, limits)
    # What a window lacks is mostly rows from where drivers now are, and whole rows and columns for new stops.
    leaving, arriving = (np.bincount(ends, minlength=len(points)) for ends in (sources, destinations))
    from_stop, lacking = arriving[sources] > 0, leaving + arriving
    in_column = from_stop & (lacking[destinations] > lacking[sources])
    choices = [
        [(by_row, np.ones_like(from_stop))],
        [(by_row, ~from_stop), (by_row, from_stop & ~in_column), (by_column, in_column)],
    ]
    plans = [
        [(sweep, group) for sweep, family in choice for group in sweep.groups(np.flatnonzero(family))]
        for choice in choices
    ]
    cheapest = min(plans, key=lambda plan: sum(group.cost for _, group in plan))
    parts = [part for sweep, group in cheapest for part in sweep.cut(group)]
    tables = [_table(part, sources[part], destinations[part]) for part in parts]
    return sorted(tables, key=lambda table: -table.cost)


def _table(pairs: Longs, sources: Longs, destinations: Longs) -> Table:
    sources, rows = np.unique(sources, return_inverse=True)
    destinations, columns = np.unique(destinations, return_inverse=True)
    return Table(sources, destinations, pairs, rows, columns)


def _distinct(indexes: Longs) -> Longs:
    return np.flatnonzero(np.bincount(indexes))


class _Sweep(NamedTuple):
    """Groups pairs by one of their ends, the hub. Hubs that are near each other tend to need the same other ends."""

    points: Floats
    hubs: Longs
    others: Longs
    limits: TableLimits

    def groups(self, pairs: Longs) -> list[_Group]:
        """The pairs as one group, or as two halves of the map grouped in turn, whichever costs less."""
        if not len(pairs):
            return []
        hubs = _distinct(self.hubs[pairs])
        whole = self._group(pairs, len(hubs), len(_distinct(self.others[pairs])))
        if len(hubs) < FEWEST_SPLIT:
            return [whole]
        spots = self.points[hubs]
        in_first_half = np.zeros(len(self.points), np.bool_)
        in_first_half[hubs[np.argsort(spots[:, np.ptp(spots, axis=0).argmax()])[: len(hubs) // 2]]] = True
        first = in_first_half[self.hubs[pairs]]
        halves = self.groups(pairs[first]) + self.groups(pairs[~first])
        return halves if sum(half.cost for half in halves) < whole.cost else [whole]

    def _group(self, pairs: Longs, hubs: int, others: int) -> _Group:
        heights = np.arange(1, min(hubs, self.limits.cells, self.limits.points - 1) + 1)
        widths = np.minimum(self.limits.cells // heights, self.limits.points - heights)
        down, across = -(-hubs // heights), -(-others // widths)
        costs = REQUEST_COST * down * across + POINT_COST * (hubs * across + others * down) + hubs * others
        best = costs.argmin()
        return _Group(pairs, int(costs[best]), int(heights[best]), int(-(-others // across[best])))

    def cut(self, group: _Group) -> list[Longs]:
        down = np.unique(self.hubs[group.pairs], return_inverse=True)[1] // group.hubs_a_table
        across = np.unique(self.others[group.pairs], return_inverse=True)[1] // group.others_a_table
        tiles = down * (across.max() + 1) + across
        order = np.argsort(tiles, kind="stable")
        return np.split(group.pairs[order], np.flatnonzero(np.diff(tiles[order])) + 1)
