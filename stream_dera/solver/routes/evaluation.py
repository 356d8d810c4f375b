"""Route fitness through a cache that outlives the window, and never changes a result.

A route's key is the sum of its driver's and riders' keys. An entry also says until when it holds: as the clock
moves on, orders only drop out, so the best one stays the best while it is feasible. Threads share the table without
locks; the first word is the key XOR the second, so an entry torn between two writers matches nothing.
"""

import math

import numpy as np

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.problem import NOBODY, Table
from stream_dera.solver.routes.stop_order import EXACT_STOPS, best_order
from stream_dera.solver.runtime.compiling import inlined, inner

CLOCK_BITS = 20
LAST_SECOND = (1 << CLOCK_BITS) - 1
FEWEST_ENTRIES, MOST_ENTRIES = 1 << 10, 1 << 22
ENTRIES_PER_SECOND = 1 << 19


class EvaluationCache:
    """The table, and the salt that disowns its entries when they can no longer be trusted."""

    def __init__(self) -> None:
        self.table: Table = np.zeros((FEWEST_ENTRIES, 2), np.uint64)
        self.salt = 0
        self.epoch = self._now = -math.inf
        self._conditions: object = None

    def forget(self) -> None:
        self.salt += 1

    def open_window(self, now: float, conditions: object) -> None:
        """`conditions` is whatever else evaluations depend on."""
        if not self._now + 1 <= now < self.epoch + LAST_SECOND or conditions != self._conditions:
            self.forget()
            self.epoch = now
        self._now, self._conditions = now, conditions

    def reserve(self, entries: int, seconds: float) -> None:
        """Fresh memory is slow to touch, so a short time limit gets a small table."""
        entries = int(min(entries, seconds * ENTRIES_PER_SECOND))
        size = 1 << (min(max(entries, FEWEST_ENTRIES), MOST_ENTRIES) - 1).bit_length()
        if not size <= len(self.table) <= 64 * size:
            self.table = np.zeros((size, 2), np.uint64)


@inlined
def seat_party(space: Row, riders: Row, count: int, extra: int) -> None:
    for member in range(count):
        space.party[member] = riders[member]
    space.party_size = count
    if extra != NOBODY:
        space.party[count] = extra
        space.party_size += 1


@inlined
def _slot(instance: Instance, key: np.uint64) -> int:
    return int(np.int64(key)) & (len(instance.cache) - 1)


@inner
def _evaluate(instance: Instance, space: Row, driver: Row, key: np.uint64) -> int:
    fitness = best_order(instance, space, driver)
    rules = instance.rules
    until = min(max(space.holds_until - rules.cache_epoch, np.ceil(rules.now - rules.cache_epoch)), LAST_SECOND)
    entry = np.uint64((fitness << CLOCK_BITS) + int(until))
    slot = _slot(instance, key)
    instance.cache[slot, 0], instance.cache[slot, 1] = key ^ entry, entry
    return fitness


@inlined
def fitness_with(instance: Instance, space: Row, driver: int, route: Row, extra: int) -> int:
    """Of the route with one more rider, or as it is if `extra` is NOBODY. A large party counts as more work."""
    count = route.count + (extra != NOBODY)
    if not count:
        return 0
    riders = count + instance.drivers[driver].present_riders
    space.work += 1 if 2 * riders <= EXACT_STOPS else count * riders // 4
    key = route.key if extra == NOBODY else route.key + instance.riders[extra].key
    slot = _slot(instance, key)
    entry = instance.cache[slot, 1]
    if instance.cache[slot, 0] ^ entry == key:
        signed = int(np.int64(entry))
        if signed & LAST_SECOND >= instance.rules.now - instance.rules.cache_epoch:
            return signed >> CLOCK_BITS
    seat_party(space, route.riders, route.count, extra)
    return _evaluate(instance, space, instance.drivers[driver], key)
