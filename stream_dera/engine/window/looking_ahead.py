"""The last step of a close, once a minute: renew the forecast, set the prices and move idle cars."""

import math

import numpy as np
from msgspec import Struct, field

from stream_dera.engine.forecast.demand import Demand, DemandState
from stream_dera.engine.forecast.prices import Prices, prices_for, spare_cars_map
from stream_dera.engine.state.drivers import GOAL, Visit
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.solver_rows import DRIVER_ROW
from stream_dera.solver.problem import RIDER, Table

RENEW_S = 60.0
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
    def __init__(self, market: Market, motion: Motion, state: LookAheadState, stored: StoredForecast) -> None:
        settings = market.settings
        self._stored: StoredForecast | None
        self._market, self._motion, self.state = market, motion, state
        self._sets_prices = market.in_stream and settings.look_ahead and settings.solver == "dera"
        self._moves_cars = market.in_stream and settings.reposition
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
        is_active = self._market.free_drivers and state.next_renewal <= state.active_until
        return state.next_renewal if self._moves_cars and is_active else math.inf

    def forget_stale_prices(self, now: float) -> None:
        if self.prices and now > self.state.next_renewal + 2 * max(RENEW_S, self._market.settings.window):
            self._set_prices(None)

    def renew(self, now: float, spoken_for: Table) -> None:
        """`spoken_for` are the serials of drivers with provisional riders."""
        market, demand, state = self._market, self.demand, self.state
        if demand is None or now < state.next_renewal or not (demand.state.rides or len(demand.cells)):
            return
        if demand.state.requests or market.rows.riders:
            state.active_until = now + QUIET_S
        state.next_renewal, self._stored = (now // RENEW_S + 1) * RENEW_S, None
        demand.update(now, market.settings.window)
        if not market.fleet_vehicles:
            self._set_prices(None)
            return
        drivers = market.rows.drivers.table(DRIVER_ROW)
        if self._sets_prices:
            market.changed_since_search |= self.prices is not None
            self._set_prices(prices_for(demand, drivers, now, moves_cars=self._moves_cars))
        if self._moves_cars and market.free_drivers:
            drivers["movable_from"][np.isin(drivers["serial"], spoken_for)] = np.inf
            self._move_cars(demand, drivers, now)

    def _set_prices(self, prices: Prices | None) -> None:
        self.prices, self._stored = prices, None
        self.price_map = (
            prices.as_map() if prices else spare_cars_map() if self._sets_prices and self._moves_cars else None
        )

    def _move_cars(self, demand: Demand, drivers: Table, now: float) -> None:
        # Only here, since importing scipy takes as long as a small replay.
        from stream_dera.engine.forecast.moves import HORIZON_S, LONGEST_DRIVE_S, choose_moves

        market, riders = self._market, self._market.rows.riders.table(RIDER)
        soon = riders["serial"][(riders["earliest_pickup"] > now) & (riders["earliest_pickup"] < now + HORIZON_S)]
        moves = choose_moves(demand, drivers, [market.rides[serial].origin for serial in soon.tolist()], now)
        if not moves:
            return
        movers = [market.by_serial[move.driver] for move in moves]
        legs = self._motion.legs([(driver.place, move.goal) for driver, move in zip(movers, moves, strict=True)])
        for driver, move, km, seconds, _ in zip(movers, moves, *legs, strict=True):
            if seconds <= 1.5 * LONGEST_DRIVE_S:
                driver.free_at = max(driver.free_at, now)
                driver.goal = Visit(
                    GOAL, False, move.goal, km=km, seconds=seconds, measured=True, eta=driver.free_at + seconds
                )
                market.outbox.reposition(driver, driver.goal)
            else:
                driver.no_advice_until = now + LONGEST_DRIVE_S  # a river or a fence lies between
            market.write(driver)
