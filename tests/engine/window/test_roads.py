"""Travel that is not a straight line: holes, one-way legs, and detours that are quicker than the direct way."""

import numpy as np

from stream_dera.travel.interface import Legs
from stream_dera.travel.straight import StraightLine
from tests.engine.running import Run
from tests.support.events import KM_PER_DEGREE, location, offer, request

LINE = StraightLine(60, 1)


class Country:
    """Going west takes twice as long, and there is no road north of 5 km."""

    on_roads, circuity, speed_kmh = True, 1.0, 60.0
    along = staticmethod(LINE.along)

    def __init__(self, jam=None):
        self.calls, self._jam = 0, jam

    def legs(self, points, pairs):
        self.calls += 1
        km, seconds = LINE.legs(points, pairs)
        start, end = ((points[pairs[:, side]] - (0, 10)) * KM_PER_DEGREE for side in (0, 1))
        factor = np.where(np.maximum(start[:, 0], end[:, 0]) > 5, np.inf, 1 + (end[:, 1] < start[:, 1]))
        jammed = np.isclose(np.column_stack((start[:, 1], end[:, 1])), self._jam or np.nan).all(axis=1)
        return Legs(np.where(factor == np.inf, np.inf, km), (seconds + 1e-9) * factor + 1000 * jammed)


def test_an_unroutable_rider_is_told_at_once_and_the_others_match():
    run = Run(offer("d", 6), offer("lost", (0, 9), 3), request("x", 1, (1, 9)), request("r", 5, 3), travel=Country())
    assert (run.finish().story("x"), run.times("x")) == (["unassigned unroutable"], [30])
    assert run.stops("d") == [("+r", 150), ("-r", 390)]


def test_a_position_off_the_map_breaks_no_promise_by_itself():
    run = Run(offer("d", (0, 4.9)), request("r", (2, 4.9), 6), travel=Country()).until(30)
    assert run.send(location("d", (0.5, 5.1), at=59)).finish().story("r") == ["assigned d"]


def test_a_rider_is_confirmed_early_if_the_plan_without_it_would_be_late():
    run = Run(offer("d"), request("a", 0, 9, latest_arrival=2000), travel=Country(jam=(0, 9)), hold=3600)
    assert run.send(request("b", 4, 5)).finish().times("b") == [30]
    assert run.stops("d") == [("+a", 30), ("+b", 270), ("-b", 330), ("-a", 570)]


def test_the_router_is_asked_by_the_window_not_by_the_rider():
    travel = Country()
    run = Run(*(offer(f"d{n}", n, n + 3) for n in range(40)), travel=travel, hold=0)
    run.send(*(request(f"r{n}", n + 1, n + 2) for n in range(40)), *(location(f"d{n}", n, at=1) for n in range(40)))
    assert travel.calls == 0
    assert len(run.until(30).step.matches) == 40
    assert travel.calls < 10
