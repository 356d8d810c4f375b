"""What one region has learned about travel: legs come in, and corrections, stop times and margins come out."""

import math

import numpy as np
from msgspec import Struct, field

from stream_dera.travel.interface import Floats
from stream_dera.travel.learned.congestion import Congestion
from stream_dera.travel.learned.correction import Correction, Paces, StoredCorrection, factors_of
from stream_dera.travel.learned.margins import Margins
from stream_dera.travel.learned.taps import Taps
from stream_dera.travel.straight import wrapped

FIT_EVERY_S = 30
FIRST_FIT_SAMPLES = 6
"""Fewer could all be one driver's bad luck."""
MOST_SAMPLES = 4000
"""For one fit. More would cost time and add little."""
USUAL_LEG_S = 300.0
"""Longer legs count for more in the fit, since their luck evens out."""
ENOUGH_ARRIVALS = 60
"""With this many recent arrivals, unfinished stretches count half: they come sooner, but are a poorer guide."""
ARRIVALS_FADE_S = 6 * 3600
LEAST_FOLLOWING = 0.6
"""Unfinished stretches count only while this share of moving cars heads for its next stop."""
SETTLING_S, FIRST_OUTCOME_S = 900.0, 1200.0
FIRST_MARGIN, FIRST_MARGIN_S, FEWEST_WATCHED = 24.0, 360.0, 10
"""Settings may be out by a factor of two. So margins begin wide, and narrow within about so many seconds."""
MOST_DOUBT = 2.0
"""The first legs to end are the quick ones. So the slower they prove, the wider that margin is, up to so many times."""
SMALL_FLEET = 100
"""A larger one learns sooner, though far from in proportion: each leg still has to be driven."""
STOPS_REMEMBERED, STOPS_OF_SETTING, MOST_STOP_ERROR_S = 1000, 30, 45.0
STARTS_REMEMBERED, STARTS_OF_NONE, MOST_START_ERROR_S = 200, 40, 200.0


class Sample(Struct, array_like=True, gc=False):
    origin: tuple[float, float]
    destination: tuple[float, float]
    base_seconds: float
    """By the settings or the router."""
    seconds: float
    weight: float
    arrived: bool


class LearnerState(Struct):
    samples: list[Sample] = field(default_factory=list)
    fitted_at: float = 0.0
    first_fitted_at: float = math.inf
    arrivals: float = 0.0
    following: float = 0.0
    moving: float = 0.0
    stop_seconds: float = 0.0
    stops: int = 0
    start_seconds: float = 0.0
    """What a leg takes beyond its length while the car is not yet on its way: turning round, one-way streets."""
    starts: int = 0
    factor: float = 1.0
    """Recent legs' time over their base time."""
    margins: Margins = field(default_factory=Margins)
    margin: float = 0.0
    congestion: Congestion = field(default_factory=Congestion)
    taps: Taps = field(default_factory=Taps)
    watched_since: float = math.inf
    """When enough cars first reported for it to learn soon."""


class Learner:
    def __init__(
        self, stop_seconds: float, on_time: float, state: LearnerState, stored: StoredCorrection | None
    ) -> None:
        self.state, self._stated_stop_seconds, self._on_time = state, float(stop_seconds), on_time
        self._correction = Correction.load(stored) if stored else None
        self._stored = stored

    @property
    def has_learned(self) -> bool:
        return self._correction is not None

    @property
    def stop_seconds(self) -> float:
        """In whole seconds beside the setting, so that plans are not timed anew for every stop seen."""
        state, stated = self.state, self._stated_stop_seconds
        if state.stops < STOPS_OF_SETTING:
            return stated
        return max(stated + round((state.stop_seconds - stated) * state.stops / (state.stops + STOPS_OF_SETTING)), 0.0)

    @property
    def margin_seconds(self) -> float:
        """For a stop ten minutes ahead."""
        return self.state.margin * math.sqrt(600)

    def stored(self) -> StoredCorrection | None:
        """The same object until the next fit."""
        if self._correction and not self._stored:
            self._stored = self._correction.stored()
        return self._stored

    def paces(self, now: float) -> Paces | None:
        if not self._correction:
            return None
        paces, state = self._correction.at(now), self.state
        return paces._replace(level=paces.level + math.log(state.congestion.factor), start_seconds=state.start_seconds)

    def factors(self, ends: Floats, now: float) -> Floats:
        return factors_of(ends, paces) if (paces := self.paces(now)) else np.ones(len(ends))

    def add(self, sample: Sample) -> None:
        if len(self.state.samples) < MOST_SAMPLES:
            self.state.samples.append(sample)

    def add_movement(self, *, follows_plan: bool) -> None:
        state = self.state
        state.following, state.moving = 0.99 * state.following + follows_plan, 0.99 * state.moving + 1

    def add_departure(self, seconds: float, km: float) -> None:
        """A car was first seen this far from a stop, so long after it got there. One car's own speed is too noisy."""
        steps = self.state.congestion.present
        if steps.km:
            self.add_stop(seconds - km * steps.seconds / steps.km)

    def add_stop(self, seconds: float) -> None:
        state = self.state
        state.stops = min(state.stops + 1, STOPS_REMEMBERED)
        surprise = seconds - state.stop_seconds
        if state.stops > STOPS_OF_SETTING:  # a car that stands for minutes waits for something else
            surprise = min(max(surprise, -MOST_STOP_ERROR_S), MOST_STOP_ERROR_S)
        state.stop_seconds += surprise / state.stops

    def add_start(self, seconds: float) -> None:
        """A leg that began with a new plan took this much longer than it would for a car on its way."""
        state = self.state
        if state.fitted_at < state.congestion.changed_at + SETTLING_S:  # its ETA was for other traffic
            return
        state.starts = min(state.starts + 1, STARTS_REMEMBERED)
        seconds = min(max(seconds, -MOST_START_ERROR_S), MOST_START_ERROR_S)
        state.start_seconds = max(
            state.start_seconds + (seconds - state.start_seconds) / (state.starts + STARTS_OF_NONE), 0.0
        )

    def add_outcome(self, promised_at: float, ended_at: float, cars: int, *, kept: bool) -> None:
        """Promises from other traffic say nothing about the margins, and the first to end are those that went well."""
        since = max(self.state.first_fitted_at + SETTLING_S / 2, self.state.congestion.changed_at)
        if promised_at >= since and ended_at >= since + FIRST_OUTCOME_S:
            self.state.margins.add_outcome(kept, self._on_time, max(cars, FEWEST_WATCHED))

    def update(self, now: float, reporting_cars: int) -> None:
        """At each close."""
        state = self.state
        self._fit(now)
        if reporting_cars >= FEWEST_WATCHED and not self._correction:
            state.watched_since = min(state.watched_since, now)
        if 0 <= (age_s := now - state.watched_since) < 8 * FIRST_MARGIN_S:
            haste = max(reporting_cars / SMALL_FLEET, 1.0) ** 0.25
            first = FIRST_MARGIN * min(max(state.factor, 1.0), MOST_DOUBT) * math.exp(-haste * age_s / FIRST_MARGIN_S)
            state.margin = max(self._learned_margin(), float(int(first)))

    def _learned_margin(self) -> float:
        return self.state.margins.scale(self._on_time) * math.sqrt(self.state.congestion.factor)

    def _fit(self, now: float) -> None:
        """Take in the samples, if it is time."""
        state = self.state
        if not state.samples or now < state.fitted_at + FIT_EVERY_S:
            return
        if state.following < LEAST_FOLLOWING * state.moving:
            state.samples = [sample for sample in state.samples if sample.arrived]
        if len(state.samples) < (1 if self._correction else FIRST_FIT_SAMPLES):
            return
        table = np.array(
            [(*s.origin, *s.destination, s.base_seconds, s.seconds, s.weight, s.arrived) for s in state.samples]
        )
        ends, (base, seconds, weights, arrived) = table[:, :4], table[:, 4:].T
        state.arrivals = float(
            state.arrivals * np.exp((state.fitted_at - now) / ARRIVALS_FADE_S) + (weights * arrived).sum()
        )
        weights = weights * np.where(arrived, 1, 1 / (1 + (state.arrivals / ENOUGH_ARRIVALS) ** 2))
        state.samples, state.fitted_at, state.first_fitted_at = [], now, min(state.first_fitted_at, now)

        is_first, congestion = self._correction is None, state.congestion
        usual_factor = state.factor / congestion.factor
        congestion.update(now)
        seconds = congestion.as_usual(seconds)
        self._correction = self._correction or Correction(_origin_for(ends))
        before = base * self._correction.factors(ends, now)
        lengths = seconds if is_first else before
        self._correction.fit(ends, seconds / before, weights * 2 * lengths / (lengths + USUAL_LEG_S), now)
        self._stored = None
        after = base * self._correction.factors(ends, now)
        state.margins.add_errors(after if is_first else before, seconds, weights)
        state.margin = self._learned_margin()
        share = 1.0 if is_first else min(1.0, float(weights.sum()) / min(state.margins.legs / 2, 100))
        usual_factor += share * (float((weights * after).sum() / (weights * base).sum()) - usual_factor)
        state.factor = usual_factor * congestion.factor


def _origin_for(ends: Floats) -> tuple[float, float]:
    """Off to one side of the legs, since cells that mirror each other about it often share a row."""
    lat, lon = ends[np.argsort(ends[:, 0], kind="stable")[len(ends) // 2], :2].tolist()
    return lat - math.copysign(0.5, lat), wrapped(lon - 0.7)
