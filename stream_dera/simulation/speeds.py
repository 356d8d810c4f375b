"""How long legs take by place, heading, length and hour, fitted to the durations of a trip table.

It shares nothing with what the matcher learns, so that a simulation does not flatter it.
"""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple

import numpy as np

from stream_dera.summary.figures import Place
from stream_dera.travel.interface import Floats, Travel
from stream_dera.travel.straight import KM_PER_DEGREE, crow_km, wrapped

MOST_TRIPS, MOST_TRIPS_ON_ROADS, LEAST_TRIPS = 20_000, 2_000, 10
SHORTEST_KM, PLAUSIBLE_KMH = 0.1, (1, 160)
"""As the crow flies. Other rows are round trips, or meters that were left running."""
SCATTER_AT_S = 600.0
USUAL_FIXED_SHARE = 0.1
WIDEST_SCATTER = 0.75

# Chosen by the error on held-out trips of a Manhattan morning.
DAMPING = 0.2
END_CELL_KM, WAY_CELL_KM, DISTRICT_KM = 0.25, 0.6, 2.0
POINTS_ON_THE_WAY = 6
OUTLIER_DEVIATIONS = 5


class TimedTrip(NamedTuple):
    origin: Place
    destination: Place
    time: float
    seconds: float


def sample_of(trips: Iterable[TimedTrip]) -> list[TimedTrip]:
    """Of the plausible ones, in a random order that is always the same. Empty if they are too few to go by."""
    dice, kept = Random(0), list[TimedTrip]()
    for seen, trip in enumerate(filter(_is_plausible, trips), 1):
        if len(kept) < MOST_TRIPS:
            kept.append(trip)
        elif (slot := dice.randrange(seen)) < MOST_TRIPS:
            kept[slot] = trip
    dice.shuffle(kept)
    return kept if len(kept) >= LEAST_TRIPS else []


def speed_ratio(sample: list[TimedTrip], travel: Travel) -> float | None:
    """The median speed of the trips over that of `travel`."""
    trips, expected = _with_expected(sample, travel)
    return round(float(np.median(expected / [trip.seconds for trip in trips])), 3) if trips else None


@dataclass(frozen=True)
class Speeds:
    """As it is made, it changes no leg."""

    scatter: float
    """The deviation of the logarithm of a ten-minute leg's time."""
    fixed_share: float = USUAL_FIXED_SHARE
    """Of that variance, the part that is the same in seconds for any leg, such as a way round the block."""
    trips: int = 0
    level: float = 0.0
    effects: dict[Hashable, float] = field(default_factory=dict)
    centre: Place = (0.0, 0.0)
    shift: float = 0.0
    """By which the simulation's clock is ahead of the table's."""

    @property
    def moment_scatter(self) -> float:
        """Of what takes only a moment: one block, or a stop."""
        return 2 * self.scatter

    def factor(self, origin: Place, goal: Place, time: float) -> float:
        """The leg's median time over that of the settings or the router."""
        if not self.effects:
            return 1.0
        effect, traits = self.effects.get, _traits(origin, goal, time - self.shift, self.centre)
        return math.exp(self.level + sum(effect(name, 0.0) * size for name, size in traits))

    def scatter_of(self, seconds: float) -> float:
        widened = self.scatter * float(_widening(max(seconds, 1.0), self.fixed_share))
        return min(widened, max(WIDEST_SCATTER, self.scatter))

    def fixed_share_of(self, seconds: float) -> float:
        seconds = max(seconds, 1.0)
        return self.fixed_share * float(_widening(seconds, 1.0) / _widening(seconds, self.fixed_share)) ** 2


def fitted_speeds(sample: list[TimedTrip], travel: Travel) -> Speeds | None:
    """A ridge regression on the logarithm of the time. The scatter is that of trips left out of the fit."""
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import lsqr

    trips, expected = _with_expected(sample, travel)
    if not trips:
        return None
    centre = sorted(trip.origin for trip in trips)[len(trips) // 2]
    names: dict[Hashable, int] = {}
    rows, columns, sizes = [], [], []
    for row, trip in enumerate(trips):
        for name, size in _traits(trip.origin, trip.destination, trip.time, centre):
            rows.append(row)
            columns.append(names.setdefault(name, len(names)))
            sizes.append(size)
    traits = csr_array((sizes, (rows, columns)))
    logs = np.log([trip.seconds for trip in trips] / expected)
    level = float(np.median(logs))

    def effects_of(chosen: np.ndarray) -> Floats:
        return np.asarray(lsqr(traits[chosen], logs[chosen] - level, damp=DAMPING, atol=1e-4, btol=1e-4)[0])

    errors = logs - level
    for _ in range(2):  # the first fit shows which rows are wild
        usable = np.abs(errors) <= OUTLIER_DEVIATIONS * _deviation(errors) + 0.1
        effects = effects_of(usable)
        errors = logs - level - traits @ effects
    folds = np.arange(len(trips)) % 4
    for fold in range(4):
        errors[folds == fold] = (logs - level - traits @ effects_of(usable & (folds != fold)))[folds == fold]
    scatter, fixed_share = _scatter(errors[usable], (expected * np.exp(logs - errors))[usable])
    return Speeds(scatter, fixed_share, len(trips), level, dict(zip(names, effects.tolist(), strict=True)), centre)


def _is_plausible(trip: TimedTrip) -> bool:
    km = crow_km(trip.origin, trip.destination)
    return km >= SHORTEST_KM and PLAUSIBLE_KMH[0] * trip.seconds <= 3600 * km <= PLAUSIBLE_KMH[1] * trip.seconds


def _with_expected(sample: list[TimedTrip], travel: Travel) -> tuple[list[TimedTrip], Floats]:
    """Those that `travel` finds a way for, and its seconds."""
    trips = sample[:MOST_TRIPS_ON_ROADS] if travel.on_roads else sample
    if not trips:
        return [], np.empty(0)
    points = np.array([place for trip in trips for place in (trip.origin, trip.destination)])
    seconds = travel.legs(points, np.arange(len(points)).reshape(-1, 2)).seconds
    found = np.flatnonzero(np.isfinite(seconds))
    return ([trips[at] for at in found], seconds[found]) if len(found) >= LEAST_TRIPS else ([], np.empty(0))


def _deviation(errors: Floats) -> float:
    """The standard deviation of a normal distribution whose nine tenths are as wide: a few wild rows do not count."""
    return float(np.quantile(np.abs(errors), 0.9)) / 1.645


def _widening(seconds: float | Floats, fixed_share: float) -> float | Floats:
    """A leg's scatter over that of ten minutes. Luck on successive streets partly cancels."""
    shortness = SCATTER_AT_S / seconds
    return ((1 - fixed_share) * shortness**0.5 + fixed_share * shortness**2) ** 0.5


def _scatter(errors: Floats, seconds: Floats) -> tuple[float, float]:
    """At ten minutes, and the fixed share under which the shortest tenth of the trips scatters like the rest."""
    is_short = seconds <= np.quantile(seconds, 0.1)

    def misfit(share: float) -> float:
        even = errors / _widening(seconds, share)
        return abs(_deviation(even[is_short]) - _deviation(even[~is_short]))

    can_tell = len(errors) >= 200 and not is_short.all()
    fixed_share = min(np.linspace(0, 0.6, 31).tolist(), key=misfit) if can_tell else USUAL_FIXED_SHARE
    return _deviation(errors / _widening(seconds, fixed_share)), fixed_share


def _traits(origin: Place, goal: Place, time: float, centre: Place) -> Iterator[tuple[Hashable, float]]:
    """What a leg's time may depend on. The smaller a trait's size, the more trips it takes to be believed."""
    start, end = _flat(origin, centre), _flat(goal, centre)
    km = max(crow_km(origin, goal), SHORTEST_KM)
    for step in range(-2, 5):
        yield ("longer than", step), min(max(math.log2(km) - step, 0.0), 1.0) / 2 - 0.5 * (step < 1)
    heading = math.atan2(end.imag - start.imag, end.real - start.real) / math.tau
    yield ("heading", round(heading * 24) % 24), 0.1
    hour = int(time // 3600)
    yield ("hour of any day", hour % 24), 0.2
    yield ("hour", hour), 0.05
    near = 0.06 / math.sqrt(max(km, 0.5))
    yield ("from", _cell(start, END_CELL_KM)), near
    yield ("to", _cell(end, END_CELL_KM)), near
    towards, size = round(heading * 8) % 8, 0.15 / POINTS_ON_THE_WAY
    for point in range(POINTS_ON_THE_WAY):
        spot = start + (end - start) * (point + 0.5) / POINTS_ON_THE_WAY
        block, district = _cell(spot, WAY_CELL_KM), _cell(spot, DISTRICT_KM)
        yield ("through", block), size
        yield ("through", block, towards), size
        yield ("district", district), size
        yield ("district", district, hour % 24), size / 2


def _flat(place: Place, near: Place) -> complex:
    """Kilometres east and north of a point that is within a few hundred of them."""
    east = wrapped(place[1] - near[1]) * math.cos(math.radians(near[0]))
    return KM_PER_DEGREE * complex(east, place[0] - near[0])


def _cell(spot: complex, km: float) -> tuple[float, float]:
    return spot.real // km, spot.imag // km
