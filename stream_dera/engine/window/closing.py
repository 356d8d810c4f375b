"""Closes windows: upkeep, admission, the search, confirming and expiry, in that order."""

import math
import time
from dataclasses import asdict

from stream_dera.engine.results import WindowResult, WindowTotals
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.window.admission import admit, expire
from stream_dera.engine.window.confirming import confirm
from stream_dera.engine.window.upkeep import keep_up
from stream_dera.solver.problem import Population, SearchReport
from stream_dera.solver.search import Search
from stream_dera.travel.interface import Travel

_PUBLISHING_S = 1e-4
"""Kept back from a time limit for each waiting rider, but never more than a fifth of it."""


class WindowCloser:
    def __init__(self, market: Market, motion: Motion, travel: Travel) -> None:
        self.population: Population | None = None
        self.provisional = 0
        self._market, self._motion, self._travel = market, motion, travel
        self._search: Search | None = None

    def next_due(self) -> float:
        """No close before this time could decide anything."""
        market = self._market
        if market.changed_drivers or market.newly_waiting or self._should_search():
            return -math.inf
        return min(market.tables.drivers.first_due(), market.tables.rides.first_due() - market.settings.window)

    def close(self, now: float, next_close: float, time_limit: float | None, *, one_shot: bool = False) -> None:
        """With an infinite `next_close` this is the only window, and everybody is answered."""
        began, market, report = time.perf_counter(), self._market, None
        market.outbox.clock = now
        keep_up(market, self._motion, now)
        admit(market, self._travel)
        if self._should_search():
            report = self._match(now, next_close, None if time_limit is None else began + time_limit, one_shot)
        expire(market, next_close)
        if not market.waiting:
            self.population, self.provisional = None, 0
        self.report(now, report, began)

    def report(self, now: float, search: SearchReport | None, began: float) -> None:
        market = self._market
        facts, outbox = market.tables.drivers.facts, market.outbox
        result = WindowResult(
            time=now,
            search=search,
            waiting_riders=len(market.waiting),
            provisional_riders=self.provisional,
            confirmed_riders=len(market.rides) - len(market.waiting),
            drivers=len(market.drivers),
            free_drivers=int(facts["free"].sum()),
            seats=int(facts["seats"].sum()),
            seats_taken=int(facts["load"].sum()),
            **asdict(outbox.totals),
            solve_seconds=time.perf_counter() - began,
        )
        outbox.step.windows.append(result)
        outbox.totals = WindowTotals()

    def _should_search(self) -> bool:
        """Time alone makes no match possible, so a search that matched nobody is not repeated until rows change."""
        return bool(self._market.waiting) and (self._market.changed_since_search or self.provisional > 0)

    def _match(self, now: float, next_close: float, deadline: float | None, one_shot: bool) -> SearchReport:
        market, settings = self._market, self._market.settings
        if self._search is None:
            self._search = Search(settings.solver, effort=settings.effort, seed=settings.seed, threads=settings.threads)
        view = market.tables.view(now, self._travel, (market.rides[serial] for serial in sorted(market.declining)))
        left = None
        if deadline is not None:
            left = max(deadline - time.perf_counter(), 1e-3)
            left -= min(left / 5, len(market.waiting) * _PUBLISHING_S)
        carried = None if settings.cold else self.population
        solution = self._search.run(view.problem, self._travel, carried, time_limit=left, one_shot=one_shot)
        self.population = None if settings.cold else solution.population
        market.changed_since_search = solution.report.cut_short
        self.provisional = confirm(market, self._motion, view, solution.routes, next_close)
        return solution.report
