"""The last step of a close, once a minute: renew the forecast, set the prices and move idle cars."""

import math

import numpy as np
from msgspec import Struct, field

from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.forecast.demand import Demand, DemandState
from stream_dera.engine.forecast.prices import Prices, prices_for, spare_cars_map
from stream_dera.engine.rides.ride import WAITING
from stream_dera.solver.problem import Table

RENEW_S = 60.0
SPARE_S = 120.0
QUIET_S = 1800.0
"""This long after the last request, no window closes just to move cars."""


class LookAheadState(Struct):
    demand: DemandState = field(default_factory=DemandState)
    next_renewal: float = 0.0
    active_until: float = 0.0


class StoredForecast(Struct):
    cells: bytes = b""
    prices: Prices | None = None


class LookAhead:
    def __init__(self, on: Operations, state: LookAheadState, stored: StoredForecast) -> None:
        settings = on.settings
        self._stored: StoredForecast | None
        self._on, self.state = on, state
        self._sets_prices = on.in_stream and settings.look_ahead and settings.solver == "dera"
        self._moves_cars = on.in_stream and settings.reposition
        self.demand = Demand(state.demand, stored.cells) if self._sets_prices or self._moves_cars else None
        self._set_prices(stored.prices if self._sets_prices else None)
        self._stored = stored

    def stored(self) -> StoredForecast:
        """The same object until the next renewal."""
        if self._stored is None:
            self._stored = StoredForecast(self.demand.cells.tobytes() if self.demand else b"", self.prices)
        return self._stored

    def next_due(self) -> float:
        state = self.state
        is_active = self._on.fleet.free_drivers and state.next_renewal <= state.active_until
        return state.next_renewal if self._moves_cars and is_active else math.inf

    def forget_stale_prices(self, now: float) -> None:
        if self.prices and now > self.state.next_renewal + 2 * max(RENEW_S, self._on.settings.window_seconds):
            self._set_prices(None)

    def renew(self, now: float) -> None:
        on, fleet, demand, state = self._on, self._on.fleet, self.demand, self.state
        if demand is None or now < state.next_renewal or not (demand.state.rides or len(demand.cells)):
            return
        if demand.state.requests or on.book.counts[WAITING]:
            state.active_until = now + QUIET_S
        state.next_renewal, self._stored = (now // RENEW_S + 1) * RENEW_S, None
        demand.update(now, on.settings.window_seconds)
        if not fleet.fleet_vehicles:
            self._set_prices(None)
            return
        drivers = (table := fleet.table).take(table.open_slots())
        riders = (table := on.pool.table).take(table.open_slots())
        if self._sets_prices:
            is_present = (riders["is_promised"] > 0) & (riders["is_booked"] == 0)
            np.add.at(drivers["present_riders"], _driver_rows(drivers, riders[is_present])[0], 1)
            fleet.has_news |= self.prices is not None
            at_once = on.settings.answer_within is not None
            self._set_prices(prices_for(demand, drivers, now, moves_cars=self._moves_cars, answers_at_once=at_once))
        if self._moves_cars and fleet.free_drivers:
            self._move_cars(demand, drivers, riders, now)

    def _set_prices(self, prices: Prices | None) -> None:
        self.prices, self._stored = prices, None
        self.price_map = (
            prices.as_map() if prices else spare_cars_map() if self._sets_prices and self._moves_cars else None
        )

    def _move_cars(self, demand: Demand, drivers: Table, riders: Table, now: float) -> None:
        # Only here, since importing scipy takes as long as a small replay.
        from stream_dera.engine.forecast.moves import HORIZON_S, LONGEST_DRIVE_S, choose_moves

        on, needed_at = self._on, _needed_at(drivers, riders)
        # There and back, before it has to set off for a rider of the standing solution.
        longest_s = (needed_at - now) / 2 - SPARE_S
        drivers["movable_from"][needed_at < now + 2 * HORIZON_S] = np.inf
        drivers["latest_arrival"] = np.minimum(drivers["latest_arrival"], now + 2 * HORIZON_S + longest_s)
        unmatched = map(on.book.rides.__getitem__, riders["serial"][riders["choices"][:, 0] == 0].tolist())
        moves = choose_moves(
            demand, drivers, [ride.origin for ride in unmatched if now < ride.ready < now + HORIZON_S], now
        )
        if not moves:
            return
        movers = [on.fleet.drivers[move.driver] for move in moves]
        limits = np.minimum(
            longest_s[np.searchsorted(drivers["serial"], [d.serial for d in movers])], 1.5 * LONGEST_DRIVE_S
        )
        legs = on.legs.measure([(driver.place, move.goal) for driver, move in zip(movers, moves, strict=True)], now)
        for driver, move, most_s, km, seconds, _ in zip(movers, moves, limits.tolist(), *legs, strict=True):
            if not (seconds <= most_s and on.plans.reposition(driver, move.goal, km, seconds, now)):
                on.plans.withhold_advice(driver, now + LONGEST_DRIVE_S)  # a river, a fence or a break lies between


def _needed_at(drivers: Table, riders: Table) -> Table:
    """When each driver has to know of its first rider in the standing solution."""
    needed_at, (rows, found) = np.full(len(drivers), np.inf), _driver_rows(drivers, riders)
    np.minimum.at(needed_at, rows, riders["due"][found])
    return needed_at


def _driver_rows(drivers: Table, riders: Table) -> tuple[Table, Table]:
    """The rows of the riders' drivers in the standing solution, and which riders have one."""
    serials, chosen = drivers["serial"], riders["choices"][:, 0]
    rows = np.minimum(np.searchsorted(serials, chosen), len(drivers) - 1)
    found = serials[rows] == chosen
    return rows[found], found
