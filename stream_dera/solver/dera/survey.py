"""Where a search stands before its first generation, which decides where it looks and for how long."""

from typing import NamedTuple

import numpy as np

from stream_dera.solver.instance import Individual, Instance
from stream_dera.solver.problem import Ints, Listed
from stream_dera.solver.routes.timing import last_pickup_at
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import kernel

SHORT_AHEAD_SHARE = 0.03
"""With so many of the riders wanting a car for later and getting none, a window is searched like a batch."""
NEAR_S = 300.0
"""Riders who have no car this near their time are searched around, though they have not changed."""
ROOM_S = 900.0
LONG_ROUTE = 4
"""With more riders than this, a route is a day's work."""

_WHOLE = int(Listed.WHOLE)


class Survey(NamedTuple):
    focus: Ints
    """The riders to search around: first those that changed."""
    changed: int
    changed_unmatched: int
    is_short_ahead: bool
    changed_in_long_routes: int
    """Those of the changed riders that have a long route, or have none and could join one."""
    changed_bookings: int
    """Those that have a promise, or are to get a yes or no now."""
    refused_with_room: int
    """Those that are to get a no now, though their pickup could be ROOM_S away."""
    seats: int
    takeable_seats: int
    matched_seats: int


@kernel
def _survey(
    instance: Instance, best: Individual, focus: Ints
) -> tuple[int, int, int, bool, int, int, int, int, int, int]:
    changed = changed_unmatched = listed = unmatched_ahead = seats = takeable_seats = matched_seats = 0
    next_close, driver_of, in_long_routes, bookings, refused = instance.rules.next_close, best.driver_of, 0, 0, 0
    for row in range(len(instance.riders)):
        rider, unmatched = instance.riders[row], driver_of[row] == NOBODY
        seats += rider.seats
        takeable_seats += rider.seats * (rider.options > 0 or rider.listed != _WHOLE)
        matched_seats += rider.seats * (not unmatched)
        if rider.options:
            listed += 1
            unmatched_ahead += unmatched and rider.earliest_pickup > next_close
            if rider.changed and rider.in_scope:
                focus[changed] = row
                changed, changed_unmatched = changed + 1, changed_unmatched + unmatched
                driver = instance.rider_options[rider.first_option].driver if unmatched else driver_of[row]
                bookings += rider.is_booked and (rider.is_promised or rider.yes_due < next_close)
                last_pickup = last_pickup_at(rider, instance.rules.seconds_per_km)
                refused += unmatched and rider.yes_due < next_close and last_pickup > next_close + ROOM_S
                in_long_routes += best.routes[driver].count > LONG_ROUTE
    count, is_short_ahead = changed, unmatched_ahead > SHORT_AHEAD_SHARE * listed
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        if rider.options and rider.in_scope and not rider.changed and driver_of[row] == NOBODY:
            focus[count] = row
            count += rider.earliest_pickup < next_close + NEAR_S
    return (
        count,
        changed,
        changed_unmatched,
        is_short_ahead,
        in_long_routes,
        bookings,
        refused,
        seats,
        takeable_seats,
        matched_seats,
    )


def survey(instance: Instance, best: Individual) -> Survey:
    focus = np.empty(len(best.driver_of), np.int32)
    count, *figures = _survey(instance, best, focus)
    return Survey._make((focus[:count], *figures))
