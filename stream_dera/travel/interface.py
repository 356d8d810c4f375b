"""What the solver and the engine may ask about travel. Points are (n, 2) arrays of latitude and longitude."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Legs(NamedTuple):
    """One entry for each pair asked for; both are infinite where there is no way."""

    km: Floats
    seconds: Floats


class Travel(Protocol):
    """Legs may be asymmetric, may be missing, and need not take time in proportion to their length."""

    @property
    def on_roads(self) -> bool:
        """False promises that `legs` is the great circle times `circuity`, at `speed_kmh`."""

    @property
    def circuity(self) -> float: ...

    @property
    def speed_kmh(self) -> float:
        """On roads, a speed that no leg beats as the crow flies; `circuity` is then 1."""

    def legs(self, points: Floats, pairs: NDArray[np.integer]) -> Legs:
        """The legs from `points[pairs[:, 0]]` to `points[pairs[:, 1]]`."""

    def along(self, origins: Floats, destinations: Floats, shares: Floats) -> Floats:
        """Where a driver is after that share (0 to 1) of each leg's duration."""
