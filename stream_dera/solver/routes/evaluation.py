"""Route fitness through a cache that never changes a result. Entries of cars that stand still outlive the window.

A short route's key is the sum of its driver's and riders' keys. An entry also says until when it holds: as the clock
moves on, orders only drop out, so the best one stays the best while it is feasible. Threads share the table without
locks; the first word is the key XOR the second, so an entry torn between two writers matches nothing. An offer that
was given up leaves a ceiling on its fitness, under the key's complement.
"""

import math

import numpy as np

from stream_dera.solver.instance import EXACT_STOPS, INFEASIBLE, Individual, Instance, Row
from stream_dera.solver.problem import Ints, Table
from stream_dera.solver.routes.cutoffs import ceiling_for, cutoff_for, fitness_span
from stream_dera.solver.routes.placing import best_place, note_bounds
from stream_dera.solver.routes.stop_order import best_order
from stream_dera.solver.routes.timing import last_departure
from stream_dera.solver.routes.tours import (
    base_tour,
    begin,
    broken_rules,
    fitness_of,
    lay_out_plan,
    set_step,
    trial_tour,
)
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner, view
from stream_dera.solver.runtime.prefetching import prefetch
from stream_dera.solver.runtime.randomness import scramble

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
        is_later = self._now + 1 <= now < self.epoch + LAST_SECOND
        if not (is_later or now == self._now) or conditions != self._conditions:
            self.forget()
            self.epoch = now
        self._now, self._conditions = now, conditions

    def reserve(self, entries: int, seconds: float, *, may_shrink: bool) -> None:
        """Fresh memory is slow to touch, so a short time limit gets a small table."""
        entries = int(min(entries, seconds * ENTRIES_PER_SECOND))
        size = 1 << (min(max(entries, FEWEST_ENTRIES), MOST_ENTRIES) - 1).bit_length()
        if not size <= len(self.table) <= (64 * size if may_shrink else MOST_ENTRIES):
            self.table = np.zeros((size, 2), np.uint64)


@view
def order_of(driver: Row, items: Ints, count: int) -> Ints:
    """The stops of a long route with so many riders."""
    first = driver.first_item + driver.room
    return items[first : first + driver.stops + 2 * count]


@inner
def lay_out_route(instance: Instance, space: Row, driver: Row, items: Ints, count: int, tour: Table) -> bool:
    """Leaves the timed tour of the route with the first `count` of the driver's items. False if it breaks a rule."""
    if not count:
        lay_out_plan(instance, driver, tour)
    elif count <= driver.exact:
        space.party_size = count
        for seat in range(count):
            space.party[seat] = items[driver.first_item + seat]
        return best_order(instance, space, driver, tour, math.inf)
    else:
        order = order_of(driver, items, count)
        begin(instance, driver, tour)
        for at in range(len(order) + 1):
            set_step(instance, driver, tour, at + 1, order[at] if at < len(order) else NOBODY)
    return not broken_rules(instance, driver, tour, driver.stops + 2 * count, True)


@inner
def _load_base(instance: Instance, space: Row, driver: Row, items: Ints, count: int, key: np.uint64) -> bool:
    base, stops = base_tour(instance, space), driver.stops + 2 * count
    if space.loaded != key:
        space.loaded, space.loaded_until = 0, math.inf
        if not lay_out_route(instance, space, driver, items, count, base):
            return False
        note_bounds(instance, driver, base, stops)
        space.loaded, space.loaded_until = key, last_departure(instance.stops, driver, base, stops)
    return True


@inlined
def _key_with(instance: Instance, driver: Row, count: int, key: np.uint64, rider: int) -> np.uint64:
    own: np.uint64 = instance.riders[rider].key
    return key + (own if count < driver.exact else scramble(own))


@inner
def place(
    instance: Instance, space: Row, driver: Row, items: Ints, count: int, key: np.uint64, rider: int, cutoff: float
) -> bool:
    """Leaves the route with one more rider in the trial tour. False if there is none that `cutoff` allows."""
    tour, new_key = trial_tour(instance, space), _key_with(instance, driver, count, key, rider)
    if space.placed == new_key:
        return True
    space.placed, space.holds_until = 0, math.inf
    if 0 < count < driver.exact:
        space.party_size, space.party[count] = count + 1, rider
        for seat in range(count):
            space.party[seat] = items[driver.first_item + seat]
        found = best_order(instance, space, driver, tour, cutoff)
    else:
        found = _load_base(instance, space, driver, items, count, key) and best_place(
            instance, space, driver, base_tour(instance, space), driver.stops + 2 * count, rider, tour
        )
        if 0 < count == driver.exact:  # later on, another order of the others may be the best
            space.holds_until = space.loaded_until
    if found:
        space.placed = new_key
        until = last_departure(instance.stops, driver, tour, driver.stops + 2 * count + 2)
        space.holds_until = min(space.holds_until, until)
    return found


@inlined
def _slot(instance: Instance, key: np.uint64) -> int:
    return int(np.int64(key)) & (len(instance.cache) - 1)


@inner
def _evaluate(
    instance: Instance, space: Row, driver: Row, items: Ints, count: int, key: np.uint64, extra: int, to_beat: int
) -> int:
    rules, fitness, stops, is_ceiling = instance.rules, INFEASIBLE, driver.stops + 2 * count, False
    if extra == NOBODY:
        if _load_base(instance, space, driver, items, count, key):
            fitness = fitness_of(instance, driver, base_tour(instance, space), stops)
        holds_until = space.loaded_until
    else:
        span, cutoff = (0, 0), math.inf
        if to_beat > INFEASIBLE and 0 < count < driver.exact:
            span = fitness_span(instance, driver, items[driver.first_item : driver.first_item + count], extra)
            cutoff = cutoff_for(instance, driver, span, to_beat)
        if place(instance, space, driver, items, count, key, extra, cutoff):
            fitness = fitness_of(instance, driver, trial_tour(instance, space), stops + 2)
        elif cutoff < math.inf and space.passed_over < math.inf:
            fitness, is_ceiling = min(ceiling_for(driver, span, space.passed_over), to_beat), True
        holds_until, key = space.holds_until, _key_with(instance, driver, count, key, extra)
    until = min(max(holds_until - rules.cache_epoch, np.ceil(rules.now - rules.cache_epoch)), LAST_SECOND)
    entry = np.uint64((fitness << CLOCK_BITS) + int(until))
    slot = _slot(instance, key)
    instance.cache[slot, 0], instance.cache[slot, 1] = (~key if is_ceiling else key) ^ entry, entry
    return fitness


@inlined
def _fitness(
    instance: Instance, space: Row, driver: Row, items: Ints, count: int, key: np.uint64, extra: int, to_beat: int
) -> int:
    """A long route counts as more work."""
    stops = driver.stops + 2 * (count + (extra != NOBODY))
    space.work += 1 if stops <= EXACT_STOPS else 1 + stops // 16 + stops * stops // 400
    sought = key if extra == NOBODY else _key_with(instance, driver, count, key, extra)
    slot = _slot(instance, sought)
    entry = instance.cache[slot, 1]
    found, signed = instance.cache[slot, 0] ^ entry, int(np.int64(entry))
    will_do = (found == sought) | ((found == ~sought) & (signed >> CLOCK_BITS <= to_beat))
    if will_do and signed & LAST_SECOND >= instance.rules.now - instance.rules.cache_epoch:
        return signed >> CLOCK_BITS
    return _evaluate(instance, space, driver, items, count, key, extra, to_beat)


@inlined
def fitness_with(
    instance: Instance, space: Row, individual: Individual, driver: int, extra: int, to_beat: int = INFEASIBLE
) -> int:
    """Of the driver's route with one more rider, or as it is if `extra` is NOBODY; or INFEASIBLE.

    One that is no more than `to_beat` may come back as any such number.
    """
    route = individual.routes[driver]
    if not route.count and extra == NOBODY:
        return 0
    return _fitness(instance, space, instance.drivers[driver], individual.items, route.count, route.key, extra, to_beat)


@inlined
def expect_offer(instance: Instance, individual: Individual, driver: int, rider: int) -> None:
    """Has the offer's entry fetched ahead: in a large cache, each look-up would wait for memory."""
    route = individual.routes[driver]
    key = _key_with(instance, instance.drivers[driver], route.count, route.key, rider)
    slot = _slot(instance, key) * (route.count > 0)
    prefetch(np.int64(instance.cache.ctypes.data) + slot * instance.cache.strides[0])


@inlined
def fitness_alone(instance: Instance, space: Row, driver: Row, rider: int) -> int:
    no_items = instance.driver_options
    return _fitness(instance, space, driver, no_items, 0, driver.key, rider, INFEASIBLE)
