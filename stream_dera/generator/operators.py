"""What a dial-a-ride operator has beside plain cars and riders: shifts, breaks, wheelchairs and appointments.

Times are seconds from the start of the log, until `stamp` writes them.
"""

import math
from collections.abc import Callable, Iterator
from random import Random
from typing import Any

from stream_dera.generator.traffic import DAY_S, Traffic

Fields = dict[str, Any]
Stamp = Callable[[float], str]

PULL_OUT_S, PULL_IN_S = 1800, 5400
"""The first shift starts so long before the first booked ride, and the last ends so long after the last."""
EARLY_FOR_APPOINTMENT_S = 1800
WHEELCHAIR_PLACES = 2
VANS_PER_WHEELCHAIR_SHARE = 3
WHEELCHAIR_BOARDING_FACTOR = 3
HIGHEST_PRIORITY = 10
_GOLDEN = (math.sqrt(5) - 1) / 2


def equipment(traffic: Traffic, number: int) -> Fields:
    """Of the fleet's vehicle of this number, from 0. The first has places if any has."""
    share = min(1, VANS_PER_WHEELCHAIR_SHARE * traffic.wheelchair_share)
    has_places = math.ceil((number + 1) * share) > math.ceil(number * share)
    return {"capacity": {"wheelchair": WHEELCHAIR_PLACES}} if has_places else {}


def duties(traffic: Traffic, number: int, stamp: Stamp) -> Iterator[Fields]:
    """One for each of that vehicle's offers."""
    if traffic.shift is None:
        yield {"latest_arrival": stamp(traffic.opens + traffic.seconds + traffic.notice + DAY_S)}
        return
    lead, shift = PULL_OUT_S * traffic.booked, traffic.shift
    working_s = lead + traffic.seconds + traffic.notice + PULL_IN_S
    day_s, days = min(working_s, DAY_S), math.ceil(traffic.seconds / DAY_S)
    # The shifts' middles lie evenly over the day, for a fleet of any size. Those that stick out are pushed in.
    first = traffic.opens - lead + max(0, min(number * _GOLDEN % 1 * day_s - shift / 2, day_s - shift)) // 60 * 60
    for day in range(days):
        start = first + day * DAY_S
        duty: Fields = {"earliest_departure": stamp(start), "latest_arrival": stamp(start + shift)}
        if length := traffic.break_seconds:
            window = {"earliest_start": stamp(start + shift / 3), "latest_start": stamp(start + shift * 2 / 3 - length)}
            duty["breaks"] = [window | {"duration_s": length}]
        yield duty | ({"shift_id": f"day-{day + 1}"} if days > 1 else {})


def with_wishes(
    traffic: Traffic, request: Fields, time: float, ready: float, direct_s: float, random: Random, stamp: Stamp
) -> Fields:
    """Every request takes the same draws, so that one share can change and leave the others' riders alone."""
    wheelchair, appointment, private, priority, rank = (random.random() for _ in range(5))
    wishes: Fields = {}
    boarding_s = traffic.boarding_seconds
    if wheelchair < traffic.wheelchair_share:
        wishes |= {"seats": request["seats"] - 1, "load": {"wheelchair": 1}}
        boarding_s *= WHEELCHAIR_BOARDING_FACTOR
    ride_s = direct_s + boarding_s + traffic.slack
    if boarding_s:
        wishes["boarding_s"] = boarding_s
        if traffic.has_deadlines:
            wishes["latest_arrival"] = stamp(ready + ride_s)
    if appointment < traffic.appointment_share:
        request = {name: value for name, value in request.items() if not name.endswith("_pickup")}
        early_s = min(EARLY_FOR_APPOINTMENT_S, traffic.slack)
        wishes |= {"earliest_arrival": stamp(ready + ride_s - early_s), "latest_arrival": stamp(ready + ride_s)}
        wishes["max_ride_s"] = math.ceil(ride_s)
    if private < traffic.private_share:
        wishes["shared"] = False
    if priority < traffic.priority_share:
        wishes["priority"] = 1 + int(rank * HIGHEST_PRIORITY)
    if traffic.answer_seconds is not None:
        wishes["answer_by"] = stamp(time + traffic.answer_seconds)
    return request | wishes
