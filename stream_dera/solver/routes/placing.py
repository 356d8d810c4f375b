"""The best places for one more rider in a tour whose stops keep their order."""

import math

from stream_dera.solver.instance import BREAK, MOST_PLACES, PICKUP, Instance, Row
from stream_dera.solver.problem import GRACE_S, Table
from stream_dera.solver.routes.timing import fits, note_dues, pause
from stream_dera.solver.routes.tours import (
    PENALTY_KM,
    badness,
    broken_rules,
    copy_step,
    pays,
    quick_leg_to,
    set_step,
)
from stream_dera.solver.rows import NOBODY
from stream_dera.solver.runtime.compiling import inlined, inner


@inner
def note_bounds(instance: Instance, driver: Row, tour: Table, count: int) -> None:
    """Readies a timed tour for `best_place`."""
    note_dues(instance.stops, driver, tour, count)
    for at in range(count, 0, -1):
        if instance.stops[tour[at].stop].kind == BREAK:  # a stop before it moves it, and so the leg after it
            tour[at].due = instance.stops[tour[at].stop].latest
    is_shortest = instance.rules.shortest_route
    tour[count + 1].paying = 1.0 if is_shortest else driver.driving_weight
    for at in range(count, 0, -1):
        own = 0.0 if is_shortest else pays(instance, driver, instance.stops[tour[at].stop])
        tour[at].paying = tour[at + 1].paying + own


@inner
def lay_out_with(
    instance: Instance, driver: Row, base: Table, count: int, rider: int, picks_up: int, drops_off: int, tour: Table
) -> None:
    """The base tour, with the rider's stops after these two steps of it."""
    tour[0].stop, tour[0].point, tour[0].eta = NOBODY, base[0].point, base[0].eta
    at = 1
    for step in range(count + 1):
        for end in range(0 if step == picks_up else 1, 2 if step == drops_off else 1):
            set_step(instance, driver, tour, at, 2 * rider + end)
            at += 1
        copy_step(instance, driver, tour, at, base, step + 1)
        at += 1


@inlined
def _rejoin(instance: Instance, driver: Row, base: Table, at: int, stop: int) -> tuple[int, float, float]:
    """After a new stop that follows this step: the next step with a place, the leg to it, and the least time."""
    at += 1
    while base[at].stop != NOBODY and instance.stops[base[at].stop].kind == BREAK:
        at += 1
    km, seconds = quick_leg_to(instance, driver, stop, base[at].stop)
    return at, km, seconds + pause(instance.stops, stop, base[at].stop, km, instance.rules.stop_seconds)


@inlined
def _note_place(space: Row, found: int, cost: float, picks_up: int, drops_off: int) -> int:
    at = found
    if found == MOST_PLACES:
        at = 0
        for other in range(found):
            at = other if space.place_costs[other] > space.place_costs[at] else at
        if cost >= space.place_costs[at]:
            return found
    space.place_costs[at], space.places[at, 0], space.places[at, 1] = cost, picks_up, drops_off
    return max(found, at + 1)


@inlined
def _find_places(instance: Instance, space: Row, driver: Row, base: Table, count: int, rider: int) -> int:
    """Those that a quick look cannot rule out, each with the least that it adds to the tour's `badness`."""
    stops, stop_seconds, is_shortest = instance.stops, instance.rules.stop_seconds, instance.rules.shortest_route
    pickup, dropoff, found = stops[2 * rider], stops[2 * rider + 1], 0
    pickup_pays = 0.0 if is_shortest else pays(instance, driver, pickup)
    dropoff_pays = 0.0 if is_shortest else pays(instance, driver, dropoff)
    last_placed = count
    while last_placed and stops[base[last_placed].stop].kind == BREAK:
        last_placed -= 1
    base_onward_km = stops[base[last_placed].stop].onward_km if last_placed else driver.onward_km
    onward_km = 0.0 if driver.has_end or is_shortest else dropoff.onward_km - base_onward_km
    for picks_up in range(count + 1):
        before = base[picks_up]
        if before.eta > pickup.latest:
            break
        if base[picks_up + 1].due < pickup.earliest or not fits(before.free - pickup.load):
            continue
        km, seconds = quick_leg_to(instance, driver, before.point, 2 * rider)
        eta = max(before.eta + pause(stops, before.stop, 2 * rider, km, stop_seconds) + seconds, pickup.earliest)
        if not eta <= pickup.latest:
            continue
        here, gone_km, ride_s = 2 * rider, before.gone_km + km, 0.0
        cost = pickup_pays * gone_km
        for drops_off in range(picks_up, count + 1):
            km, seconds = quick_leg_to(instance, driver, here, 2 * rider + 1)
            seconds += pause(stops, here, 2 * rider + 1, km, stop_seconds)
            arrives = max(eta + seconds, dropoff.earliest)
            if (
                arrives <= min(dropoff.latest, base[drops_off + 1].due)
                and ride_s + seconds <= dropoff.max_ride_s + GRACE_S
            ):
                at, back_km, back_s = _rejoin(instance, driver, base, drops_off, 2 * rider + 1)
                if arrives + back_s <= base[at].due and km + back_km < math.inf:
                    whole = cost + dropoff_pays * (gone_km + km) + onward_km * (drops_off >= last_placed)
                    whole += base[at].paying * (gone_km + km + back_km - base[at].gone_km)
                    found = _note_place(space, found, whole, picks_up, drops_off)
            step = base[drops_off + 1]
            if drops_off == count or stops[step.stop].kind == BREAK:
                break
            km, seconds = step.km, step.gap_s
            if drops_off == picks_up:
                _, km, seconds = _rejoin(instance, driver, base, picks_up, here)
            eta, ride_s = max(eta + seconds, step.eta), ride_s + seconds
            here, gone_km = step.stop, gone_km + km
            is_full = stops[here].kind == PICKUP and not fits(step.free - pickup.load)
            if is_full or not eta <= min(step.due, dropoff.latest) or ride_s > dropoff.max_ride_s:
                break
            cost += (step.paying - base[drops_off + 2].paying) * (gone_km - step.gone_km)
    return found


@inner
def best_place(instance: Instance, space: Row, driver: Row, base: Table, count: int, rider: int, tour: Table) -> bool:
    """Leaves the best tour with the rider in it, timed. False if there is none. The base has had `note_bounds`."""
    found = _find_places(instance, space, driver, base, count, rider)
    if not found:
        return False
    as_it_is, best, chosen, laid_out = badness(instance, driver, base, count), math.inf, NOBODY, NOBODY
    while True:
        at = 0
        for other in range(found):
            at = other if space.place_costs[other] < space.place_costs[at] else at
        is_last = not as_it_is + space.place_costs[at] < best - PENALTY_KM * 1e-14
        if is_last and chosen in (NOBODY, laid_out):
            return chosen != NOBODY
        laid_out = chosen if is_last else at
        lay_out_with(instance, driver, base, count, rider, space.places[laid_out, 0], space.places[laid_out, 1], tour)
        space.place_costs[laid_out] = math.inf
        if not broken_rules(instance, driver, tour, count + 2, True):
            cost = badness(instance, driver, tour, count + 2)
            if cost < best:
                best, chosen = cost, laid_out
