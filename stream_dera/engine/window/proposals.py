"""A route from the search, and the plan that is left of it when only some of its riders are confirmed."""

import math
from collections.abc import Iterable, Mapping, Sequence

from msgspec.structs import replace

from stream_dera.engine.state.drivers import HOME, Driver, Visit, dropoff_of, pickup_of
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.plans import PlanScore, end_time, pause_before, schedule, schedule_home, score_plan
from stream_dera.engine.state.rides import BOOKED_S, Promise, Ride
from stream_dera.engine.window.view import View
from stream_dera.solver.problem import GRACE_S, NOBODY, SAME_PLACE_KM, Routes, Table


class Proposal:
    def __init__(self, driver: Driver, route: Driver, gone_km: float, provisional: list[Ride]) -> None:
        self.driver = driver
        self.route = route
        """The driver as it would be with every provisional rider confirmed."""
        self.plan = driver
        """The driver with the riders chosen so far."""
        self.gone_km = gone_km
        self.provisional = provisional
        """In the order of their pickups."""
        self.chosen: list[Ride] = []

    def choose(self, rides: Iterable[Ride]) -> None:
        chosen = list(rides)
        self.chosen += chosen
        serials = {ride.serial for ride in chosen}
        self.provisional = [ride for ride in self.provisional if ride.serial not in serials]


def read_proposals(
    market: Market, view: View, routes: Routes, heads: Table, rides: Mapping[int, Ride]
) -> list[Proposal]:
    """The routes with these heads. `rides` are by the serials that they had in the search."""
    problem, stop_seconds = view.problem, view.problem.stop_seconds
    serials, driver_serials, proposals = problem.riders["serial"], problem.drivers["serial"], []
    for row, first, end, replaces_from, replaces_to, _, gone_km, lat, lon, _, _ in heads.tolist():
        driver, provisional = market.by_serial[driver_serials.item(row)], []
        gone_km += view.gone_km.item(row)
        route = replace(driver)
        route.free_at, route.goal = max(driver.free_at, problem.now), None
        route.place = (lat, lon) if gone_km else driver.place
        route.stops = visits = [replace(stop) for stop in driver.stops[:replaces_from]]
        if visits:
            visits[0].km, visits[0].seconds = (
                visits[0].km - gone_km,
                min(visits[0].seconds, visits[0].eta - route.free_at),
            )
        confirmed = iter(driver.stops[replaces_from:])
        for rider, is_pickup, eta, km, seconds in routes.stops[first:end].tolist():
            if rider == NOBODY:
                visit = replace(next(confirmed))
            elif is_pickup:
                provisional.append(ride := rides[serials.item(rider)])
                visit = pickup_of(ride)
            else:
                visit = dropoff_of(rides[serials.item(rider)])
            visit.km, visit.seconds, visit.measured, visit.eta = km, seconds, True, eta
            leaves = visits[-1].eta + pause_before(visit, stop_seconds) if visits else route.free_at
            visit.not_before = eta if eta > leaves + seconds + GRACE_S else visit.earliest
            visits.append(visit)
        if replaces_to < len(driver.stops):
            later = [replace(stop) for stop in confirmed]
            later[0].measured = False
            visits += later
        proposals.append(Proposal(driver, route, gone_km, provisional))
    return proposals


def draft(proposals: Sequence[Proposal], motion: Motion, stop_seconds: float) -> None:
    """Work out each plan: the stops of the confirmed and chosen riders, in the route's order."""
    motion.measure(
        [proposal.route for proposal in proposals if not all(stop.measured for stop in proposal.route.stops)]
    )
    for proposal in proposals:
        proposal.plan = _without_provisional(proposal)
    motion.measure([proposal.plan for proposal in proposals if proposal.provisional or proposal.plan.home])
    whole = []
    for proposal in proposals:
        plan = proposal.plan
        if not proposal.provisional:
            schedule_home(plan, stop_seconds)
            continue
        schedule(plan, stop_seconds)
        if _is_later(plan, proposal.route, stop_seconds):
            proposal.choose(proposal.provisional)
            whole.append(proposal)
    if whole:
        draft(whole, motion, stop_seconds)


def adopt(market: Market, motion: Motion, proposal: Proposal) -> None:
    """Make the plan the driver's own."""
    driver, plan = proposal.driver, proposal.plan
    before = score_plan(driver, market.rides, proposal.gone_km)
    motion.move_along(driver, plan.place, proposal.gone_km)
    if (tracking := driver.tracking) and not (driver.stops and driver.stops[0].place == plan.stops[0].place):
        tracking.turn()
        first = plan.stops[0]
        if market.learner.has_learned and first.km >= SAME_PLACE_KM and first.not_before <= plan.free_at:
            tracking.expected = first.place, first.eta - market.learner.state.start_seconds
        if not driver.stops:
            tracking.still_since = math.inf
    driver.free_at, driver.stops, driver.home, driver.goal = plan.free_at, plan.stops, plan.home, None
    promise(market, driver, proposal.chosen, before)


def promise(market: Market, driver: Driver, rides: Sequence[Ride], before: PlanScore) -> None:
    """Publish the driver's plan, which has these waiting riders in it, with a promise to each."""
    outbox, slip = market.outbox, market.settings.max_slip
    for ride in rides:
        pickup, dropoff = [stop.eta for stop in driver.stops if stop.ride == ride.serial]
        is_ahead = market.in_stream and not driver.home and ride.ready > outbox.clock + BOOKED_S
        odometer_km = math.inf if is_ahead else driver.odometer_km
        ride.promise = Promise(
            driver.driver_id,
            outbox.clock,
            odometer_km,
            pickup + slip,
            dropoff_by=dropoff + slip,
            ordered=bool(ride.order),
        )
        market.stop_waiting(ride)
    after = score_plan(driver, market.rides)
    outbox.plan(driver, market.rides, after)
    for ride in rides:
        outbox.assigned(ride, driver)
    totals = outbox.totals
    totals.qos += after.qos - before.qos
    totals.cost_km += after.cost_km - before.cost_km
    totals.rider_penalties += max(0, after.rider_penalties - before.rider_penalties)
    totals.driver_penalties += max(0, after.driver_penalties - before.driver_penalties)
    market.write(driver)


def _without_provisional(proposal: Proposal) -> Driver:
    route = proposal.route
    if route.home:
        route.home = Visit(HOME, False, route.home.place)
    if not proposal.provisional:
        return route
    plan, left_out, follows = replace(route), {ride.serial for ride in proposal.provisional}, True
    plan.stops = []
    for stop in route.stops:
        if stop.ride not in left_out:
            plan.stops.append(kept := replace(stop))
            kept.measured = follows
        follows = stop.ride not in left_out
    return plan


def _is_later(plan: Driver, route: Driver, stop_seconds: float) -> bool:
    """On roads, leaving a stop out can make a route longer. Only the whole route is then known to keep its limits."""
    proposed = {(stop.ride, stop.is_pickup): stop.eta for stop in route.stops}
    if any(stop.eta > proposed[stop.ride, stop.is_pickup] + 2 * GRACE_S for stop in plan.stops):
        return True
    return end_time(plan, stop_seconds) > plan.latest_arrival + 2 * GRACE_S
