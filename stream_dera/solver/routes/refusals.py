"""Which rule keeps a rider that no driver can take from the nearest cars."""

import numpy as np

from stream_dera.solver.instance import OPTION, Instance, Row
from stream_dera.solver.problem import Outlook, Table
from stream_dera.solver.routes.placing import lay_out_with
from stream_dera.solver.routes.timing import BREAK_RULE, CAPACITY, DEADLINE, MARGIN, RIDE_TIME, SHARING, SHIFT
from stream_dera.solver.routes.tours import base_tour, broken_rules, lay_out_plan, trial_tour
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, kernel

MOST_STEPS = 4
"""Places tried for each of the rider's stops."""

_OUTLOOKS = (
    (0, int(Outlook.MARGIN)),
    (CAPACITY, int(Outlook.NO_CAPACITY)),
    (SHARING, int(Outlook.NOT_SHARED)),
    (RIDE_TIME, int(Outlook.RIDE_TOO_LONG)),
    (BREAK_RULE, int(Outlook.DRIVER_BREAK)),
    (SHIFT, int(Outlook.SHIFT_ENDS)),
)
"""By the one rule that an order breaks, beside margins."""
_MARGIN, _DRIVER_BREAK, _SHIFT_ENDS = int(Outlook.MARGIN), int(Outlook.DRIVER_BREAK), int(Outlook.SHIFT_ENDS)


@inlined
def _best_outlook(instance: Instance, space: Row, driver: Row, row: int) -> int:
    base, tour, rider, best = base_tour(instance, space), trial_tour(instance, space), instance.riders[row], 0
    space.loaded = space.placed = 0
    lay_out_plan(instance, driver, base)
    broken_rules(instance, driver, base, driver.stops, False)
    # Not on duty yet, or on a break: would it do if it could leave at once?
    is_held_back = driver.ready > rider.latest_pickup or driver.is_on_break
    base[0].eta = instance.rules.now if is_held_back else base[0].eta
    first = 0
    while first < driver.stops and base[first + 2].eta < rider.earliest_pickup:
        first += 1
    for picks_up in range(first, min(first + MOST_STEPS, driver.stops + 1)):
        for drops_off in range(picks_up, min(picks_up + MOST_STEPS, driver.stops + 1)):
            lay_out_with(instance, driver, base, driver.stops, row, picks_up, drops_off, tour)
            broken = broken_rules(instance, driver, tour, driver.stops + 2, False)
            if is_held_back and not broken & DEADLINE:
                best = max(best, _DRIVER_BREAK if driver.is_on_break else _SHIFT_ENDS)
            for rule, outlook in _OUTLOOKS:
                is_named = not (is_held_back or (rule == SHIFT and driver.is_commuter))
                if broken and broken & ~MARGIN == rule and is_named:
                    best = max(best, outlook)
    return best


@kernel
def note_refusals(instance: Instance, space: Row) -> None:
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        for driver in (rider.nearest, NOBODY if rider.nearest_idle == rider.nearest else rider.nearest_idle):
            if driver != NOBODY and rider.outlook < _MARGIN and not instance.rules.halt:
                rider.outlook = max(rider.outlook, _best_outlook(instance, space, instance.drivers[driver], row))


def nearest_pairs(instance: Instance) -> Table:
    """Those that `note_refusals` may look at, as options."""
    riders = instance.riders
    pairs = np.zeros(2 * len(riders), OPTION)
    pairs["rider"] = np.tile(np.arange(len(riders)), 2)
    pairs["driver"] = np.concatenate((riders["nearest"], riders["nearest_idle"]))
    return np.asarray(pairs[(pairs["driver"] != NOBODY) & (riders["outlook"][pairs["rider"]] < _MARGIN)])
