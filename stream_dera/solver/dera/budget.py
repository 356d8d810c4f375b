"""How much a search may do, generation by generation. Work is counted in route evaluations, cached or not."""

from collections.abc import Iterator
from typing import NamedTuple

from stream_dera.solver.dera.survey import Survey
from stream_dera.solver.instance import Instance
from stream_dera.solver.runtime.time_limit import TimeLimit

WORK_PER_CHANGE = 2000
MOST_WINDOW_WORK = 250_000
AT_BOUND_SHARE, UNMATCHED_WEIGHT = 0.1, 7.0
SHORT_AHEAD_WORK_SHARE = 0.4
WORK_IN_LONG_ROUTE, WORK_PER_BOOKING = 130_000, 13_000
"""For each changed rider in a long route, and each booking whose yes is final."""
MOST_DAY_WORK_PER_S, MOST_DAY_WORK = 5000, 1_300_000
"""While those come quickly, they share what the time between allows."""
MOST_WORK_PER_OPTION = 1200
WORK_PER_REFUSAL, WORK_PER_REFUSAL_WITH_ROOM, MOST_PART_WORK = 300, 40_000, 60_000
"""In a part of a region, for each new rider that does not simply fit in."""
WORK_PER_LOST_PROMISE, MOST_MENDING_WORK = 3000, 200_000
ONE_SHOT_WORK_PER_RIDER = 50_000
MOST_ONE_SHOT_WORK = 40_000_000
TIMED_WORK_PER_RIDER = 1_000_000
"""A small problem does not wait for the end of a long time limit."""

GENERATIONS = 40
LEAST_GENERATION_WORK, LEAST_GENERATION_WORK_PER_RIDER = 10_000, 1500
MOST_GENERATION_WORK = 4_000_000
"""Keeps a long search answering to Ctrl-C."""


class Generation(NamedTuple):
    """The shares of the search done before and after it, and its work."""

    start: float
    end: float
    work: int


def need(instance: Instance, start: Survey) -> float:
    """The share of a window's budget to use.

    Where every changed rider has a car, only cost is left to gain. Those who wait for later are searched again later.
    """
    unmatched, driving_weight = start.changed_unmatched / start.changed, float(instance.rules["driving_weight"])
    to_gain = min(AT_BOUND_SHARE * driving_weight**2 + UNMATCHED_WEIGHT * unmatched**2, 1.0)
    return to_gain * SHORT_AHEAD_WORK_SHARE if start.is_short_ahead else to_gain


def for_window(instance: Instance, start: Survey, since_s: float) -> float:
    """In proportion to what changed, so it repeats exactly."""
    wanted = WORK_IN_LONG_ROUTE * start.changed_in_long_routes + WORK_PER_BOOKING * start.changed_bookings
    days = min(wanted, MOST_WORK_PER_OPTION * len(instance.rider_options), MOST_DAY_WORK_PER_S * since_s, MOST_DAY_WORK)
    return max(need(instance, start) * min(WORK_PER_CHANGE * start.changed, MOST_WINDOW_WORK), days)


def for_part(left_out: int, start: Survey) -> float:
    """A rider with room in time could fit in many ways, so its no deserves a longer look."""
    return min(WORK_PER_REFUSAL * left_out + WORK_PER_REFUSAL_WITH_ROOM * start.refused_with_room, MOST_PART_WORK)


def for_batch(riders: int) -> float:
    return min(ONE_SHOT_WORK_PER_RIDER * riders, MOST_ONE_SHOT_WORK)


def by_work(work: int, changed: int) -> Iterator[Generation]:
    if work:
        count = min(work // (LEAST_GENERATION_WORK_PER_RIDER * changed), work // LEAST_GENERATION_WORK, GENERATIONS)
        count = max(count, work // MOST_GENERATION_WORK, 1)
        for generation in range(count):
            yield Generation(generation / count, (generation + 1) / count, work // count)


def by_time(riders: int, effort: float, clock: TimeLimit, end_seconds: float) -> Iterator[Generation]:
    """Spreads the search over the time that is left, going by the pace of the last generation."""
    began, most = clock.elapsed(), effort * TIMED_WORK_PER_RIDER * riders
    span, done, work = end_seconds - began, 0, 10_000
    while done < most and (before := clock.elapsed()) < end_seconds:
        start = max((before - began) / span, done / most)
        yield Generation(start, min(start + 1 / GENERATIONS, 1.0), work)
        done += work
        now = clock.elapsed()
        seconds = min(span / GENERATIONS, end_seconds - now)
        work = int(max(min(work * seconds / (now - before), most / GENERATIONS, MOST_GENERATION_WORK), 1000))
