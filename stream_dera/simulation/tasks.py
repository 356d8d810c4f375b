"""How a driver reads a plan."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

from stream_dera.model.events import Break, place_of
from stream_dera.model.records import Plan, PlannedBreak
from stream_dera.simulation.rides import Ride
from stream_dera.summary.figures import Place

EARLY_BOARDING_S = 30.0


class Visit(NamedTuple):
    action: Literal["pickup", "dropoff"]
    ride: Ride
    place: Place
    eta: float
    not_before: float


class Rest(NamedTuple):
    offered: Break
    eta: float
    """When it is to begin."""


Task = Visit | Rest


def visits_of(plan: Plan, rides: Mapping[str, Ride], aboard: Mapping[str, Ride], now: float) -> list[Visit]:
    """A driver skips what it has done, and delivers whoever is on board, whatever the plan says."""
    carried, visits = dict(aboard), []
    for stop in plan.stops:
        place = stop.lat, stop.lon
        if stop.action == "dropoff":
            if ride := carried.pop(stop.rider_id, None):
                visits.append(Visit("dropoff", ride, place, stop.eta, ride.request.earliest_arrival or -math.inf))
        elif stop.rider_id not in carried and (ride := rides.get(stop.rider_id)) and ride.awaits(plan.driver_id):
            carried[stop.rider_id] = ride
            visits.append(Visit("pickup", ride, place, stop.eta, ride.request.earliest_pickup or -math.inf))
    forgotten = [
        Visit("dropoff", ride, place_of(ride.request.destination), now, -math.inf) for ride in carried.values()
    ]
    return forgotten + _with_pickups_put_off(visits, now)


def _with_pickups_put_off(visits: list[Visit], now: float) -> list[Visit]:
    """Before a stop that cannot be made yet, hurrying would only keep riders on board for longer."""
    last_wait = max((at for at, visit in enumerate(visits) if visit.not_before > now), default=-1)
    return [
        visit._replace(not_before=max(visit.not_before, visit.eta - EARLY_BOARDING_S))
        if at <= last_wait and visit.action == "pickup"
        else visit
        for at, visit in enumerate(visits)
    ]


def with_rests(
    visits: list[Visit], planned: Sequence[PlannedBreak], offered: Sequence[Break], taken: Collection[Break]
) -> list[Task]:
    """Each break comes before the first pickup that is planned after it."""
    tasks, left = list[Task](visits), list(offered)
    for pause in planned[: len(left)]:
        left.remove(meant := min(left, key=lambda own: _misfit(own, pause)))
        if meant not in taken:
            later = (at for at, task in enumerate(tasks) if _is_pickup_after(task, pause.start))
            tasks.insert(next(later, len(tasks)), Rest(meant, pause.start))
    return tasks


def _misfit(offered: Break, planned: PlannedBreak) -> float:
    outside = max(offered.earliest_start - planned.start, planned.start - offered.latest_start, 0.0)
    return outside + abs(planned.end - planned.start - offered.duration_s)


def _is_pickup_after(task: Task, time: float) -> bool:
    return isinstance(task, Visit) and task.action == "pickup" and task.eta > time
