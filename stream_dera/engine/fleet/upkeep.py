"""The first step of a close: bring the drivers that changed or are due up to the clock."""

import math

from stream_dera.engine.fleet.driver import FINISHING, OFFLINE, Driver, Review
from stream_dera.engine.fleet.lateness import Risk, is_hopeless, pickups_at_risk
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.rides.ride import ON_BOARD, Stated
from stream_dera.engine.rides.terms import restate, settle_limits
from stream_dera.solver.instance import DROPOFF, PICKUP
from stream_dera.solver.problem import GRACE_S

LONGEST_OVERDUE_S = 3600
"""A driver that must report its stops, and says nothing for this long after one was due, counts as silent."""
RETIME_CHANGE = 0.04
"""When the learned pace has moved by this share, a driver's later legs are measured again too."""
NO_ADVICE_S = 1800.0
GOAL_LATE_S = 600.0
LEAST_KERB_WAIT_S = 90.0
"""Even for the sake of riders on board, a rider gets this long to come out, or `--kerb-wait` if that is less."""


def keep_up(on: Operations, now: float) -> list[Driver]:
    """Returns the drivers with riders that may not be where their plans had them."""
    drivers = on.fleet.take_changed(now)
    under_way = [driver for driver in drivers if driver.stops or driver.end or driver.goal]
    factor = on.learner.state.factor
    for driver in under_way:
        if driver.review & Review.TIMES and abs(factor / driver.timed_with - 1) > RETIME_CHANGE:
            driver.timed_with = factor
            for visit in driver.visits:
                visit.is_measured = False
    on.timetable.measure(under_way, now)
    silence, unsettled, off_plan = on.settings.silence or math.inf, [], []
    # One pass for each driver: in a large region, a second would find nothing left in the processor's cache.
    for driver in drivers:
        if driver.offer.is_commuter and not (driver.direct_km and driver.offer.latest_arrival < math.inf):
            on.duties.settle_offer(driver)
        if (tracking := driver.tracking) and tracking.is_fresh:
            on.tracker.extend_trail(driver, tracking)
        if driver.last_heard + silence < now or driver.overdue_since + LONGEST_OVERDUE_S < now:
            _fall_silent(on, driver, silence)
        _follow_plan(on, driver, now)
        if driver.review or driver.at_risk or driver.tracking or driver.overdue_since < math.inf:
            off_plan.append(driver)
        if driver.review and on.mending.is_needed(driver, now):
            unsettled.append(driver)
        else:
            _finish(on, driver, now)
    if unsettled:
        on.mending.mend(unsettled, now)
        for driver in unsettled:
            _finish(on, driver, now)
    on.fleet.changed.clear()
    return [driver for driver in off_plan if driver.has_riders]


def let_down(on: Operations, driver: Driver, risk: Risk, now: float, *, has_place: bool) -> None:
    if risk.detail != "running_late":
        on.duties.bench(driver, now)
    on.book.keep_from(risk.ride, (*risk.ride.declined_by, driver.driver_id))
    on.promises.release(risk.ride, "driver_late", risk.detail, has_place=has_place)


def _finish(on: Operations, driver: Driver, now: float) -> None:
    if driver.review or not driver.takes_riders:
        on.fleet.replanned.add(driver.serial)
    in_question = driver.stops and (driver.review or driver.at_risk or driver.tracking)
    driver.at_risk = bool(in_question and pickups_at_risk(on.settings, on.learner.state.taps, driver, now))
    driver.review = 0
    if not driver.has_riders and _is_done(driver, now):
        on.duties.retire(driver)
    else:
        on.fleet.settle(driver)


def _fall_silent(on: Operations, driver: Driver, silence: float) -> None:
    if driver.duty is not OFFLINE:
        on.motion.catch_up(driver, min(driver.overdue_since + LONGEST_OVERDUE_S, driver.last_heard + silence))
        on.duties.take_off_duty(driver, "silent")


def _follow_plan(on: Operations, driver: Driver, now: float) -> None:
    if driver.broke_down_at < math.inf:
        _unload(on, driver, now)
    if 0 < driver.benched_until <= now:
        driver.benched_until, driver.freed_in = 0.0, on.fleet.searches
    if driver.goal:
        _follow_advice(on, driver, now)
    if not (driver.stops or driver.goal):
        return
    if driver.goal or driver.stops[0].eta <= now:
        on.motion.catch_up(driver, now)
    if (stop := driver.next_ride_stop) and stop.eta <= now:
        # Due but not reported, so it is taken to be waiting there.
        driver.overdue_since, driver.review = min(driver.overdue_since, now), driver.review | Review.TIMES
    else:
        driver.overdue_since = math.inf
    if stop and driver.tracking and driver.tracking.at_door_since < now and not on.motion.by_schedule:
        _end_hopeless_wait(on, driver, driver.tracking.at_door_since, now)
    for risk in pickups_at_risk(on.settings, on.learner.state.taps, driver, now) if driver.at_risk else ():
        if is_hopeless(on.settings, risk, now):
            let_down(on, driver, risk, now, has_place=False)


def _follow_advice(on: Operations, driver: Driver, now: float) -> None:
    """Advice that is ignored is dropped, and not repeated for a while."""
    goal, tracking = driver.goal, driver.tracking
    assert goal is not None
    if tracking and (tracking.is_stalled or goal.eta > goal.published_eta + GOAL_LATE_S):
        driver.no_advice_until, tracking.still_since = now + NO_ADVICE_S, math.inf
    elif not driver.takes_riders and goal.eta > now:
        on.motion.pin([driver], now)
    else:
        return
    driver.goal, driver.review = None, driver.review | Review.TIMES
    on.timetable.measure([driver], now)


def _end_hopeless_wait(on: Operations, driver: Driver, since: float, now: float) -> None:
    """Riders who are due at the driver's next stop and have not come are no-shows."""
    stops, wait_s = driver.stops, on.settings.kerb_wait
    delay = max(now - stops[0].eta, 0.0) + on.settings.window_seconds
    on_board = (stop for stop in stops if stop.ride and stop.ride.status is ON_BOARD)
    if any(stop.ride and stop.eta + delay > stop.ride.latest_arrival for stop in on_board):
        wait_s = min(wait_s, LEAST_KERB_WAIT_S)
    for stop in stops:
        if stop.place != stops[0].place:
            break
        if stop.kind == PICKUP and stop.ride and now - max(since, stop.earliest) >= wait_s + stop.stay_s:
            on.promises.give_up(stop.ride, "cancelled", "no_show")


def _unload(on: Operations, driver: Driver, now: float) -> None:
    """The riders of a broken car wait again where it stands. Their own deadlines give way to the default ones."""
    on.motion.pin([driver], min(driver.broke_down_at, now))
    driver.broke_down_at, driver.end = math.inf, None
    for ride in [stop.ride for stop in driver.stops if stop.ride and stop.kind == DROPOFF]:
        on.promises.release(ride, "driver_offline", "breakdown")
        own_arrival, ride.origin, ride.received, ride.best_fit = ride.latest_arrival, driver.place, now, 0
        restate(ride, Stated(), now)
        (km,), (seconds,), _ = on.legs.measure([(ride.origin, ride.destination)], now)
        settle_limits(ride, km, seconds, on.settings, on.learner.stop_seconds, in_stream=True)
        if own_arrival < math.inf:
            ride.latest_arrival = max(ride.latest_arrival, own_arrival)
        on.book.start_over(ride)
    driver.review |= Review.PLAN * driver.has_riders
    driver.stops = []


def _is_done(driver: Driver, now: float) -> bool:
    if driver.duty is OFFLINE or (driver.duty is FINISHING and not driver.offer.is_commuter):
        return True
    return driver.end.eta <= now if driver.end else driver.offer.latest_arrival + GRACE_S <= now
