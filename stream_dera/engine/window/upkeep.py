"""The first half of a close: bring drivers up to the clock, and mend the plans that the world has changed."""

import math

from stream_dera.engine.handlers.drivers import take_off_duty
from stream_dera.engine.state.entities import Driver, Ride
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.plans import end_time, schedule_home, score_plan
from stream_dera.model.records import ReleaseReason
from stream_dera.model.settings import Settings
from stream_dera.solver.problem import GRACE_S

LONGEST_OVERDUE_S = 3600
"""A driver that must report its stops, and says nothing for this long after one was due, counts as silent."""


def keep_up(market: Market, motion: Motion, now: float) -> None:
    names = market.changed_drivers.union(market.tables.drivers.due_before(math.nextafter(now, math.inf)))
    drivers = sorted((market.drivers[name] for name in names), key=lambda driver: driver.serial)
    motion.measure(drivers)
    for driver in drivers:
        if driver.wants_defaults or (driver.home and not driver.direct_km):
            _settle_offer(driver, market.settings)
        _follow_plan(market, motion, driver, now)
    _mend(market, motion, [driver for driver in drivers if _needs_mending(market, driver, now)], now)
    for driver in drivers:
        driver.off_plan = driver.offer_changed = False
        if _is_done(driver, now):
            motion.retire(driver)
        else:
            market.write(driver)
    market.changed_drivers.clear()


def _settle_offer(driver: Driver, settings: Settings) -> None:
    """Fill in what depends on the length of the driver's own trip."""
    home = driver.home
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
    schedule_home(driver, settings.stop_seconds)


def _follow_plan(market: Market, motion: Motion, driver: Driver, now: float) -> None:
    silence = market.settings.silence
    silent_from = min(driver.overdue_since + LONGEST_OVERDUE_S, driver.last_heard + silence if silence else math.inf)
    if silent_from < now and not driver.offline:
        motion.catch_up(driver, silent_from)
        take_off_duty(market, driver)
    motion.catch_up(driver, now)
    if _is_overdue(driver, now):
        driver.overdue_since, driver.off_plan = min(driver.overdue_since, now), True
    else:
        driver.overdue_since = math.inf


def _is_overdue(driver: Driver, now: float) -> bool:
    """Its next stop is due but not reported, so it is taken to be waiting there."""
    return bool(driver.stops) and driver.stops[0].eta <= now


def _needs_mending(market: Market, driver: Driver, now: float) -> bool:
    if driver.stops_changed:
        return True
    if not (driver.off_plan and driver.stops):
        return False
    return _is_overdue(driver, now) or _has_drifted(market, driver) or _broken_promise(market, driver) is not None


def _mend(market: Market, motion: Motion, drivers: list[Driver], now: float) -> None:
    """Release one pickup at a time, since each release gives the others more time."""
    motion.pin(drivers, now)
    unsettled = drivers
    while unsettled:
        for driver in unsettled:
            motion.drop_stops(driver, [stop for stop in driver.stops if stop.ride not in market.rides])
        motion.measure(unsettled)
        broken = [(d, promise) for d in unsettled if d.off_plan and (promise := _broken_promise(market, d))]
        for _, (ride, reason) in broken:
            market.release(ride, reason)
        unsettled = [driver for driver, _ in broken]
    for driver in drivers:
        if driver.stops_changed or _has_drifted(market, driver):
            market.outbox.plan(driver, market.rides, score_plan(driver, market.rides))


def _has_drifted(market: Market, driver: Driver) -> bool:
    most = market.settings.eta_drift
    return any(abs(stop.eta - stop.published_eta) > most for stop in driver.stops)


def _broken_promise(market: Market, driver: Driver) -> tuple[Ride, ReleaseReason] | None:
    """The first pickup that can no longer be kept. Riders on board stay, however late."""
    grace, load, pickups = market.settings.late_grace, driver.load, {}
    for stop in driver.stops:
        ride = market.rides[stop.ride]
        if stop.is_pickup:
            load += ride.seats
            pickups[stop.ride] = stop.eta
            if driver.offer_changed and (load > driver.seats or not set(ride.needs) <= set(driver.features)):
                return ride, "offer_changed"
            if load > driver.seats or stop.eta > ride.latest_pickup + grace:
                return ride, "driver_late"
        else:
            load -= ride.seats
            if (
                stop.ride in pickups
                and stop.eta > min(ride.latest_arrival, pickups[stop.ride] + ride.max_ride_s) + grace
            ):
                return ride, "driver_late"
    ends = end_time(driver, market.settings.stop_seconds)
    if driver.offer_changed and pickups and ends > driver.latest_arrival + grace:
        return market.rides[next(reversed(pickups))], "driver_late"
    return None


def _is_done(driver: Driver, now: float) -> bool:
    if driver.stops:
        return False
    return driver.offline or (driver.home.eta <= now if driver.home else driver.latest_arrival + GRACE_S <= now)
