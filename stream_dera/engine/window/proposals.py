"""A route from the search, and the plan that is left of it when only some of its riders are confirmed."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from stream_dera.engine.state.entities import HOME, Driver, Promise, Ride, Visit
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.plans import end_time, schedule, schedule_home, score_plan
from stream_dera.engine.state.solver_rows import View
from stream_dera.solver.problem import GRACE_S, Routes, Table


class Proposal:
    def __init__(self, driver: Driver, route: Driver, gone_km: float, rides: dict[int, Ride]) -> None:
        self.driver = driver
        self.route = route
        """The driver as it would be with every provisional rider confirmed."""
        self.plan = driver
        """The driver with the riders chosen so far."""
        self.gone_km = gone_km
        self.provisional = [rides[s.ride] for s in route.stops if s.is_pickup and not rides[s.ride].promise]
        """In the order of their pickups."""
        self.chosen: list[Ride] = []

    def choose(self, rides: Iterable[Ride]) -> None:
        for ride in list(rides):
            self.provisional.remove(ride)
            self.chosen.append(ride)


def read_proposals(market: Market, view: View, routes: Routes, which: Table) -> list[Proposal]:
    """The routes with these indexes, in the order of their drivers' serials."""
    problem, rows = view.problem, routes.driver[which]
    columns = problem.riders["serial"][routes.rider[which]], routes.is_pickup[which], routes.eta[which]
    stops = (column.tolist() for column in (*columns, routes.leg_km[which], routes.leg_seconds[which]))
    starts = view.driver_slots[rows], problem.drivers["lat"][rows], problem.drivers["lon"][rows], view.gone_km[rows]
    proposals = []
    for length, slot, lat, lon, gone_km, *route in zip(
        routes.length[which].tolist(), *(column.tolist() for column in starts), *stops, strict=True
    ):
        driver, visits = market.drivers[market.tables.drivers.keys[slot]], []
        leaves = free_at = max(driver.free_at, problem.now)
        for serial, is_pickup, eta, km, seconds in zip(*(column[:length] for column in route), strict=True):
            visits.append(visit := _visit(market.rides[serial], is_pickup))
            visit.km, visit.seconds, visit.measured, visit.eta = km, seconds, True, eta
            visit.not_before = eta if eta > leaves + seconds + GRACE_S else visit.earliest
            leaves = eta + problem.stop_seconds
        proposed = replace(driver, place=(lat, lon), free_at=free_at, stops=visits)
        proposals.append(Proposal(driver, proposed, gone_km, market.rides))
    return sorted(proposals, key=lambda proposal: proposal.driver.serial)


def draft(proposals: Sequence[Proposal], motion: Motion, stop_seconds: float) -> None:
    """Work out each plan: the stops of the confirmed and chosen riders, in the route's order."""
    for proposal in proposals:
        proposal.plan = _without_provisional(proposal)
    motion.measure([proposal.plan for proposal in proposals])
    whole = []
    for proposal in proposals:
        plan = proposal.plan
        if proposal.provisional:
            schedule(plan, stop_seconds)
            if _is_later(plan, proposal.route, stop_seconds):
                proposal.choose(proposal.provisional)
                whole.append(proposal)
        else:
            for stop, proposed in zip(plan.stops, proposal.route.stops, strict=True):
                stop.eta, stop.not_before = proposed.eta, proposed.not_before
            schedule_home(plan, stop_seconds)
    if whole:
        draft(whole, motion, stop_seconds)


def promise(market: Market, motion: Motion, proposal: Proposal) -> None:
    """Make the plan the driver's own, and publish it with a promise to each chosen rider."""
    driver, plan, outbox = proposal.driver, proposal.plan, market.outbox
    before = score_plan(driver, market.rides, proposal.gone_km)
    motion.move_along(driver, plan.place, proposal.gone_km)
    driver.free_at, driver.stops, driver.home = plan.free_at, plan.stops, plan.home

    times: dict[int, list[float]] = {}
    kms: dict[int, list[float]] = {}
    km = driver.odometer_km
    for stop in driver.stops:
        km += stop.km
        times.setdefault(stop.ride, []).append(stop.eta)
        kms.setdefault(stop.ride, []).append(km)
    for ride in proposal.chosen:
        pickup_by = times[ride.serial][0] + market.settings.max_slip
        ride.promise = Promise(driver.driver_id, outbox.clock, driver.odometer_km, pickup_by)
        market.stop_waiting(ride)

    after = score_plan(driver, market.rides)
    outbox.plan(driver, market.rides, after)
    for ride in proposal.chosen:
        (pickup, dropoff), (pickup_km, dropoff_km) = times[ride.serial], kms[ride.serial]
        outbox.assigned(ride, driver, (pickup, dropoff), (pickup_km, dropoff_km))
    outbox.totals.qos += after.qos - before.qos
    outbox.totals.cost_km += after.cost_km - before.cost_km
    outbox.totals.rider_penalties += max(0, after.rider_penalties - before.rider_penalties)
    outbox.totals.driver_penalties += max(0, after.driver_penalties - before.driver_penalties)
    market.write(driver)


def _visit(ride: Ride, is_pickup: bool) -> Visit:
    if is_pickup:
        return Visit(ride.serial, True, ride.origin, ride.ready, ride.max_ride_s)
    return Visit(ride.serial, False, ride.destination)


def _without_provisional(proposal: Proposal) -> Driver:
    route, left_out = proposal.route, {ride.serial for ride in proposal.provisional}
    stops, follows = [], True
    for stop in route.stops:
        if stop.ride not in left_out:
            stops.append(replace(stop, measured=follows))
        follows = stop.ride not in left_out
    return replace(route, stops=stops, home=Visit(HOME, False, route.home.place) if route.home else None)


def _is_later(plan: Driver, route: Driver, stop_seconds: float) -> bool:
    """On roads, leaving a stop out can make a route longer. Only the whole route is then known to keep its limits."""
    proposed = {(stop.ride, stop.is_pickup): stop.eta for stop in route.stops}
    if any(stop.eta > proposed[stop.ride, stop.is_pickup] + 2 * GRACE_S for stop in plan.stops):
        return True
    return end_time(plan, stop_seconds) > plan.latest_arrival + 2 * GRACE_S
