"""A window's problem: the market's rows, and what the region has learned."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import JUST_SEEN_S
from stream_dera.engine.state.solver_rows import DRIVER_ROW
from stream_dera.solver.problem import STILL_S, STOP, Problem, Table
from stream_dera.travel.interface import Floats, Travel
from stream_dera.travel.straight import degrees, unit_vectors


class View(NamedTuple):
    problem: Problem
    gone_km: Floats
    """On roads: how far along its leg each driver has been moved. On straight lines the search does that."""


def view_of(market: Market, travel: Travel, now: float, riders: Table, declines: Iterable[tuple[int, str]]) -> View:
    """`declines` are pairs of a ride's serial and a driver's id."""
    rows, learner = market.rows, market.learner
    drivers = rows.drivers.table(DRIVER_ROW)
    gone_km = _move_along_roads(drivers, now, travel) if travel.on_roads else np.zeros(len(drivers))
    problem = Problem(now, drivers, riders, rows.stops.table(STOP), rows.riders_in_a_plan, learner.stop_seconds)
    problem.number, problem.paces, problem.margin = market.searches, learner.paces(now), learner.state.margin
    known = ((serial, market.drivers.get(driver_id)) for serial, driver_id in declines)
    if pairs := [(serial, driver.serial) for serial, driver in known if driver and driver.serial in rows.drivers]:
        ride_serials, driver_serials = np.array(pairs).T
        ride_rows = np.searchsorted(riders["serial"], ride_serials)
        problem.declines = np.sort(ride_rows << 32 | np.searchsorted(drivers["serial"], driver_serials))
    return View(problem, gone_km)


def _move_along_roads(drivers: Table, now: float, travel: Travel) -> Floats:
    gone_km, departures = np.zeros(len(drivers)), drivers["departure"]
    moving = np.flatnonzero(departures < now - STILL_S)
    if len(moving):
        starts, kms, seconds = drivers["start"], drivers["leg_km"], drivers["leg_seconds"]
        shares = np.minimum((now - departures[moving]) / np.maximum(seconds[moving], STILL_S), 1.0)
        seconds[moving] *= 1 - shares
        unseen = (drivers["heard_by"][moving] == np.inf) | (departures[moving] < now - JUST_SEEN_S)
        moving, shares = moving[unseen], shares[unseen]
        origins, targets = (degrees(places[moving]).round(9) for places in (starts, drivers["toward"]))
        starts[moving] = unit_vectors(travel.along(origins, targets, shares))
        gone_km[moving] = shares * kms[moving]
        kms -= gone_km
        drivers["odometer_km"] += gone_km
    return gone_km
