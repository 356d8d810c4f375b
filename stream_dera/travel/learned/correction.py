"""A factor on each leg's time, by place, heading and time of day, fitted to the legs that drivers drove."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from stream_dera.travel.interface import Floats
from stream_dera.travel.learned.sites import (
    FIRST_HOUR,
    FIRST_WEEK_HOUR,
    LEVEL,
    MEMORY_LEGS,
    MOST_LOG_FACTOR,
    ROWS,
    TERMS,
    VARIANCES,
    WEEK_HOURS,
    sites_of,
)
from stream_dera.travel.straight import flatten, plane_at, unit_vectors

LEG_VARIANCE = 0.08
"""Of the logarithm of one leg's time, about a perfect estimate."""
MOST_SURPRISE = 1.2
"""In logarithms: a leg further from its estimate counts as this far."""
USUAL_SURPRISE = 0.3
"""A leg that is further off pulls no harder, so that a few drivers' luck does not move the fit."""
FIT_STEPS = 10
BAND_S = 3 * 3600


class StoredCorrection(Struct):
    """Only the rows that some leg has touched."""

    centre: tuple[float, float]
    rows: bytes
    table: bytes
    evidence: bytes


class Paces(NamedTuple):
    """The correction at one moment, as the solver's kernels take it."""

    table: NDArray[np.float32]
    plane: Floats
    level: float
    band: int
    start_seconds: float = 0.0
    """On top of every leg that leaves its place."""


class Correction:
    def __init__(self, centre: tuple[float, float]) -> None:
        self._centre, self._plane = centre, plane_at(*centre)
        self._table = np.zeros((ROWS, TERMS), np.float32)
        self._evidence = np.zeros(ROWS, np.float32)
        """In legs."""

    @classmethod
    def load(cls, stored: StoredCorrection) -> "Correction":
        correction, rows = cls(stored.centre), np.frombuffer(stored.rows, "<i4")
        correction._table[rows] = np.frombuffer(stored.table, "<f4").reshape(-1, TERMS)
        correction._evidence[rows] = np.frombuffer(stored.evidence, "<f4")
        return correction

    def stored(self) -> StoredCorrection:
        rows = np.flatnonzero(self._evidence).astype("<i4")
        table, evidence = (values[rows].astype("<f4").tobytes() for values in (self._table, self._evidence))
        return StoredCorrection(self._centre, rows.tobytes(), table, evidence)

    def at(self, now: float) -> Paces:
        level = sum(share * float(self._table[row, 0]) for row, share in _regional_sites(now))
        return Paces(self._table, self._plane, level, int(now % 86_400 // BAND_S))

    def factors(self, ends: Floats, now: float) -> Floats:
        return factors_of(ends, self.at(now))

    def fit(self, ends: Floats, ratios: Floats, weights: Floats, now: float) -> None:
        """One Bayesian step towards legs that took `ratios` times their present estimate. Weights are in legs."""
        rows, shares, terms = _sites(ends, self.at(now))
        regional = np.array(_regional_sites(now))[:, :, None].repeat(len(ends), axis=2)
        rows, shares = np.vstack((rows, regional[:, 0].astype(np.int64))), np.vstack((shares, regional[:, 1]))
        touched, first, spot = np.unique(rows, return_index=True, return_inverse=True)
        site, spot = first // len(ends), spot.reshape(rows.shape)

        errors = np.clip(np.log(ratios), -MOST_SURPRISE, MOST_SURPRISE)
        if self._evidence[LEVEL]:
            weights = weights * USUAL_SURPRISE / np.maximum(np.abs(errors), USUAL_SURPRISE)
        # Legs add up along a route, so the estimate must be their mean, which lies above the mean of logarithms.
        errors += np.average((errors - np.average(errors, weights=weights)) ** 2, weights=weights) / 2
        if not self._evidence[LEVEL]:
            # The settings' own error is large, and a few steps of the solver would smear it over every row.
            self._table[LEVEL, 0] = level = np.average(errors, weights=weights)
            errors -= level
        known = self._evidence[touched, None] * np.array([1.0] + [0.5] * (TERMS - 1))
        stiffness = known + LEG_VARIANCE / np.maximum(VARIANCES[site], 1e-12)
        self._table[touched] += _least_squares(spot, shares, terms, errors, weights, stiffness)
        # Neighbouring rows explain the same legs, so each may claim only a part of the evidence.
        added = np.bincount(spot.ravel(), (weights * shares**2).ravel()) / 2
        self._evidence[touched] = np.minimum(self._evidence[touched] + added + 1e-6, MEMORY_LEGS[site])


def factors_of(ends: Floats, paces: Paces) -> Floats:
    """For (n, 4) legs: latitude and longitude of the origin, then of the destination."""
    rows, shares, terms = _sites(ends, paces)
    logs = paces.level + np.einsum("sn,snt,tn->n", shares, paces.table[rows], terms)
    return np.asarray(np.exp(np.clip(logs, -MOST_LOG_FACTOR, MOST_LOG_FACTOR)))


def _sites(ends: Floats, paces: Paces) -> tuple[NDArray[np.int64], Floats, Floats]:
    east, north = flatten(unit_vectors(ends.reshape(-1, 2)), paces.plane)
    rows, shares, terms = sites_of(east[::2], north[::2], east[1::2], north[1::2], paces.band)
    return np.array(rows).reshape(len(rows), -1), np.array(shares), np.array(terms)


def _regional_sites(now: float) -> list[tuple[int, float]]:
    hour, past = int(now // 3600), now % 3600 / 3600
    cycles = (FIRST_HOUR, 24), (FIRST_WEEK_HOUR, WEEK_HOURS)
    hours = [
        (first + (hour + on) % count, share) for first, count in cycles for on, share in enumerate((1 - past, past))
    ]
    return [(LEVEL, 1.0), *hours]


def _least_squares(
    spot: NDArray[np.intp], shares: Floats, terms: Floats, errors: Floats, weights: Floats, stiffness: Floats
) -> Floats:
    """Conjugate gradients. Written out, since BLAS adds in an order that depends on its threads."""
    sites, kinds = np.nonzero(VARIANCES)  # the other terms cannot move
    cells, design = spot[sites] * TERMS + kinds[:, None], shares[sites] * terms[kinds]
    shape, stiffness = stiffness.shape, stiffness.ravel()

    def gather(values: Floats) -> Floats:
        return np.bincount(cells.ravel(), values.ravel(), stiffness.size)  # type: ignore[return-value]

    def dot(one: Floats, other: Floats) -> float:
        return float(np.einsum("i,i", one, other))

    weighted = design * weights
    diagonal = stiffness + gather(design * weighted)
    residual, step = gather(weighted * errors), np.zeros_like(stiffness)
    direction = residual / diagonal
    size = dot(residual, direction)
    for _ in range(FIT_STEPS):
        if size < 1e-18:
            break
        pushed = gather(weighted * np.einsum("an,an->n", design, direction.take(cells))) + stiffness * direction
        length = size / dot(direction, pushed)
        step += length * direction
        residual -= length * pushed
        scaled = residual / diagonal
        size, before = dot(residual, scaled), size
        direction = scaled + size / before * direction
    return step.reshape(shape)
