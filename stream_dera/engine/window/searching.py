"""Hands the solver a problem: the whole region, or the part of it around a few riders."""

import math
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stream_dera.engine.fleet.driver import Driver, Vehicle
from stream_dera.engine.fleet.motion import JUST_SEEN_S
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.rides.ride import Ride
from stream_dera.engine.rides.rows import LEEWAY_S, pack_rider
from stream_dera.engine.window.looking_ahead import LookAhead
from stream_dera.solver.problem import NO_RESERVES, STILL_S, Problem, Solution, Table
from stream_dera.solver.rows import STOP, RiderFacts
from stream_dera.solver.scope import MOST_IN_SCOPE, Pickup, Scope
from stream_dera.solver.search import Search
from stream_dera.travel.interface import Travel
from stream_dera.travel.straight import degrees, unit_vector, unit_vectors

PUBLISHING_S = 1e-4
"""Kept back from a time limit for each waiting rider, but never more than a fifth of it."""
_NOBODY = np.empty(0, np.int32)


class Guest(NamedTuple):
    """A rider that a trial has beside those of the book."""

    ride: Ride
    facts: RiderFacts


class Found(NamedTuple):
    solution: Solution
    riders: Table
    """Their rows as the search has left them, the guests' last."""
    slots: Table


class Searching:
    def __init__(self, on: Operations, look_ahead: LookAhead) -> None:
        self._on, self._look_ahead, settings = on, look_ahead, on.settings
        self._search = Search(
            settings.solver, effort=settings.effort, seed=settings.seed, threads=settings.threads, cold=settings.cold
        )

    def whole(self, now: float, next_close: float, since_s: float, deadline: float | None) -> Found:
        on = self._on
        slots = on.pool.table.open_slots()
        problem = self._problem(now, next_close, on.fleet.table.open_slots(), slots)
        problem.since_s = since_s
        return Found(self._run(problem, deadline), problem.riders, slots)

    def part(self, now: float, next_close: float, deadline: float | None) -> Found | None:
        """Around the riders that are new, and the routes that are due or may be spoilt. None if there are none."""
        slots = self._on.fleet.table.slots
        replanned = np.array([slots[serial] for serial in self._on.fleet.replanned if serial in slots], np.int32)
        return self._search_part(now, next_close, deadline, replanned, (), None)

    def trial(self, now: float, next_close: float, guests: Sequence[Guest], draft: Driver | None = None) -> Found:
        """What a search would give with these riders too, or with this draft of a driver. It changes nothing."""
        replanned = np.array([self._on.fleet.table.slots[draft.serial]], np.int32) if draft else _NOBODY
        found = self._search_part(now, next_close, None, replanned, guests, draft, is_trial=True)
        assert found is not None
        return found

    def keep(self, found: Found) -> None:
        """It becomes the standing solution."""
        book = self._on.book
        book.pool.table.put_back(found.slots, found.riders)
        if book.unsaved is not None:
            book.unsaved.update(found.riders["serial"][: len(found.slots)].tolist())

    def _search_part(
        self,
        now: float,
        next_close: float,
        deadline: float | None,
        replanned: Table,
        guests: Sequence[Guest],
        draft: Driver | None,
        *,
        is_trial: bool = False,
    ) -> Found | None:
        on = self._on
        riders = on.pool.table.rows
        scope = Scope(on.fleet.table.rows, riders, replanned, now, -math.inf if is_trial else next_close)
        scope.riders = scope.riders[: 0 if is_trial else None]
        rides = [on.book.rides[serial] for serial in riders["serial"][scope.riders[: MOST_IN_SCOPE + 1]].tolist()]
        pickups = [_pickup_of(ride) for ride in rides + [guest.ride for guest in guests]]
        drivers, slots = scope.in_play(pickups, on.travel, on.learner.paces(now))
        if not (len(slots) or is_trial):
            return None
        problem = self._problem(now, next_close, self._suited(drivers, guests), slots, guests, draft)
        problem.is_whole, problem.names_cars, in_scope = False, not is_trial, problem.riders["in_scope"]
        in_scope[: len(slots)] = False
        in_scope[slots.searchsorted(scope.riders)] = in_scope[len(slots) :] = True
        return Found(self._run(problem, deadline), problem.riders, slots)

    def _suited(self, slots: Table, guests: Sequence[Guest]) -> Table:
        """A quote may name a need or a load that no open request has, and that the rows therefore leave out."""
        fleet, names = self._on.fleet, self._on.book.rows
        for ride, _ in guests:
            if not (
                set(ride.needs) <= names.needs.numbers.keys()
                and set(ride.load or ()) <= names.load_kinds.numbers.keys()
            ):
                kinds = [fleet.rows.words_of(vehicle)[0] for vehicle in fleet.vehicles if not vehicle.lacks(ride)]
                slots = slots[np.isin(fleet.table.rows["vehicle_kind"][slots], kinds)]
        return slots

    def _problem(
        self,
        now: float,
        next_close: float,
        driver_slots: Table,
        rider_slots: Table,
        guests: Sequence[Guest] = (),
        draft: Driver | None = None,
    ) -> Problem:
        on, table, book, learner = self._on, self._on.fleet.table, self._on.book, self._on.learner
        drivers, riders = table.take(driver_slots), on.pool.table.take(rider_slots, more=len(guests))
        driver_stops, rider_stops = table.stops_of(driver_slots), on.pool.table.stops_of(rider_slots)
        for row, guest in enumerate(guests, len(rider_slots)):
            _overwrite(riders, row, pack_rider(guest.facts))
            rider_stops.append(book.rows.stops(guest.ride))
        for row in np.flatnonzero(drivers["serial"] == draft.serial).tolist() if draft else ():
            assert draft is not None
            facts, driver_stops[row] = on.fleet.rows.whole(draft)
            _overwrite(drivers, row, facts)
        if on.travel.on_roads:
            _move_along_roads(drivers, now, on.travel)
        problem = Problem(
            now=now,
            drivers=drivers,
            riders=riders,
            stops=np.frombuffer(bytearray().join(rider_stops + driver_stops), STOP),
            max_riders=on.fleet.rows.riders_in_a_plan,
            stop_seconds=learner.stop_seconds,
            counts_riders_km=on.settings.minimize == "cost",
            number=on.fleet.searches,
            next_close=next_close,
            prices=self._look_ahead.price_map,
            reserves=_reserves(on) if on.in_stream and len(on.fleet.vehicles) > 1 else NO_RESERVES,
            paces=learner.paces(now),
            margin=learner.state.margin,
        )
        if on.pool.declining or guests:
            serials = riders["serial"][: len(rider_slots)]
            rows = np.flatnonzero(np.isin(serials, list(on.pool.declining)))
            declining = zip(rows.tolist(), map(book.rides.__getitem__, serials[rows].tolist()), strict=True)
            problem.declines = _declines(on, drivers, [*declining, *enumerate((g.ride for g in guests), len(serials))])
        return problem

    def _run(self, problem: Problem, deadline: float | None) -> Solution:
        on, left = self._on, None
        if deadline is not None:
            left = max(deadline - time.perf_counter(), 1e-3)
            left -= min(left / 5, len(problem.riders) * PUBLISHING_S)
        lists_all = not problem.is_whole or (on.in_stream and on.settings.answer_within is not None)
        return self._search.run(problem, on.travel, time_limit=left, one_shot=not on.in_stream, lists_all=lists_all)


def _pickup_of(ride: Ride) -> Pickup:
    return *unit_vector(*ride.origin), ride.last_pickup(0.0) + LEEWAY_S * bool(ride.promise), ride.ready


def _overwrite(table: Table, row: int, facts: bytes) -> None:
    table[row : row + 1].view(np.uint8)[: len(facts)] = np.frombuffer(facts, np.uint8)


def _declines(on: Operations, drivers: Table, rides: Iterable[tuple[int, Ride]]) -> Table:
    pairs = [
        (row, shift.serial) for row, ride in rides for name in ride.declined_by for shift in on.fleet.shifts_of(name)
    ]
    rows, serials = np.array(pairs, np.int64).reshape(-1, 2).T
    known = np.isin(serials, drivers["serial"])
    return np.sort(rows[known] << 32 | np.searchsorted(drivers["serial"], serials[known]))


def _reserves(on: Operations) -> Table:
    """For each kind of vehicle, the share of the fleet that lacks its rarest trait. Seats count if most have fewer."""
    vehicles, holders = on.fleet.vehicles, dict[object, int]()
    for vehicle, count in vehicles.items():
        for trait in _traits(vehicle):
            holders[trait] = holders.get(trait, 0) + count
    total, numbers = vehicles.total(), [on.fleet.rows.words_of(vehicle)[0] for vehicle in vehicles]
    reserves = np.zeros(max(numbers) + 1)
    for number, vehicle in zip(numbers, vehicles, strict=True):
        scarce = (t for t in _traits(vehicle) if not isinstance(t, int) or 2 * holders[t] <= total)
        reserves[number] = max((1 - holders[trait] / total for trait in scarce), default=0.0)
    return reserves


def _traits(vehicle: Vehicle) -> list[object]:
    return [*vehicle.features, *((name,) for name, _ in vehicle.capacity), *range(5, min(vehicle.seats, 16) + 1)]


def _move_along_roads(drivers: Table, now: float, travel: Travel) -> None:
    """On straight lines the search does that."""
    departures = drivers["departure"]
    moving = np.flatnonzero(departures < now - STILL_S)
    if len(moving):
        starts, kms, seconds, gone_km = drivers["start"], drivers["leg_km"], drivers["leg_seconds"], drivers["gone_km"]
        shares = np.minimum((now - departures[moving]) / np.maximum(seconds[moving], STILL_S), 1.0)
        seconds[moving] *= 1 - shares
        unseen = (drivers["heard_by"][moving] == np.inf) | (departures[moving] < now - JUST_SEEN_S)
        moving, shares = moving[unseen], shares[unseen]
        origins, targets = (degrees(places[moving]).round(9) for places in (starts, drivers["toward"]))
        starts[moving] = unit_vectors(travel.along(origins, targets, shares))
        gone_km[moving] = shares * kms[moving]
        kms -= gone_km
        drivers["odometer_km"] += gone_km
