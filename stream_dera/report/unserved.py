"""Who goes unserved, as three short tables."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, tzinfo
from typing import NamedTuple

from stream_dera.report.wording import NBSP
from stream_dera.summary.breakdown import LENGTHS_KM
from stream_dera.summary.figures import Area, Breakdown, Group
from stream_dera.travel.straight import crow_km, wrapped

MOST_AREAS = 6
COMPASS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"


class Row(NamedTuple):
    name: str
    group: Group
    note: str = ""


def unserved_tables(breakdown: Breakdown, zone: tzinfo) -> dict[str, list[Row]]:
    """Empty if everybody was served."""
    if not any(group.unserved for group in breakdown.by_length.values()):
        return {}
    return {
        "By place, as seen from the busiest area": _by_place(breakdown.by_place),
        "By the hour of the ride": _by_hour(breakdown.by_time, zone),
        "By length, as the crow flies": [Row(_length(least), group) for least, group in breakdown.by_length.items()],
    }


def _together(groups: Iterable[Group]) -> Group:
    riders, unserved = map(sum, zip(*((group.riders, group.unserved) for group in groups), strict=True))
    return Group(riders, unserved)


def _by_hour(quarters: dict[int, Group], zone: tzinfo) -> list[Row]:
    hours = defaultdict[int, list[Group]](list)
    for start, group in quarters.items():
        hours[datetime.fromtimestamp(start, zone).hour].append(group)
    return [Row(f"{hour:02}:00 to {hour + 1:02}:00", _together(hours[hour])) for hour in sorted(hours)]


def _length(least: float) -> str:
    most = next((km for km in LENGTHS_KM if km > least), None)
    return f"{least:g} to {most:g}{NBSP}km" if most else f"Over {least:g}{NBSP}km"


def _by_place(areas: list[Area]) -> list[Row]:
    worst = sorted((area for area in areas if area.group.unserved), key=lambda area: -area.group.unserved)
    has_regions = len({area.region for area in areas}) > 1
    rows = []
    for area in worst[:MOST_AREAS]:
        busiest = max((other for other in areas if other.region == area.region), key=lambda other: other.group.riders)
        name = f"{area.region}: " * has_regions + _bearing(busiest, area)
        lat, lon = area.middle
        rows.append(Row(name, area.group, f"{area.width_km:g}{NBSP}km wide, at {lat:.3f},{NBSP}{lon:.3f}"))
    return rows


def _bearing(busiest: Area, area: Area) -> str:
    if area is busiest:
        return "The busiest area"
    (lat, lon), (to_lat, to_lon) = busiest.middle, area.middle
    angle = math.atan2(wrapped(to_lon - lon) * math.cos(math.radians(lat)), to_lat - lat)
    direction = COMPASS[round(angle / math.tau * len(COMPASS)) % len(COMPASS)]
    return f"{crow_km(busiest.middle, area.middle):,.1f}{NBSP}km {direction}"
