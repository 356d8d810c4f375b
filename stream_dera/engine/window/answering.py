"""What a search has found becomes yeses, plans and news of ETAs."""

import numpy as np

from stream_dera.engine.fleet.driver import Driver
from stream_dera.engine.fleet.lateness import doubt_about, has_drifted
from stream_dera.engine.fleet.motion import times_of
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.rides.ride import ON_BOARD, WAITING
from stream_dera.engine.window.searching import Found
from stream_dera.solver.instance import DROPOFF
from stream_dera.solver.problem import Table

SAFE_AGAIN_S = 30.0
"""A promise at risk is safe again only with this much in hand, or it would change with every report."""


def answer(on: Operations, found: Found, now: float, next_close: float) -> None:
    book, riders, plans = on.book, found.riders, found.solution.plans
    accepts, times = on.in_stream and on.settings.answer_within is not None, {}
    if accepts:
        _tell_accepted(on, riders, now)
        is_due = (riders["is_named"] > 0) | ((riders["yes_due"] < next_close) & (riders["choices"][:, 0] > 0))
        for serial, pickup, dropoff in zip(*(riders[name][is_due].tolist() for name in _TIMES), strict=True):
            times[serial] = pickup, dropoff
            if (ride := book.rides[serial]).status is WAITING:
                book.accept(ride, pickup, dropoff)
    steps = plans.stops[: plans.heads["end"][-1]].tolist() if len(plans.heads) else []
    for serial, first, end, gone_km, lat, lon in plans.heads.tolist():
        driver = on.fleet.drivers[serial]
        rides = on.plans.adopt(driver, (lat, lon), gone_km, steps[first:end], now)
        on.plans.publish(driver)
        for ride in rides:
            book.announce(ride, times_of(driver, ride), times.get(ride.serial, (0.0, 0.0)))
        if accepts:
            tell_riders_of(on, driver, now)


def tell_riders_of(on: Operations, driver: Driver, now: float) -> None:
    """Those whose times have moved, or whose promise has come into danger or out of it."""
    settings, margin, is_in_doubt = on.settings, on.learner.state.margin, None
    for stop in driver.stops:
        if stop.kind != DROPOFF or not (ride := stop.ride) or not (promise := ride.promise):
            continue
        pickup, dropoff, _, _ = times_of(driver, ride)
        late_s = dropoff - min(promise.dropoff_by, ride.latest_arrival)
        has_moved = dropoff != promise.dropoff_eta and has_drifted(settings, margin, dropoff, promise.dropoff_eta, now)
        at_risk = False
        if ride.status is not ON_BOARD:
            is_in_doubt = (
                driver.at_risk and doubt_about(driver, now) is not None if is_in_doubt is None else is_in_doubt
            )
            late_s, at_risk = max(late_s, pickup - min(promise.pickup_by, ride.latest_pickup)), is_in_doubt
            has_moved |= pickup != promise.pickup_eta and has_drifted(settings, margin, pickup, promise.pickup_eta, now)
        at_risk |= late_s > (-SAFE_AGAIN_S if promise.at_risk else settings.late_grace)
        if has_moved or at_risk != promise.at_risk:
            on.book.tell(ride, pickup, dropoff, at_risk=at_risk)


def _tell_accepted(on: Operations, riders: Table, now: float) -> None:
    """One without a car keeps the times that it has heard."""
    rows = np.flatnonzero((riders["told_pickup"] < np.inf) & (riders["is_named"] == 0))
    if not len(rows):
        return
    has_car = riders["choices"][rows, 0] > 0
    at_risk = ~has_car | (riders["is_late"][rows] > 0)
    is_news, etas = at_risk != (riders["told_at_risk"][rows] > 0), []
    for end in "pickup", "dropoff":
        told = riders[f"told_{end}"][rows]
        etas.append(np.where(has_car, riders[f"{end}_eta"][rows], told))
        is_news |= has_drifted(on.settings, on.learner.state.margin, etas[-1], told, now)
    for at in np.flatnonzero(is_news).tolist():
        ride = on.book.rides[riders["serial"].item(rows[at])]
        on.book.tell(ride, etas[0].item(at), etas[1].item(at), at_risk=at_risk.item(at))


_TIMES = "serial", "pickup_eta", "dropoff_eta"
