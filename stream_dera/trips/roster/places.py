"""Where a roster's vehicles start, and their depots: as coordinates, or as ids of `--places`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stream_dera.trips.cells.numbers import PROJECTED, are_projected, degrees, is_empty, point
from stream_dera.trips.cells.places import PlaceIndex
from stream_dera.trips.formats.places_file import read_places
from stream_dera.trips.options import TableOptions
from stream_dera.trips.table import Row

PLACES = ("origin", "depot")
_AMID_A_ZONE = np.array([[1 / 2, 1 / 3, 1 / 3]])


class RosterPlaces:
    def __init__(self, fields: Mapping[str, int], rows: Sequence[Row], options: TableOptions, folder: Path) -> None:
        self._fields = fields
        self._longitude_first = None if options.point_order is None else options.point_order == "lon-lat"
        cells = {row.cells[fields[place]] for place in PLACES if place in fields for row in rows}
        self._index: PlaceIndex | None = None
        if options.places and (ids := [cell for cell in cells if not (is_empty(cell) or is_point(cell))]):
            places = read_places(options.places, options, folder)
            keys = [key for key in places.keys if key == options.place_id] + places.keys
            self._index = max(map(places.index, keys), key=lambda index: sum(bool(index.find(cell)) for cell in ids))

    def read(
        self, place: str, needed: Callable[[int, Callable[[str], Any]], Any], cells: Sequence[str]
    ) -> dict[str, float] | None:
        """None where the row has none. `needed` reads a column's cell, and names it in an error."""
        columns = [self._fields[name] for name in (f"{place}_lat", f"{place}_lon", place) if name in self._fields]
        if all(is_empty(cells[at]) for at in columns):
            return None
        if len(columns) == 1:
            lat, lon = needed(columns[0], self._point)
        else:
            lat = needed(columns[0], partial(_degrees, hemispheres="NS", most=90))
            lon = needed(columns[1], partial(_degrees, hemispheres="EW", most=180, other=lat))
        return {"lat": lat, "lon": lon}

    def _point(self, cell: str) -> tuple[float, float]:
        if is_point(cell):
            lat, lon = point(cell, longitude_first=self._longitude_first)
            return _degrees(str(lat), "NS", 90), _degrees(str(lon), "EW", 180, lat)
        if self._index is None:
            raise ValueError("is not a point; give its coordinates, or --places FILE that has it")
        if not self._index.find(cell):
            raise ValueError(f"is not in {self._index.file}")
        lat, lon = self._index.points([cell], _AMID_A_ZONE)[:, 0].tolist()
        return lat, lon


def is_point(cell: str) -> bool:
    try:
        point(cell)
    except ValueError:
        return False
    return True


def _degrees(cell: str, hemispheres: str, most: int, other: float | None = None) -> float:
    try:
        value = degrees(cell, hemispheres)
    except ValueError:
        raise ValueError("is not a number") from None
    if not abs(value) <= most:
        raise ValueError(f"is not within {most} degrees either side of zero" + f"; {PROJECTED}" * are_projected([cell]))
    if value == other == 0:
        raise ValueError("puts the vehicle at 0, 0")
    return value
