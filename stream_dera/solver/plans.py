"""The evaluator, for plans that the engine has to time or check outside a search."""

import math
from typing import NamedTuple

import numpy as np

from stream_dera.solver.instance import STEP
from stream_dera.solver.problem import Table
from stream_dera.solver.routes.timing import Rule, pair_stops, set_limits, stay_seconds, timetable
from stream_dera.solver.rows import NOBODY, PLAN, STOP
from stream_dera.solver.runtime.compiling import kernel

__all__ = ["Rule", "Timed", "stay_seconds", "time_plans"]


class Timed(NamedTuple):
    """For each plan in turn: an entry for each stop, and one for its end."""

    etas: list[float]
    broken: list[float]
    """Each is a `Rule`."""
    late_s: list[float]


@kernel
def _time_plans(plans: Table, stops: Table, stop_seconds: float, tour: Table, timed: Table) -> None:
    first = 0
    for row in range(len(plans)):
        plan = plans[row]
        pair_stops(stops, first, first + plan.stops)
        tour[0].stop, tour[0].eta = NOBODY, plan.ready
        for at in range(plan.stops):
            stop, step = stops[first + at], tour[at + 1]
            set_limits(stop, 0.0, 0.0)
            step.stop = first + at
            step.km, step.seconds = (stop.km, stop.seconds) if at else (plan.leg_km, plan.leg_seconds)
        end = tour[plan.stops + 1]
        end.stop, end.km, end.seconds = NOBODY, plan.end_km, plan.end_seconds
        timetable(stops, plan, tour, plan.stops, stop_seconds, False)
        for at in range(plan.stops + 1):
            step, limit = tour[at + 1], stops[first + at].hard_limit if at < plan.stops else plan.latest_arrival
            entry = first + row + at
            timed[0, entry], timed[1, entry] = step.eta, step.broken
            timed[2, entry] = step.eta - limit if limit < step.eta < math.inf else 0.0
        first += plan.stops


def time_plans(plans: list[tuple[bytes, bytes]], stop_seconds: float) -> Timed:
    """Each plan's `PlanFacts` and the rows of its stops, packed. Without margins."""
    facts, stops = zip(*plans, strict=True)
    table, rows = np.frombuffer(bytearray().join(facts), PLAN), np.frombuffer(bytearray().join(stops), STOP)
    timed, longest = np.empty((3, len(rows) + len(table))), max(map(len, stops)) // STOP.itemsize
    _time_plans(table, rows, stop_seconds, np.empty(longest + 2, STEP), timed)
    return Timed._make(timed.tolist())
