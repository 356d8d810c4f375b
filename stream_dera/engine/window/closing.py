"""Closes windows: learning, upkeep, admission, orders, changes, rescues, the search, answers and looking ahead."""

import math
import time
from dataclasses import fields
from operator import attrgetter

import numpy as np
from msgspec import Struct, field

from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.fleet.upkeep import keep_up
from stream_dera.engine.handlers.orders import obey_orders
from stream_dera.engine.results import WindowResult, WindowTotals
from stream_dera.engine.rides.ride import ACCEPTED, WAITING
from stream_dera.engine.window.admission import admit, put_to_sleep
from stream_dera.engine.window.answering import answer, tell_riders_of
from stream_dera.engine.window.changes import change
from stream_dera.engine.window.looking_ahead import LookAhead
from stream_dera.engine.window.refusing import expire
from stream_dera.engine.window.rescue import rescue
from stream_dera.engine.window.searching import Found, Searching
from stream_dera.model.events import RideChange
from stream_dera.solver.problem import GRACE_S, Listed, Outlook, SearchReport, Table

IMPROVE_EVERY_S = 15.0
"""In shorter windows, new riders are put into the standing solution, and the whole of it is searched only so often."""
FEW_RIDERS = 16
"""With no more, searching the whole region costs hardly more than searching a part."""
CROWD, FLOOD = 6, 128
"""Without `--answer-within`, fewer riders on their last chance have had others. A flood does not wait for its last."""
_TOTALS = [field.name for field in fields(WindowTotals)]
_totals_of = attrgetter(*_TOTALS)


class Progress(Struct):
    """What the searches so far have left, beside the riders' rows."""

    improved_at: float = -math.inf
    changes: list[RideChange] = field(default_factory=list)
    due: float = math.inf
    """When a driver or a rider next has to be told of a match."""
    provisional: int = 0


class WindowCloser:
    def __init__(self, on: Operations, look_ahead: LookAhead, progress: Progress) -> None:
        self.progress, self.look_ahead, self.searching = progress, look_ahead, Searching(on, look_ahead)
        self._on, self._window = on, on.settings.window_seconds
        self._has_parts = on.in_stream and on.settings.solver == "dera" and not on.settings.cold
        self._expects_reports = on.settings.learn and on.settings.stops == "reported"
        self._note_standing()

    def next_due(self) -> float:
        """No close before this time could decide anything."""
        fleet, pool, progress = self._on.fleet, self._on.pool, self.progress
        if fleet.changed or fleet.moved or pool.new or pool.ordered or progress.changes:
            return -math.inf
        due = min(pool.waking.first(), pool.expiring.first(), progress.due) - self._window
        if pool.searched and (fleet.has_news or pool.has_news):
            due = -math.inf if fleet.replanned else min(due, self._improving_due())
        return min(due, fleet.due.first(), self.look_ahead.next_due())

    def close(self, now: float, next_close: float, time_limit: float | None) -> None:
        """With an infinite `next_close` this is the only window, and everybody is answered."""
        began, on, progress = time.perf_counter(), self._on, self.progress
        on.outbox.clock, deadline = now, None if time_limit is None else began + time_limit
        on.learner.update(now, len(on.fleet.current) if self._expects_reports and on.fleet.has_reports else 0)
        off_plan = keep_up(on, now)
        bookings = admit(on, self.look_ahead.demand, now, next_close)
        if on.pool.ordered:
            obey_orders(on, now)
        self.look_ahead.forget_stale_prices(now)
        while progress.changes:
            change(on, self.searching, progress.changes.pop(0), now)
        if off_plan:
            rescue(on, self.searching, off_plan, now, next_close)
        report = self._match(now, next_close, deadline)
        for driver in off_plan if on.settings.answer_within else ():
            tell_riders_of(on, driver, now)
        lost = expire(on, now, next_close)
        for ride in bookings:
            if ride.status is WAITING and not on.pool.matched_driver(ride):
                put_to_sleep(on, ride, next_close)
        self._note_standing()
        if demand := self.look_ahead.demand:
            demand.state.lost += [ride.origin for ride in lost]
            self.look_ahead.renew(now)
        self.report(now, report, began)

    def report(self, now: float, search: SearchReport | None, began: float) -> None:
        on, book, fleet, prices = self._on, self._on.book, self._on.fleet, self.look_ahead.prices
        result = WindowResult(
            time=now,
            search=search,
            waiting_riders=book.counts[WAITING],
            provisional_riders=self.progress.provisional,
            confirmed_riders=len(book.rides) - book.counts[WAITING],
            accepted_riders=book.counts[ACCEPTED],
            overdue_riders=book.overdue.count_before(now),
            drivers=len(fleet.current),
            stalled_drivers=fleet.count_stalled(),
            silent_drivers=fleet.count_silent(now),
            free_drivers=fleet.free_drivers,
            seats=fleet.seats,
            seats_taken=fleet.people,
            speed_ratio=1 / on.learner.state.factor,
            margin_seconds=on.learner.margin_seconds,
            scarcity=prices.scarcity if prices else 0.0,
            **dict(zip(_TOTALS, _totals_of(on.outbox.totals), strict=True)),
            solve_seconds=time.perf_counter() - began,
        )
        on.outbox.step.windows.append(result)
        on.outbox.totals = WindowTotals()

    def _improving_due(self) -> float:
        is_apart = self._has_parts and len(self._on.pool.searched) > FEW_RIDERS
        return self.progress.improved_at + IMPROVE_EVERY_S - GRACE_S if is_apart else -math.inf

    def _match(self, now: float, next_close: float, deadline: float | None) -> SearchReport | None:
        """Time alone makes no match possible, and spoils none before it is due."""
        on, fleet, progress = self._on, self._on.fleet, self.progress
        has_news, found, report = fleet.has_news or on.pool.has_news, None, None
        if on.pool.searched and (has_news or progress.due < next_close):
            if now >= self._improving_due():
                found = self.searching.whole(now, next_close, now - progress.improved_at, deadline)
                fleet.searches, progress.improved_at, report = fleet.searches + 1, now, found.solution.report
                fleet.has_news, on.pool.has_news = False, not found.solution.is_settled
            else:
                found = self.searching.part(now, next_close, deadline)
        fleet.replanned.clear()
        if found:
            self.searching.keep(found)
            answer(on, found, now, next_close)
            self._give_crowd_its_cars(found, now, next_close, deadline)
        return report

    def _give_crowd_its_cars(self, found: Found | None, now: float, next_close: float, deadline: float | None) -> None:
        """Riders at one spot list the same cars. Those who are left look again, for as long as that places some."""
        on, before = self._on, math.inf
        while found and self._has_parts and 0 < len(left := self._left_of_crowd(found.riders, next_close)) < before:
            on.pool.table.rows["listed"][on.pool.slots_of(left)] = Listed.NOT_YET
            found, before = self.searching.part(now, next_close, deadline), len(left)
            if found:
                self.searching.keep(found)
                answer(on, found, now, next_close)

    def _left_of_crowd(self, riders: Table, next_close: float) -> list[int]:
        """The serials of a flood for which cars are free, or else of those who cannot wait for the next search."""
        on, least = self._on, 1 if self._on.settings.answer_within else CROWD
        free_drivers = on.fleet.free_drivers
        if min(len(riders), free_drivers) >= FLOOD:
            ready = _crowded_out(riders, riders["earliest_pickup"] < next_close)
            if len(ready) >= FLOOD:
                return ready
        if not free_drivers or on.pool.expiring.count_before(next_close) < least:
            return []
        expiring = _crowded_out(riders, riders["no_due"] < next_close)
        return expiring if len(expiring) >= least else []

    def _note_standing(self) -> None:
        rows, progress = self._on.pool.table.rows, self.progress
        is_matched = (rows["is_open"] > 0) & (rows["choices"][:, 0] > 0)
        progress.due = float(rows["due"].min(where=is_matched, initial=math.inf))
        progress.provisional = int(np.count_nonzero(is_matched & (rows["leeway_s"] == 0)))


def _crowded_out(riders: Table, among: Table) -> list[int]:
    is_left = among & (riders["choices"][:, 0] == 0) & (riders["outlook"] == Outlook.GIVEN_TO_OTHER_RIDERS)
    return list(riders["serial"][is_left].tolist())
