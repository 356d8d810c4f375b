"""The first step of a close: bring the drivers that changed or are due up to the clock."""

import math
from operator import attrgetter

from stream_dera.engine.handlers.drivers import take_off_duty
from stream_dera.engine.state.drivers import Driver
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.plans import schedule_home
from stream_dera.engine.state.rides import settle_limits
from stream_dera.engine.state.tracker import Tracker
from stream_dera.engine.window.kerb import end_hopeless_wait
from stream_dera.engine.window.lateness import give_up_on_lost_car, pickups_at_risk
from stream_dera.engine.window.mending import mend, needs_mending
from stream_dera.solver.problem import GRACE_S

LONGEST_OVERDUE_S = 3600
"""A driver that must report its stops, and says nothing for this long after one was due, counts as silent."""
RETIME_CHANGE = 0.04
"""When the learned pace has moved by this share, a driver's later legs are measured again too."""
NO_ADVICE_S = 1800.0
GOAL_LATE_S = 600.0


def keep_up(market: Market, motion: Motion, tracker: Tracker, now: float) -> list[Driver]:
    """Returns the drivers that have a pickup at risk."""
    drivers, changed = _drivers_to_look_at(market, now), market.changed_drivers
    under_way = [driver for driver in drivers if driver.stops or driver.home or driver.goal]
    factor = market.learner.state.factor
    for driver in under_way:
        if driver.off_plan and abs(factor / driver.timed_with - 1) > RETIME_CHANGE:
            driver.timed_with = factor
            changed.add(driver.driver_id)
            for visit in driver.visits:
                visit.measured = False
    motion.measure(under_way)
    silence, unsettled = market.settings.silence or math.inf, []
    # One pass for each driver: in a large region, a second would find nothing left in the processor's cache.
    for driver in drivers:
        if driver.wants_defaults or (driver.home and not driver.direct_km):
            _settle_offer(market, driver)
        if (tracking := driver.tracking) and tracking.is_fresh:
            tracker.extend_trail(driver, tracking)
        if driver.last_heard + silence < now or driver.overdue_since + LONGEST_OVERDUE_S < now:
            _fall_silent(market, motion, driver, silence)
        _follow_plan(market, motion, driver, now)
        if needs_mending(market, motion, driver, now):
            unsettled.append(driver)
        else:
            _finish(market, motion, driver, now)
    if unsettled:
        mend(market, motion, unsettled, now)
        for driver in unsettled:
            _finish(market, motion, driver, now)
    changed.clear()
    return [driver for driver in under_way if driver.at_risk]


def _finish(market: Market, motion: Motion, driver: Driver, now: float) -> None:
    in_question = driver.stops and (driver.off_plan or driver.at_risk or driver.tracking)
    driver.at_risk = bool(in_question and pickups_at_risk(market, driver, now))
    driver.off_plan = driver.offer_changed = False
    if not driver.stops and _is_done(driver, now):
        motion.retire(driver)
    elif driver.driver_id in market.changed_drivers:
        market.write(driver)
    else:
        market.write_place(driver)


def _drivers_to_look_at(market: Market, now: float) -> list[Driver]:
    """In the order of their serials. An idle car that only reported its place is dealt with here and now."""
    changed, by_serial, moved = market.changed_drivers, market.by_serial, market.moved_drivers
    changed.update([by_serial[due].driver_id for due in market.drivers_due.take_before(math.nextafter(now, math.inf))])
    drivers = [market.drivers[name] for name in changed]
    if moved:
        for name in changed:
            moved.pop(name, None)
        for driver in moved.values():
            if driver.stops or driver.home or driver.goal or (tracking := driver.tracking) is None or tracking.trail_to:
                drivers.append(driver)
            else:
                tracking.is_fresh = False
                market.write_idle_place(driver, tracking)
        moved.clear()
    drivers.sort(key=attrgetter("serial"))
    return drivers


def _settle_offer(market: Market, driver: Driver) -> None:
    """Fill in what depends on the length of the driver's own trip."""
    home, settings = driver.home, market.settings
    if home and not driver.stops and not driver.started:
        driver.direct_km = home.km
    if not driver.wants_defaults:
        return
    driver.wants_defaults = False
    if home is None:
        driver.latest_arrival = driver.ready + settings.default_shift
        return
    seconds, km = sum(visit.seconds for visit in driver.visits), sum(visit.km for visit in driver.visits)
    driver.latest_arrival = driver.ready + settings.default_wait + seconds * settings.default_detour
    if driver.stops:
        driver.latest_arrival = max(driver.latest_arrival, home.eta)
    if driver.tolerance_km == math.inf:
        driver.tolerance_km = driver.odometer_km + km * settings.default_detour + settings.default_tolerance_km
    schedule_home(driver, market.learner.stop_seconds)


def _fall_silent(market: Market, motion: Motion, driver: Driver, silence: float) -> None:
    if not driver.offline:
        motion.catch_up(driver, min(driver.overdue_since + LONGEST_OVERDUE_S, driver.last_heard + silence))
        take_off_duty(market, driver, "silent")


def _follow_plan(market: Market, motion: Motion, driver: Driver, now: float) -> None:
    if driver.broke_down_at < math.inf:
        _unload(market, motion, driver, now)
    if 0 < driver.benched_until <= now:
        driver.benched_until, driver.freed_in = 0.0, market.searches
    if driver.goal:
        _follow_advice(motion, driver, now)
    if not (driver.stops or driver.goal):
        return
    if driver.goal or driver.stops[0].eta <= now:
        motion.catch_up(driver, now)
    if driver.stops and driver.stops[0].eta <= now:
        # Due but not reported, so it is taken to be waiting there.
        driver.overdue_since, driver.off_plan = min(driver.overdue_since, now), True
    else:
        driver.overdue_since = math.inf
    if driver.stops and driver.tracking and driver.tracking.at_stop_since < now and market.settings.stops == "reported":
        end_hopeless_wait(market, driver, driver.tracking.at_stop_since, now)
    if driver.at_risk:
        give_up_on_lost_car(market, driver, now)


def _follow_advice(motion: Motion, driver: Driver, now: float) -> None:
    """Advice that is ignored is dropped, and not repeated for a while."""
    goal, tracking = driver.goal, driver.tracking
    assert goal is not None
    if tracking and (tracking.is_stalled or goal.eta > goal.published_eta + GOAL_LATE_S):
        driver.goal, driver.no_advice_until, tracking.still_since = None, now + NO_ADVICE_S, math.inf
    elif not driver.takes_riders and goal.eta > now:
        motion.pin([driver], now)
        driver.goal = None


def _unload(market: Market, motion: Motion, driver: Driver, now: float) -> None:
    """The riders of a broken car wait again where it stands. Their own deadlines give way to the default ones."""
    motion.pin([driver], min(driver.broke_down_at, now))
    driver.broke_down_at, driver.home = math.inf, None
    for ride in [market.rides[stop.ride] for stop in driver.stops if stop.ride in market.rides and not stop.is_pickup]:
        market.release(ride, "driver_offline", "breakdown")
        own_arrival, ride.origin, ride.ready, ride.received = ride.latest_arrival, driver.place, now, now
        ride.latest_arrival = ride.max_ride_s = ride.tolerance_km = math.inf
        ride.wants_defaults, ride.best_fit = True, 0
        (km,), (seconds,), _ = motion.legs([(ride.origin, ride.destination)])
        settle_limits(ride, km, seconds, market.settings, market.learner.stop_seconds, in_stream=True)
        if own_arrival < math.inf:
            ride.latest_arrival = max(ride.latest_arrival, own_arrival)
    driver.stops_changed |= bool(driver.stops)
    driver.stops = []


def _is_done(driver: Driver, now: float) -> bool:
    if driver.offline or (driver.finishing and not driver.home):
        return True
    return driver.home.eta <= now if driver.home else driver.latest_arrival + GRACE_S <= now
