"""Finds a driver's row by its serial, which is how drivers are remembered from search to search."""

import numpy as np

from stream_dera.solver.problem import Table
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined


def serial_index(drivers: int) -> Table:
    """A hash table of serials and rows."""
    return np.zeros((2 << drivers.bit_length(), 2), np.int64)


@inlined
def _slot(index: Table, serial: int) -> int:
    mask = len(index) - 1
    slot = serial * 2_654_435_761 >> 8 & mask
    while index[slot, 0] and index[slot, 0] != serial:
        slot = slot + 1 & mask
    return slot


@inlined
def index_serials(drivers: Table, index: Table) -> None:
    for slot in range(len(index)):
        index[slot, 0], index[slot, 1] = 0, NOBODY
    for row in range(len(drivers)):
        slot = _slot(index, drivers[row].serial)
        index[slot, 0], index[slot, 1] = drivers[row].serial, row


@inlined
def row_of(index: Table, serial: int) -> int:
    """NOBODY for 0, and for a driver that is not there."""
    return int(index[_slot(index, serial), 1])
