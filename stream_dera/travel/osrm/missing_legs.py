"""The legs that one call has to fetch, and what else their tables bring that a later call may want."""

import numpy as np

from stream_dera.travel.osrm.cache import UNKNOWN, Longs, pair_keys
from stream_dera.travel.osrm.packing import Table, TableLimits, pack


class MissingLegs:
    def __init__(self, places: Longs, serials: Longs, sources: Longs, destinations: Longs, spare: int) -> None:
        """Sources and destinations index `places` and `serials`. Up to `spare` legs not asked for are kept."""
        self.places, self.legs = places, np.full(len(sources), UNKNOWN)
        self._serials, self._sources, self._destinations, self._spare = serials, sources, destinations, spare
        # A place that nobody drives to is where a driver happens to be, and will not be asked about again.
        self._is_stop = np.bincount(destinations, minlength=len(places)) > 0
        self._extra_keys: list[Longs] = []
        self._extra_legs: list[Longs] = []

    def tables(self, limits: TableLimits) -> list[Table]:
        """For the legs that are still unknown."""
        left = np.flatnonzero(self.legs == UNKNOWN)
        if not len(left):
            return []
        tables = pack(self.places.astype(np.float64), self._sources[left], self._destinations[left], limits)
        return [table._replace(pairs=left[table.pairs]) for table in tables]

    def fill(self, table: Table, cells: Longs) -> None:
        self.legs[table.pairs] = cells[table.rows, table.columns]
        from_stops = self._is_stop[table.sources]
        extra = cells[from_stops].ravel()
        if len(extra) <= self._spare:
            self._spare -= len(extra)
            self._extra_keys.append(self._keys(table.sources[from_stops, None], table.destinations))
            self._extra_legs.append(extra)

    def worth_keeping(self) -> tuple[Longs, Longs]:
        """Sorted keys and their legs."""
        known = self.legs != UNKNOWN
        keys = np.concatenate([self._keys(self._sources[known], self._destinations[known]), *self._extra_keys])
        keys, first = np.unique(keys, return_index=True)
        return keys, np.concatenate([self.legs[known], *self._extra_legs])[first]

    def _keys(self, sources: Longs, destinations: Longs) -> Longs:
        return pair_keys(self._serials[sources], self._serials[destinations]).ravel()
