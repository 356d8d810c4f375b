"""A time zone in the form that the page's scripts need, since a browser may not know its name."""

from bisect import bisect_left
from datetime import datetime, timedelta, tzinfo

LOOK_EVERY_S = 7 * 86_400
"""No zone changes its clocks twice within this."""


def offsets(zone: tzinfo, first: float, last: float) -> list[tuple[int, float]]:
    """From each time on, the seconds ahead of UTC."""

    def offset(time: int) -> float:
        return (datetime.fromtimestamp(time, zone).utcoffset() or timedelta()).total_seconds()

    found = [(0, offset(int(first)))]
    for start in range(int(first), int(last) + 1, LOOK_EVERY_S):
        if offset(start + LOOK_EVERY_S) != found[-1][1]:
            change = start + bisect_left(
                range(start, start + LOOK_EVERY_S), True, key=lambda t: offset(t) != found[-1][1]
            )
            found.append((change, offset(change)))
    return found
