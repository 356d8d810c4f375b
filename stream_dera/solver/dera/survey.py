"""Where a search stands before its first generation, which decides where it looks and for how long."""

from typing import NamedTuple

import numpy as np

from stream_dera.solver.instance import Instance
from stream_dera.solver.problem import NOBODY, Ints, Listed
from stream_dera.solver.runtime.compiling import kernel

SHORT_AHEAD_SHARE = 0.03
"""With so many of the riders wanting a car for later and getting none, a window is searched like a batch."""
NEAR_S = 300.0
"""Riders who have no car this near their time are searched around, though they have not changed."""

_WHOLE = int(Listed.WHOLE)


class Survey(NamedTuple):
    focus: Ints
    """The riders to search around: first those that changed."""
    changed: int
    changed_unmatched: int
    is_short_ahead: bool
    seats: int
    takeable_seats: int
    matched_seats: int


@kernel
def _survey(instance: Instance, driver_of: Ints, focus: Ints) -> tuple[int, int, int, bool, int, int, int]:
    changed = changed_unmatched = listed = unmatched_ahead = seats = takeable_seats = matched_seats = 0
    next_close = instance.rules.next_close
    for row in range(len(instance.riders)):
        rider, unmatched = instance.riders[row], driver_of[row] == NOBODY
        seats += rider.seats
        takeable_seats += rider.seats * (rider.options > 0 or rider.listed != _WHOLE)
        matched_seats += rider.seats * (not unmatched)
        if rider.options:
            listed += 1
            unmatched_ahead += unmatched and rider.earliest_pickup > next_close
            if rider.changed:
                focus[changed] = row
                changed, changed_unmatched = changed + 1, changed_unmatched + unmatched
    count, is_short_ahead = changed, unmatched_ahead > SHORT_AHEAD_SHARE * listed
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        if rider.options and not rider.changed and driver_of[row] == NOBODY:
            focus[count] = row
            count += rider.earliest_pickup < next_close + NEAR_S
    return count, changed, changed_unmatched, is_short_ahead, seats, takeable_seats, matched_seats


def survey(instance: Instance, driver_of: Ints) -> Survey:
    """`driver_of` is that of the best individual."""
    focus = np.empty(len(driver_of), np.int32)
    count, *figures = _survey(instance, driver_of, focus)
    return Survey._make((focus[:count], *figures))
