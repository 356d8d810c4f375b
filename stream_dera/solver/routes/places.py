"""How a route's order is remembered: each stop by how many confirmed stops, and how many in all, come after it.

Counted from the end, a place stays right while the driver makes its stops, and while other waiting riders leave.
"""

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.problem import Ints
from stream_dera.solver.runtime.compiling import inlined, inner

_SHIFT = 16


@inlined
def note_place(instance: Instance, stop: int, index: int, confirmed_after: int, stops_after: int) -> None:
    """`index` is that of the individual."""
    instance.riders[stop >> 1].places[index, stop & 1] = (confirmed_after << _SHIFT) + stops_after


@inlined
def _place_of(instance: Instance, stop: int, index: int) -> int:
    return int(instance.riders[stop >> 1].places[index, stop & 1])


@inner
def order_by_places(instance: Instance, driver: Row, order: Ints, index: int) -> None:
    """`order` begins with the waiting riders' stops, each pickup before its dropoff, and has room for the driver's."""
    waiting = len(order) - driver.stops
    for last in range(1, waiting):
        stop, at = order[last], last
        while at and _place_of(instance, order[at - 1], index) < _place_of(instance, stop, index):
            order[at], at = order[at - 1], at - 1
        order[at] = stop
    confirmed_after = 0
    for at in range(len(order) - 1, -1, -1):
        is_due = waiting and _place_of(instance, order[waiting - 1], index) >> _SHIFT <= confirmed_after
        if is_due or confirmed_after == driver.stops:
            waiting -= 1
            order[at] = order[waiting]
        else:
            confirmed_after += 1
            order[at] = driver.first_stop + driver.stops - confirmed_after
