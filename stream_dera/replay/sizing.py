"""The search for the smallest fleet that serves a share of the riders."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from stream_dera.files.event_log import Entries, Entry
from stream_dera.model.events import RideRequest
from stream_dera.model.settings import Settings
from stream_dera.replay.compare import LARGEST_FLEET
from stream_dera.summary.figures import Summary
from stream_dera.travel.straight import crow_km

PRECISION = 0.02
"""The search ends when a fleet that is smaller by this share, or by one car, falls short."""
SAFETY = 0.9
"""This share of the answer is tried too. Where more cars add little, luck can make a smaller fleet do better."""
LEAST_GROWTH = 1.02
"""If twice the cars, most of them idle, do not serve this many times the riders, more cars are not the remedy."""
BEYOND_ANY_FLEET = "party_too_large", "missing_feature", "unroutable"

Tried = Mapping[int, Summary]


def first_guess(entries: Entries, settings: Settings) -> int:
    """As many cars as the direct trips of a region's busiest hour would fill. It is 0 if nobody asks."""
    hours = Counter[tuple[str, float]]()
    for entry in entries:
        if isinstance(entry, Entry) and isinstance(request := entry.event, RideRequest):
            km = crow_km((request.origin.lat, request.origin.lon), (request.destination.lat, request.destination.lon))
            wanted = request.earliest_pickup or request.earliest_arrival or request.time
            hours[request.region, wanted // 3600] += math.ceil(3600 * km * settings.circuity / settings.speed_kmh) + 1
    return min(math.ceil(max(hours.values(), default=0) / 3600), LARGEST_FLEET)


def smallest_fleet(goal: float, guess: int, run: Callable[[list[int]], list[Summary]]) -> int | None:
    """`run` is given one or two fleets at a time, whatever the cores, so that every machine gives the same answer."""
    tried: dict[int, Summary] = {}
    fleets = [guess, math.ceil(1.5 * guess)]
    while fleets := sorted({min(fleet, LARGEST_FLEET) for fleet in fleets if fleet > 0} - tried.keys()):
        tried |= zip(fleets, run(fleets), strict=True)
        fleets = _next_fleets(goal, tried)
    return _smallest(goal, tried)


def _share(summary: Summary) -> float:
    return summary.served / summary.riders if summary.riders else 0.0


def _smallest(goal: float, tried: Tried) -> int | None:
    return min((fleet for fleet, summary in tried.items() if _share(summary) >= goal), default=None)


def _next_fleets(goal: float, tried: Tried) -> list[int]:
    enough = _smallest(goal, tried)
    if enough is None:
        return [] if _is_hopeless(goal, tried) else _larger(goal, tried)
    too_few = max((fleet for fleet in tried if fleet < enough), default=0)
    if enough - too_few <= max(1, PRECISION * enough):
        return [math.floor(SAFETY * enough)]
    if not too_few:
        return [round(0.4 * enough), min(round(0.7 * enough), enough - 1)]
    # The unserved share falls about exponentially with the fleet.
    low, wanted, high = (math.log(1.005 - share) for share in (_share(tried[too_few]), goal, _share(tried[enough])))
    likely = too_few + (enough - too_few) * min(max((low - wanted) / (low - high), 0.2), 0.8)
    reach = max((enough - too_few) / 10, PRECISION * too_few / 2 - 0.5)
    return [max(too_few + 1, math.floor(likely - reach)), min(enough - 1, math.ceil(likely + reach))]


def _larger(goal: float, tried: Tried) -> list[int]:
    """Riders grow less than in proportion to cars, so it takes at least that many."""
    largest = max(tried)
    growth = min(max(goal / max(_share(tried[largest]), 0.01), 1.4), 4)
    return [math.ceil(growth * largest), math.ceil(1.5 * growth * largest)]


def _is_hopeless(goal: float, tried: Tried) -> bool:
    largest = max(tried)
    best = tried[largest]
    lost = sum(best.unassigned.get(reason, 0) for reason in BEYOND_ANY_FLEET)
    if best.travel == "exact":  # else it hangs on what this fleet has taught the matcher
        lost += best.unassigned.get("impossible_deadline", 0)
    if lost > (1 - goal) * best.riders + 1e-9:
        return True
    if largest >= 4 * best.riders:
        return True
    half = max((fleet for fleet in tried if 2 * fleet <= largest), default=None)
    if half is None or (best.idle_share or 1) < 0.5:
        return False
    served, before = best.served, tried[half].served
    return 0 < served < LEAST_GROWTH * before and 4 * (served - before) < goal * best.riders - served
