"""Mends and sends the plans that the world has changed."""

from stream_dera.engine.state.drivers import Driver
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.plans import end_time, score_plan
from stream_dera.engine.state.rides import Ride
from stream_dera.model.records import ReleaseDetail, ReleaseReason


def needs_mending(market: Market, motion: Motion, driver: Driver, now: float) -> bool:
    if driver.stops_changed:
        return True
    if not (driver.off_plan and driver.stops):
        return False
    return (
        driver.stops[0].eta <= now
        or driver.offer_changed
        or motion.has_drifted(driver, now)
        or (driver.driver_id in market.changed_drivers and _misfit(market, driver) is not None)
    )


def mend(market: Market, motion: Motion, drivers: list[Driver], now: float) -> None:
    """Release one pickup at a time, since each release makes room for the others."""
    motion.pin(drivers, now)
    unsettled = drivers
    while unsettled:
        for driver in unsettled:
            motion.set_stops(driver, [stop for stop in driver.stops if stop.ride in market.rides])
        motion.measure(unsettled)
        misfits = [(driver, misfit) for driver in unsettled if driver.off_plan and (misfit := _misfit(market, driver))]
        for _, (ride, reason, detail) in misfits:
            market.release(ride, reason, detail)
        unsettled = [driver for driver, _ in misfits]
    changed = [(d, _unannounced(market, d)) for d in drivers if d.stops_changed or motion.has_drifted(d, now)]
    # A rider leaves one plan before it enters another.
    for driver, rides in sorted(changed, key=lambda pair: bool(pair[1])):
        market.outbox.plan(driver, market.rides, score_plan(driver, market.rides))
        for ride in rides:
            market.outbox.assigned(ride, driver)


def _unannounced(market: Market, driver: Driver) -> list[Ride]:
    return [
        ride
        for stop in driver.stops
        if (promise := (ride := market.rides[stop.ride]).promise) and not promise.announced
    ]


def _misfit(market: Market, driver: Driver) -> tuple[Ride, ReleaseReason, ReleaseDetail] | None:
    """The first pickup that the car cannot make at all. Being late is not that."""
    load, riders, last = driver.load, 0, None
    for stop in driver.stops:
        ride = market.rides[stop.ride]
        if not stop.is_pickup:
            load, riders = load - ride.seats, riders + 1
            continue
        load, last = load + ride.seats, ride
        if load > driver.seats:
            return ride, "offer_changed" if driver.offer_changed else "driver_late", "no_seats"
        if driver.offer_changed and not set(ride.needs) <= set(driver.features):
            return ride, "offer_changed", "missing_feature"
    if last and riders > market.rows.riders_in_a_plan and driver.stops_changed:
        return last, "driver_late", "no_seats"
    ends_by = driver.latest_arrival + market.settings.late_grace
    if last and driver.offer_changed and end_time(driver, market.learner.stop_seconds) > ends_by:
        return last, "driver_late", "duty_ends"
    return None
