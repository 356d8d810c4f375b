"""Keeps a plan's legs and times in step with its stops. The times are the evaluator's."""

import math
from collections.abc import Iterator, Sequence

from stream_dera.engine.fleet.driver import Driver, Visit
from stream_dera.engine.fleet.legs import Legs
from stream_dera.engine.fleet.rows import DriverRows, Leg
from stream_dera.engine.rides.ride import Place
from stream_dera.solver.instance import BREAK, DROPOFF
from stream_dera.solver.plans import Rule, Timed, stay_seconds, time_plans
from stream_dera.solver.problem import SAME_PLACE_KM
from stream_dera.travel.learned.learner import Learner

MOST_PLACES = 12
"""Tried for each stop that is forced into a plan, from about its earliest time."""
EARLIER_S = 1800.0
_NEVER = Rule.SEATS | Rule.CAPACITY | Rule.SHARING


class Timetable:
    """It changes the drivers that it is given, and leaves it to its callers to tell the fleet."""

    def __init__(self, rows: DriverRows, legs: Legs, learner: Learner) -> None:
        self._rows, self._legs, self._learner = rows, legs, learner

    def stay_after(self, driver: Driver, made: Visit) -> float:
        """How long it stays at a stop that has just left its plan."""
        following = driver.next_ride_stop
        is_shared = following is not None and following.km < SAME_PLACE_KM
        return stay_seconds(made.kind, made.stay_s, is_shared, self._learner.stop_seconds)

    def estimate(self, here: Place, visit: Visit) -> None:
        visit.origin, visit.base_seconds, visit.is_measured = here, 0.0, False
        if visit.kind == BREAK:
            visit.place = here
        visit.km, visit.seconds = self._legs.estimate(here, visit.place)

    def set_stops(self, driver: Driver, stops: list[Visit]) -> None:
        """Legs that this changes are estimated. The driver must be at its `place`, and the plan be timed afterwards."""
        had_riders, before, driver.stops = driver.has_riders, driver.next_ride_stop, stops
        after = driver.next_ride_stop
        if driver.tracking and not (before and after and before.place == after.place):
            driver.tracking.turn()
        if driver.has_riders:
            driver.goal = None
        elif had_riders:
            driver.idle_since = driver.free_at
        self.relink(driver)

    def relink(self, driver: Driver) -> None:
        """Estimate the legs that no longer start where the car will be."""
        here = driver.place
        for visit in driver.visits:
            if visit.origin != here:
                self.estimate(here, visit)
            here = visit.place

    def retime(self, drivers: Sequence[Driver]) -> None:
        if drivers:
            etas = iter(self.evaluate(drivers).etas)
            for driver in drivers:
                for stop in (driver.goal, *driver.stops) if driver.goal else driver.stops:
                    stop.eta = next(etas)
                self.time_end(driver, next(etas))

    def evaluate(self, drivers: Sequence[Driver]) -> Timed:
        """Changes nothing."""
        plans = [self._rows.plan(d, [d.goal, *d.stops] if d.goal else d.stops) for d in drivers]
        return time_plans(plans, self._learner.stop_seconds)

    @staticmethod
    def time_end(driver: Driver, soonest: float) -> None:
        """A commuter goes home after its last stop. One that never had a rider, and a van, wait as long as they can."""
        if end := driver.end:
            offer = driver.offer
            waits = offer.latest_arrival < math.inf and not (offer.is_commuter and (driver.stops or driver.has_started))
            end.eta = max(soonest, offer.latest_arrival) if waits else soonest

    def measure(self, drivers: Sequence[Driver], now: float, *, retime_all: bool = False) -> None:
        """Replace estimated legs, and time those plans again. Where there is no road, the estimate stands."""
        visits: list[Visit] = []
        ends, changed, under_way = [], [], []
        for driver in drivers:
            here, before = driver.place, len(visits)
            for visit in driver.visits:
                if visit.kind == BREAK:
                    visit.place = here
                if not visit.is_measured or visit.origin != here:
                    visits.append(visit)
                    ends.append((here, visit.place))
                here = visit.place
            if len(visits) > before:
                changed.append(driver)
                if (tracking := driver.tracking) and tracking.is_on_its_way and visits[before] is driver.heading:
                    under_way.append(visits[before])
        for visit, (here, _), km, seconds, base in (
            zip(visits, ends, *self._legs.measure(ends, now), strict=True) if ends else ()
        ):
            visit.origin, visit.km, visit.seconds, visit.base_seconds = here, km, seconds, base
            if seconds == math.inf:
                self.estimate(here, visit)
            visit.is_measured = True
        for leg in under_way if self._learner.has_learned else ():
            if leg.base_seconds and leg.km >= SAME_PLACE_KM:
                leg.seconds -= self._learner.state.start_seconds
        self.retime(drivers if retime_all else changed)

    def force(self, driver: Driver, new: Sequence[Visit]) -> list[Visit]:
        """Its stops with one or two more, which no deadline may refuse.

        They go where they overfill the car least, then break fewest breaks, then make riders least late, then get them
        there soonest.
        """
        orders = list(_orders(driver.stops, new))
        if len(orders) == 1:
            return orders[0]
        plans = [self._rows.plan(driver, order, self._legs_of(driver, order)) for order in orders]
        timed, size = time_plans(plans, self._learner.stop_seconds), len(orders[0]) + 1

        def harm(number: int) -> tuple[int, int, int, float]:
            etas, broken, late_s = (values[number * size : (number + 1) * size] for values in timed)
            rules = list(map(int, broken))
            arrivals = sum(
                eta - driver.free_at for eta, stop in zip(etas, orders[number], strict=False) if stop.kind == DROPOFF
            )
            overfull, breaks = (sum(bool(rule & kind) for rule in rules) for kind in (int(_NEVER), int(Rule.BREAK)))
            return overfull, breaks, math.ceil(sum(late_s)), arrivals

        return orders[min(range(len(orders)), key=harm)]

    def _legs_of(self, driver: Driver, stops: list[Visit]) -> list[Leg]:
        here, legs = driver.place, []
        for visit in [*stops, driver.end] if driver.end else stops:
            there = here if visit.kind == BREAK else visit.place
            is_known = visit.origin == here and visit.place == there
            legs.append((visit.km, visit.seconds) if is_known else self._legs.estimate(here, there))
            here = there
        return legs


def _orders(stops: list[Visit], new: Sequence[Visit]) -> Iterator[list[Visit]]:
    *boarding, last_new = new
    first = sum(stop.eta < new[0].earliest - EARLIER_S for stop in stops) if new[0].kind != DROPOFF else 0
    last = min(first + MOST_PLACES, len(stops))
    for picks_up in range(first, last + 1) if boarding else [first]:
        for drops_off in range(picks_up, last + 1):
            yield [*stops[:picks_up], *boarding, *stops[picks_up:drops_off], last_new, *stops[drops_off:]]
    if last < len(stops):
        yield [*stops, *new]
