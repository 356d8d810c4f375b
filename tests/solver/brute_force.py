"""The model written the slow and plain way. Fitness is (QoS, -cost)."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from stream_dera.solver.problem import NOBODY
from stream_dera.travel.straight import degrees


class Stop(NamedTuple):
    point: int
    boarding: int
    earliest: float
    latest: float
    tolerance_km: float = math.inf
    pickup: "Stop | None" = None
    max_ride_s: float = math.inf


class Plain:
    def __init__(self, problem, travel):
        self.problem, drivers, riders = problem, problem.drivers, problem.riders
        places = [p[end] for p in drivers for end in ("start", "end")]
        places += [p[end] for p in riders for end in ("origin", "destination")]
        points = np.nan_to_num(degrees(np.array([*places, *problem.stops["place"]]))).round(9)
        legs = travel.legs(points, np.array(list(itertools.product(range(len(points)), repeat=2))))
        self.km, self.seconds = (values.reshape(len(points), -1).tolist() for values in legs)
        self.drivers, self.riders, stops = (
            [dict(zip(table.dtype.names, row, strict=True)) for row in table.tolist()]
            for table in (drivers, riders, problem.stops)
        )
        self.trips = [self._trip(rider, 2 * (len(drivers) + who)) for who, rider in enumerate(self.riders)]
        numbered = iter(enumerate(stops, len(places)))
        self.plans = [self._plan(row, itertools.islice(numbered, car["stops"])) for row, car in enumerate(self.drivers)]

    @staticmethod
    def _trip(rider, point):
        pickup = Stop(point, rider["seats"], rider["earliest_pickup"], rider["latest_pickup"])
        limits = rider["latest_arrival"], rider["tolerance_km"], pickup, rider["max_ride_s"]
        return pickup, Stop(point + 1, -rider["seats"], -math.inf, *limits)

    def _plan(self, row, stops):
        """A limit that the plan already breaks gives way to it."""
        plan, here, leaves, dwell = (
            [],
            2 * row,
            max(self.drivers[row]["ready"], self.problem.now),
            self.problem.stop_seconds,
        )
        for point, stop in stops:
            earliest = stop["ready"] if stop["boarding"] > 0 else -math.inf
            eta = max(leaves + self.seconds[here][point], earliest)
            ride = (
                (plan[stop["pickup"]], max(stop["max_ride_s"], self.seconds[here][point] + dwell))
                if stop["pickup"] != NOBODY
                else ()
            )
            plan.append(
                Stop(point, stop["boarding"], earliest, max(stop["deadline"], eta), stop["tolerance_km"], *ride)
            )
            here, leaves = point, eta + dwell
        return tuple(plan)

    def orders(self, chains):
        if not any(chains):
            yield ()
        for at, chain in enumerate(chains):
            if chain:
                for order in self.orders([*chains[:at], chain[1:], *chains[at + 1 :]]):
                    yield (chain[0], *order)

    def drive(self, row, order):
        """(fitness, length, earliest ETAs) of one stop order, or None if it breaks a limit."""
        driver, dwell = self.drivers[row], self.problem.stop_seconds
        here, load, gone, qos, cost, gaps = 2 * row, driver["load"], 0.0, 0, 0.0, []
        for stop in order:
            gone, load = gone + self.km[here][stop.point], load + stop.boarding
            gaps.append(self.seconds[here][stop.point] + dwell * (bool(gaps) and self.km[here][stop.point] >= 0.01))
            here = stop.point
            if stop.boarding > 0 and load > driver["seats"]:
                return None
            if stop.boarding < 0:
                qos, cost = qos - stop.boarding - (gone > stop.tolerance_km), cost + gone
        commuter = not math.isnan(driver["end"][0])
        gone += self.km[here][2 * row + 1] if commuter else 0
        leaves = max(driver["ready"], self.problem.now)
        etas = self.earliest(order, gaps, leaves)
        if etas is None or gone == math.inf:
            return None
        ends = (etas[-1] + dwell if etas else leaves) + (self.seconds[here][2 * row + 1] if commuter else 0)
        if ends > driver["latest_arrival"] + 1e-3:
            return None
        return (qos - (gone > driver["tolerance_km"]), -cost - gone), gone, etas

    @staticmethod
    def earliest(order, gaps, leaves):
        """Bellman-Ford on the difference constraints between ETAs."""
        etas = [stop.earliest for stop in order]
        bounds = [(at - 1, at, gaps[at]) for at in range(1, len(order))]
        bounds += [(at, order.index(stop.pickup), -stop.max_ride_s) for at, stop in enumerate(order) if stop.pickup]
        if order:
            etas[0] = max(etas[0], leaves + gaps[0])
        for _ in range(len(order) + 1):
            before = list(etas)
            for earlier, later, gap in bounds:
                etas[later] = max(etas[later], etas[earlier] + gap)
            if any(eta > stop.latest + 1e-3 for eta, stop in zip(etas, order, strict=True)):
                return None
            if np.allclose(before, etas, rtol=0, atol=1e-6):
                return etas
        return None

    def drives(self, row, waiting=()):
        if any(self.riders[who]["needs"] & ~self.drivers[row]["features"] for who in waiting):
            return []
        if len(waiting) + sum(stop.boarding < 0 for stop in self.plans[row]) > self.problem.max_riders:
            return []
        chains = [self.plans[row], *(self.trips[who] for who in waiting)]
        return [drive for order in self.orders(chains) if (drive := self.drive(row, order))]

    def best_gain(self):
        """The most that the waiting riders can add, over every assignment."""
        best = {frozenset(): (0, 0.0)}
        for row in range(len(self.drivers)):
            if not (idle := self.drives(row)):
                continue
            base, gains = max(idle)[0], {}
            for size in range(1, self.problem.max_riders + 1):
                for party in itertools.combinations(range(len(self.riders)), size):
                    if drives := self.drives(row, party):
                        gains[frozenset(party)] = np.subtract(max(drives)[0], base)
            for (taken, total), (party, gain) in itertools.product(list(best.items()), gains.items()):
                if not taken & party:
                    best[taken | party] = max(best.get(taken | party, (-math.inf,)), tuple(gain + total))
        return max(best.values())

    def check(self, solution):
        """Every route is feasible, with the ETAs that it states."""
        for head in solution.routes.heads:
            row, stops = head["driver"], solution.routes.stops[head["first"] : head["end"]]
            confirmed, waiting = iter(self.plans[row]), [who for who in stops["rider"].tolist() if who != NOBODY]
            order = [
                next(confirmed) if who == NOBODY else self.trips[who][not is_pickup]
                for who, is_pickup, *_ in stops.tolist()
            ]
            drive = self.drive(row, order)
            assert drive, f"driver {row} cannot drive {order}"
            assert np.allclose(drive[2], stops["eta"], rtol=0, atol=0.01)
            assert all(not self.riders[who]["needs"] & ~self.drivers[row]["features"] for who in waiting)
