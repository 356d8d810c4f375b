"""Closes windows: learning, upkeep, admission, orders, rescues, the search, confirming, answers and looking ahead."""

import math
import time
from dataclasses import fields

import numpy as np
from msgspec import Struct

from stream_dera.engine.results import WindowResult, WindowTotals
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.rides import Ride
from stream_dera.engine.state.tracker import Tracker
from stream_dera.engine.window.admission import admit, put_to_sleep
from stream_dera.engine.window.answers import expire, outlook_of
from stream_dera.engine.window.confirming import confirm
from stream_dera.engine.window.looking_ahead import LookAhead
from stream_dera.engine.window.orders import obey_orders
from stream_dera.engine.window.rescue import rescue
from stream_dera.engine.window.upkeep import keep_up
from stream_dera.engine.window.view import view_of
from stream_dera.solver.problem import NOBODY, RIDER, Outlook, Population, SearchReport, Table
from stream_dera.solver.search import Search
from stream_dera.travel.interface import Travel

_PUBLISHING_S = 1e-4
"""Kept back from a time limit for each waiting rider, but never more than a fifth of it."""
_TOTALS = [field.name for field in fields(WindowTotals)]


class Carried(Struct):
    """What the last search left."""

    population: Population | None = None
    provisional: int = 0
    due: float = math.inf
    """When a provisional match next has to be confirmed."""


class WindowCloser:
    def __init__(self, market: Market, motion: Motion, travel: Travel, look_ahead: LookAhead, carried: Carried) -> None:
        self.carried, self.look_ahead, self.tracker = carried, look_ahead, Tracker(market, motion)
        self._market, self._motion, self._travel = market, motion, travel
        self._search: Search | None = None

    def next_due(self) -> float:
        """No close before this time could decide anything."""
        market = self._market
        if market.has_driver_news or market.newly_waiting or market.ordered or self._should_search(-math.inf):
            return -math.inf
        rides_due = min(market.rides_waking.first(), market.rides_expiring.first(), self.carried.due)
        return min(market.drivers_due.first(), rides_due - market.settings.window, self.look_ahead.next_due())

    def close(self, now: float, next_close: float, time_limit: float | None) -> None:
        """With an infinite `next_close` this is the only window, and everybody is answered."""
        began, market, motion, report = time.perf_counter(), self._market, self._motion, None
        market.outbox.clock, deadline = now, None if time_limit is None else began + time_limit
        market.learner.fit(now)
        at_risk = keep_up(market, motion, self.tracker, now)
        if at_risk:
            rescue(market, motion, self._travel, at_risk, now)
        bookings = admit(market, motion, self.look_ahead.demand, next_close)
        obey_orders(market, motion, now)
        self.look_ahead.forget_stale_prices(now)
        if self._should_search(next_close):
            report = self._match(now, next_close, deadline)
            self._place_bookings(bookings, now, next_close, deadline)
        lost = expire(market, self.carried.population, now, next_close)
        if not market.rows.riders:
            self.carried = Carried()
        if demand := self.look_ahead.demand:
            demand.state.lost += [ride.origin for ride in lost]
            if now >= self.look_ahead.state.next_renewal:
                self.look_ahead.renew(now, self._spoken_for())
        market.forget_lapsed(now)
        self.report(now, report, began)

    def report(self, now: float, search: SearchReport | None, began: float) -> None:
        market, outbox, prices, learner = (
            self._market,
            self._market.outbox,
            self.look_ahead.prices,
            self._market.learner,
        )
        result = WindowResult(
            time=now,
            search=search,
            waiting_riders=len(market.waiting),
            provisional_riders=self.carried.provisional,
            confirmed_riders=len(market.rides) - len(market.waiting),
            overdue_riders=sum(
                ride.first_eta < math.inf and not ride.on_board and now > ride.last_pickup(0.0) + 60
                for ride in market.rides.values()
            ),
            drivers=len(market.drivers),
            free_drivers=market.free_drivers,
            seats=market.seats,
            seats_taken=market.seats_taken,
            speed_ratio=1 / learner.state.factor,
            margin_seconds=learner.margin_seconds,
            scarcity=prices.scarcity if prices else 0.0,
            **{name: getattr(outbox.totals, name) for name in _TOTALS},
            solve_seconds=time.perf_counter() - began,
        )
        outbox.step.windows.append(result)
        outbox.totals = WindowTotals()

    def _should_search(self, next_close: float) -> bool:
        """Time alone makes no match possible, and spoils none before it is due."""
        return bool(self._market.rows.riders) and (self._market.changed_since_search or self.carried.due < next_close)

    def _match(self, now: float, next_close: float, deadline: float | None) -> SearchReport:
        market, settings, rows = self._market, self._market.settings, self._market.rows.riders
        if self._search is None:
            self._search = Search(
                settings.solver,
                effort=settings.effort,
                seed=settings.seed,
                threads=settings.threads,
                cold=settings.cold,
            )
        declines = (
            (serial, name) for serial in market.declining if serial in rows for name in market.rides[serial].declined_by
        )
        view = view_of(market, self._travel, now, rows.table(RIDER), declines)
        view.problem.prices, view.problem.next_close = self.look_ahead.price_map, next_close
        left = None
        if deadline is not None:
            left = max(deadline - time.perf_counter(), 1e-3)
            left -= min(left / 5, len(rows) * _PUBLISHING_S)
        routes, population, report, is_settled = self._search.run(
            view.problem, self._travel, self.carried.population, time_limit=left, one_shot=not market.in_stream
        )
        market.searches += 1
        market.changed_since_search = not is_settled
        provisional = int(np.count_nonzero(population.choices[0] != NOBODY)) - confirm(
            market, self._motion, view, routes, next_close
        )
        self.carried = Carried(
            population, provisional, float(routes.heads["due"].min(initial=math.inf)) if provisional else math.inf
        )
        return report

    def _place_bookings(self, bookings: list[Ride], now: float, next_close: float, deadline: float | None) -> None:
        """One search gives a car only a few riders, so it is repeated for as long as that places far bookings."""

        def has_prospects(ride: Ride) -> bool:
            return outlook_of(ride, self.carried.population) == Outlook.GIVEN_TO_OTHER_RIDERS

        left = [ride for ride in bookings if not ride.promise]
        while (
            len(left) < len(bookings) and any(map(has_prospects, left)) and time.perf_counter() < (deadline or math.inf)
        ):
            self._match(now, next_close, deadline)
            bookings, left = left, [ride for ride in left if not ride.promise]
        for ride in left:
            put_to_sleep(self._market, ride, next_close, has_prospects=has_prospects(ride))

    def _spoken_for(self) -> Table:
        population, waiting = self.carried.population, self._market.waiting
        if population is None or not self._market.settings.reposition:
            return np.empty(0, np.int64)
        still_waits = np.array([serial in waiting for serial in population.riders.tolist()], np.bool_)
        return np.asarray(population.drivers[population.choices[0][still_waits & (population.choices[0] != NOBODY)]])
