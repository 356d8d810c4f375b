"""A vehicle's shifts, breaks and depot."""

from bisect import bisect
from collections.abc import Iterator

from tools.auditing.terms import (
    ROUNDING_KM,
    ROUNDING_S,
    Object,
    Rules,
    ready_at,
    time_of,
)


def by_shift(offers: list[Object], plans: list[Object]) -> Iterator[tuple[Object, list[Object]]]:
    """Each shift with its part of the plans. It starts at its own origin, wherever the one before it ended."""
    offers = sorted(offers, key=lambda offer: ready_at(offer, "earliest_departure"))
    begins = [ready_at(offer, "earliest_departure") for offer in offers]

    def shift_of(thing: Object, key: str) -> int:
        """What ends just as the next shift begins belongs to the one before."""
        nudge = -ROUNDING_S if thing.get("action") == "dropoff" else ROUNDING_S
        return max(0, bisect(begins, time_of(thing, key) + nudge) - 1)

    for number, offer in enumerate(offers):
        own = []
        for plan in plans:
            part = {"stops": [stop for stop in plan["stops"] if shift_of(stop, "eta") == number]}
            part["breaks"] = [pause for pause in plan.get("breaks", ()) if shift_of(pause, "start") == number]
            part["reaches_on"] = any(shift_of(stop, "eta") > number for stop in plan["stops"])
            if shift_of(plan["start"], "time") == number:
                own.append(plan | part)
            elif part["stops"]:
                own.append(plan | part | {"start": offer["origin"] | {"time": begins[number]}})
        yield offer, own


def breaks_left(breaks: list[Object], empty_from: float, until: float, driving_s: float) -> list[Object]:
    """Takes as many as fit, in order, while the car is empty and need not drive."""
    spare, free_at = until - empty_from - driving_s, empty_from
    for taken, pause in enumerate(breaks):
        start = max(free_at, time_of(pause, "earliest_start"))
        free_at, spare = start + pause["duration_s"], spare - pause["duration_s"]
        if min(time_of(pause, "latest_start") - start, until - free_at, spare) < -ROUNDING_S:
            return breaks[taken:]
    return []


def broken_in_plan(offer: Object, plan: Object, rules: Rules) -> Object:
    """What a plan says of its breaks and its end: for each fault, whether it has it."""
    begins, stops, end = time_of(plan["start"], "time"), plan["stops"], plan.get("end")
    last = stops[-1] if stops else plan["start"] | {"eta": begins}
    listed = [(time_of(pause, "start"), time_of(pause, "end")) for pause in plan["breaks"]]
    windows = [
        (time_of(own, "earliest_start"), time_of(own, "latest_start"), own["duration_s"])
        for own in offer.get("breaks", ())
    ]
    fit = {
        (span, window)
        for span in listed
        for window in windows
        if window[0] - ROUNDING_S <= span[0] <= window[1] + ROUNDING_S and span[1] - span[0] > window[2] - ROUNDING_S
    }
    ahead = {window for window in windows if begins < window[0] and window[1] < time_of(last, "eta")}
    pickups = {stop["rider_id"]: time_of(stop, "eta") for stop in stops if stop["action"] == "pickup"}
    rides = [(pickups.get(stop["rider_id"], begins), time_of(stop, "eta")) for stop in stops]
    broken = {
        "lists a break that was not offered": {span for span in listed if span[0] > begins} - {span for span, _ in fit},
        "leaves out a break": ahead - {window for _, window in fit},
        "lists a break during a ride": any(
            on < until - ROUNDING_S and start < off - ROUNDING_S for on, off in rides for start, until in listed
        ),
    }
    if (depot := offer.get("depot")) and not plan["reaches_on"]:
        back = time_of(last, "eta") + rules.seconds(rules.km(last, depot))
        broken["does not end at the depot in time"] = not (
            end
            and rules.km(end, depot) < ROUNDING_KM
            and back - ROUNDING_S <= time_of(end, "eta") <= time_of(offer, "latest_arrival") + ROUNDING_S
        )
    return broken
