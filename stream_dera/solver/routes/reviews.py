"""When a carried candidate list is rated again.

A rider without a match has a review in every whole search. The others have one now and then.
"""

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.problem import Ints, Listed, Table
from stream_dera.solver.routes.driver_grid import Grid
from stream_dera.solver.routes.leads import collect_leads
from stream_dera.solver.routes.timing import last_pickup_at
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined

SHARE_OF_TIME_LEFT, SHARE_OF_NOTICE = 0.1, 0.5
"""The next review comes after these shares of the time until the last pickup, and until the rider is ready."""
LONGEST_GAP_S = 600.0
FEW_FREED = 32
"""While no more drivers' prospects have improved, looking at them costs little, and one in reach brings a review."""

_NOT_YET = int(Listed.NOT_YET)


@inlined
def needs_review(instance: Instance, freed: Grid, row: int, lists_on: Ints, heap: Table) -> bool:
    rules, rider = instance.rules, instance.riders[row]
    if not rules.is_whole:
        return bool(rider.in_scope)
    if rider.favourite == NOBODY or rider.listed == _NOT_YET or rider.is_loose or rider.review_at < rules.next_close:
        return True
    if len(freed.drivers) > FEW_FREED or (rider.is_promised and not rider.is_near):
        return False
    if collect_leads(instance, freed, row, 0, 1, lists_on, heap)[0]:
        return True
    if rider.reviewed_in + 1 == rules.number:
        rider.reviewed_in = rules.number
    return False


@inlined
def note_review(rules: Row, rider: Row) -> None:
    last_pickup = last_pickup_at(rider, rules.seconds_per_km)
    gap = SHARE_OF_TIME_LEFT * (last_pickup - rules.now) + SHARE_OF_NOTICE * max(rider.earliest_pickup - rules.now, 0.0)
    rider.reviewed_in, rider.review_at = rules.number - (not rules.is_whole), rules.now + min(gap, LONGEST_GAP_S)
