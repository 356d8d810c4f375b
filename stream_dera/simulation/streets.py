"""The way that a car really takes, and how long it is on it."""

import math
from bisect import bisect_right
from itertools import accumulate
from random import Random
from typing import NamedTuple, Protocol

import numpy as np

from stream_dera.model.settings import Settings
from stream_dera.simulation.speeds import Speeds
from stream_dera.summary.figures import Place
from stream_dera.travel.choose import travel_for
from stream_dera.travel.straight import crow_km, wrapped

BLOCK_KM = 0.4
"""Without a map, a car turns a corner about this often."""
ROAD_STEP_KM = 0.05
MOST_STEPS = 400


class Route(NamedTuple):
    places: list[Place]
    seconds: list[float]
    """From the start, to each of the places."""
    km: float

    def at(self, elapsed: float) -> Place:
        step = bisect_right(self.seconds, elapsed)
        if step == len(self.places):
            return self.places[-1]
        (lat, lon), (next_lat, next_lon), before = self.places[step - 1], self.places[step], self.seconds[step - 1]
        share = (elapsed - before) / (self.seconds[step] - before)
        return lat + share * (next_lat - lat), wrapped(lon + share * wrapped(next_lon - lon))


class Streets(Protocol):
    def usual_seconds(self, origin: Place, goal: Place, time: float) -> float:
        """What a driver who knows the city expects."""

    def route(self, origin: Place, goal: Place, time: float) -> Route:
        """With this car's luck."""


class ModelledStreets:
    """The router's roads, or else a zigzag that is as long as the circuity says."""

    def __init__(self, settings: Settings, speeds: Speeds, dice: Random) -> None:
        self._settings, self._speeds, self._dice = settings, speeds, dice
        self._roads = travel_for(settings, fall_back=False) if settings.osrm else None

    def usual_seconds(self, origin: Place, goal: Place, time: float) -> float:
        _, seconds = self._by_road(origin, goal) or self._off_road(origin, goal)
        return seconds * self._speeds.factor(origin, goal, time)

    def route(self, origin: Place, goal: Place, time: float) -> Route:
        by_road = self._by_road(origin, goal)
        km, seconds = by_road or self._off_road(origin, goal)
        seconds *= self._speeds.factor(origin, goal, time)
        luck = self._dice.lognormvariate
        delay = luck(0, self._speeds.scatter_of(seconds))
        if by_road:
            places = self._road(origin, goal, km)
        else:  # a car that takes long over a short leg goes round the block, and does not crawl
            circuity = max(1.0, self._settings.circuity * delay ** self._speeds.fixed_share_of(seconds))
            places, km = self._zigzag(origin, goal, circuity), crow_km(origin, goal) * circuity
        seconds *= delay
        shares = list(accumulate((luck(0, self._speeds.moment_scatter) for _ in places[1:]), initial=0.0))
        return Route(places, [seconds * share / shares[-1] for share in shares], km)

    def _by_road(self, origin: Place, goal: Place) -> tuple[float, float] | None:
        if not self._roads:
            return None
        km, seconds = self._roads.legs(np.array([origin, goal]), np.array([[0, 1]]))
        return (float(km[0]), float(seconds[0])) if np.isfinite(seconds[0]) else None

    def _off_road(self, origin: Place, goal: Place) -> tuple[float, float]:
        km = crow_km(origin, goal) * self._settings.circuity
        return km, km * 3600 / self._settings.speed_kmh

    def _road(self, origin: Place, goal: Place, km: float) -> list[Place]:
        assert self._roads
        shares = np.linspace(0, 1, min(MOST_STEPS, math.ceil(km / ROAD_STEP_KM)) + 1)
        points = self._roads.along(np.tile(origin, (len(shares), 1)), np.tile(goal, (len(shares), 1)), shares)
        return [(lat, lon) for lat, lon in points.tolist()]

    def _zigzag(self, origin: Place, goal: Place, circuity: float) -> list[Place]:
        east_scale = max(math.cos(math.radians(origin[0])), 0.01)
        steps = min(MOST_STEPS, 2 * math.ceil(crow_km(origin, goal) / BLOCK_KM / 2))
        step = complex(wrapped(goal[1] - origin[1]) * east_scale, goal[0] - origin[0]) / steps
        aside = 1j * math.sqrt(circuity**2 - 1)
        spots = (step * (at + at % 2 * aside * self._dice.choice((-1, 1))) for at in range(1, steps))
        corners = ((origin[0] + spot.imag, wrapped(origin[1] + spot.real / east_scale)) for spot in spots)
        return [origin, *corners, goal]


class Traffic:
    """Turns the clock's time into driving time, which passes more slowly where the whole city is slow."""

    def __init__(self, slowness: float, spell: tuple[float, ...], began: float) -> None:
        self._slowness, self._began = slowness, began
        self._from, self._to, self._factor = spell or (0.0, 0.0, 1.0)

    def driven_by(self, time: float) -> float:
        seconds = time - self._began
        if seconds > self._from:
            seconds -= (min(seconds, self._to) - self._from) * (1 - 1 / self._factor)
        return seconds / self._slowness

    def after(self, time: float, driving_seconds: float) -> float:
        """When a car that sets off at this time has driven for so long."""
        seconds = (self.driven_by(time) + driving_seconds) * self._slowness
        in_spell = min(max(seconds - self._from, 0.0), (self._to - self._from) / self._factor)
        return self._began + seconds + in_spell * (self._factor - 1)
