"""Listed pairs, sorted into each rider's list and each driver's."""

import numpy as np

from stream_dera.solver.instance import OPTION, Instance
from stream_dera.solver.problem import Table
from stream_dera.solver.routes.individual import items_of
from stream_dera.solver.routes.serials import index_serials, row_of
from stream_dera.solver.runtime.compiling import inlined, kernel

_items_of = inlined(items_of)


@kernel
def _index_options(instance: Instance, options: Table, serials: Table, scratch: Table) -> int:
    """A counting sort by rider and then by driver; each rider's list is put in order as it grows.

    `scratch` is (3, drivers) of zeros. Unlike the drivers' own rows, it stays in the processor's cache.
    """
    bookings, new_rows, filled = scratch[0], scratch[1], scratch[2]
    for at in range(len(options)):
        filled[options[at].driver] += 1
        instance.riders[options[at].rider].options += 1
        bookings[options[at].driver] += instance.riders[options[at].rider].is_booked
    kept = first = items = 0
    for row in range(len(instance.drivers)):
        if filled[row]:
            driver = instance.drivers[row]
            driver.options = filled[row]
            driver.room = min(driver.room, driver.options, bookings[row] + max(driver.present_room, 0))
            driver.first_item, items = items, items + _items_of(driver)
            driver.first_option, filled[kept], first = first, first, first + driver.options
            instance.drivers[kept], new_rows[row] = driver, kept
            kept += 1
    first = 0
    index_serials(instance.drivers[:kept], serials)
    for row in range(len(instance.riders)):
        rider = instance.riders[row]
        rider.first_option, first, rider.options = first, first + rider.options, 0
        rider.favourite = row_of(serials, rider.choices[0])
    for at in range(len(options)):
        options[at].driver = new_rows[options[at].driver]
        rider = instance.riders[options[at].rider]
        slot = rider.first_option + rider.options
        rider.options += 1
        while slot > rider.first_option and instance.rider_options[slot - 1].ceiling < options[at].ceiling:
            instance.rider_options[slot] = instance.rider_options[slot - 1]
            slot -= 1
        instance.rider_options[slot] = options[at]
    for at in range(len(options)):
        option = instance.rider_options[at]
        instance.driver_options[filled[option.driver]] = option.rider
        filled[option.driver] += 1
    return kept


def with_options(instance: Instance, options: Table, serials: Table) -> Instance:
    """The instance with these lists and only the drivers that are on one. `serials` then indexes those."""
    instance = Instance(*instance[:-2], np.empty(len(options), OPTION), np.empty(len(options), np.int32))
    kept = _index_options(instance, options, serials, np.zeros((3, len(instance.drivers)), np.int32))
    return Instance(instance.rules, instance.drivers[:kept], *instance[2:])
