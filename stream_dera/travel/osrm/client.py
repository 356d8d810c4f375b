"""OSRM's table and route services. Places are (n, 2) arrays of latitude and longitude in millionths of a degree."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from stream_dera.travel.interface import Floats
from stream_dera.travel.osrm.cache import Longs
from stream_dera.travel.osrm.endpoint import HUNG_UP, Endpoint, RefusedError
from stream_dera.travel.osrm.packing import Table, TableLimits

MICRO = 1_000_000
LONGEST_URL = 8000
"""What proxies commonly allow. osrm-routed itself hangs up at about 25 kB."""
FIRST_LIMITS = TableLimits(cells=160_000, points=800)
"""Halving these cells lands on OSRM's default limit, 100 x 100."""
FEWEST_POINTS = 50

# OSRM moves a point off a small unconnected piece of road unless all the points of the request are on that piece.
# Two far points in every table, neither source nor destination, keep a leg from depending on its company.
_ANCHORS = np.array([[85 * MICRO, 0], [-85 * MICRO, 179 * MICRO]])


class RepackError(Exception):
    """The table was too large. `Osrm.limits` are now lower."""


class Cells(NamedTuple):
    """(sources, destinations) arrays; NaN where there is no way."""

    metres: Floats
    seconds: Floats


class Course(NamedTuple):
    """The corners of a route, and the share of its duration after which each is passed."""

    places: NDArray[np.int32]
    shares: NDArray[np.float32]

    def at(self, share: float) -> tuple[float, float]:
        lat, lon = (float(np.interp(share, self.shares, axis)) / MICRO for axis in self.places.T)
        return lat, lon


def polyline(places: Longs) -> str:
    """The encoded polyline format, a third as long as written coordinates."""
    steps = np.diff(places, axis=0, prepend=0).reshape(-1, 1)
    left = ((steps << 1) ^ (steps >> 63)) >> (5 * np.arange(7))
    characters = (left & 31) + np.where(left > 31, 32, 0) + 63
    return bytes(characters[(left > 0) | (np.arange(7) == 0)].astype(np.uint8)).decode()


class Osrm:
    def __init__(self, url: str, snap_km: float) -> None:
        self.endpoint = Endpoint(url)
        self.limits = FIRST_LIMITS
        self._snap_metres = snap_km * 1000
        self._lift_radius = False

    def table(self, places: Longs, table: Table, deadline: float) -> Cells:
        height, width = len(table.sources), len(table.destinations)
        if height * width > self.limits.cells or height + width > self.limits.points:
            raise RepackError
        options = (
            f"sources={';'.join(map(str, range(height)))}"
            f"&destinations={';'.join(map(str, range(height, height + width)))}&annotations=distance,duration"
        )
        asked = np.vstack((places[table.sources], places[table.destinations], _ANCHORS))
        try:
            reply = self._ask("table", asked, options, deadline)
        except RefusedError as refusal:
            self._lower_limits(refusal, height, width, deadline)
            raise RepackError from None

        with self._reading():
            metres, seconds = (np.array(reply[name], np.float64) for name in ("distances", "durations"))
            near = self._on_map(reply["sources"])[:, None] & self._on_map(reply["destinations"])
            if not metres.shape == seconds.shape == near.shape == (height, width):
                raise ValueError
        return Cells(np.where(near, metres, np.nan), np.where(near, seconds, np.nan))

    def course(self, ends: Longs, deadline: float) -> Course | None:
        """The fastest route between two places, if there is one."""
        try:
            reply = self._ask("route", ends, "overview=full&geometries=geojson&annotations=duration", deadline)
        except RefusedError as refusal:
            if refusal.code == "NoRoute":
                return None
            raise

        with self._reading():
            if not self._on_map(reply["waypoints"]).all():
                return None
            route = reply["routes"][0]
            corners = np.array(route["geometry"]["coordinates"], np.float64)[:, [1, 0]]
            passed = np.cumsum([0.0, *route["legs"][0]["annotation"]["duration"]])
            if len(passed) != len(corners) or not np.isfinite(corners).all():
                raise ValueError
        return Course(np.rint(corners * MICRO).astype(np.int32), (passed / max(passed[-1], 1e-9)).astype(np.float32))

    def _ask(self, service: str, places: Longs, options: str, deadline: float) -> dict[str, Any]:
        target = f"/{service}/v1/driving/polyline6({quote(polyline(places), safe='@')})?{options}&generate_hints=false"
        lifted = self._lift_radius
        if lifted:
            target += "&radiuses=" + ";".join(["unlimited"] * len(places))
        if len(target) > LONGEST_URL:
            raise RefusedError("the request is too long", "HTTP 414")
        try:
            return self.endpoint.get(target, deadline)
        except RefusedError as refusal:
            if refusal.code != "NoSegment" or lifted:
                raise
        # The server has a default radius, with which one point off the map fails everybody's table.
        self._lift_radius = True
        return self._ask(service, places, options, deadline)

    def _lower_limits(self, refusal: RefusedError, height: int, width: int, deadline: float) -> None:
        """Learn from a table that was refused for its size; raise any other refusal."""
        if refusal.code == "TooBig" and height * width > 1:
            cells = self.limits.cells
            while cells >= height * width:
                cells //= 2
            self.limits = self.limits._replace(cells=cells)
        elif refusal.code in ("HTTP 414", "HTTP 431", HUNG_UP) and height + width > FEWEST_POINTS:
            if refusal.code == HUNG_UP:
                # A server that is going down hangs up too. Only one that answers a short request minded the length.
                self._ask("table", _ANCHORS, "annotations=duration", deadline)
            self.limits = self.limits._replace(points=min(self.limits.points, (height + width) * 3 // 4))
        else:
            raise refusal

    def _on_map(self, waypoints: list[dict[str, Any]]) -> NDArray[np.bool_]:
        return np.array([waypoint["distance"] for waypoint in waypoints], np.float64) <= self._snap_metres

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (LookupError, TypeError, ValueError):
            raise self.endpoint.error("sent a reply that is not OSRM's") from None
