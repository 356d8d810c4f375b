"""The model written the slow and plain way. Fitness is (QoS, -cost)."""

import itertools
import math

import numpy as np

from stream_dera.solver.problem import NOBODY


class Plain:
    def __init__(self, problem, travel):
        self.problem = problem
        people = [*problem.drivers, *problem.riders]
        points = np.nan_to_num(
            [(p[lat], p[lon]) for p in people for lat, lon in (("lat", "lon"), ("end_lat", "end_lon"))]
        )
        legs = travel.legs(points, np.array(list(itertools.product(range(len(points)), repeat=2))))
        self.km, self.seconds = (values.reshape(len(points), -1).tolist() for values in legs)
        self.drivers, self.riders = (
            [dict(zip(table.dtype.names, row, strict=True)) for row in table.tolist()]
            for table in (problem.drivers, problem.riders)
        )

    def orders(self, ahead):
        if not ahead:
            yield ()
        for who, is_pickup in ahead:
            rest = ahead - {(who, is_pickup)} | ({(who, False)} if is_pickup else set())
            for order in self.orders(rest):
                yield ((who, is_pickup), *order)

    def drive(self, row, order):
        """(fitness, length, earliest ETAs) of one stop order, or None if it breaks a limit."""
        driver, dwell = self.drivers[row], self.problem.stop_seconds
        load = sum(self.riders[who]["seats"] for who, _ in order if self.riders[who]["on_board"])
        here, gone, qos, cost, legs = 2 * row, 0.0, 0, 0.0, []
        for who, is_pickup in order:
            rider, there = self.riders[who], 2 * (len(self.drivers) + who) + (not is_pickup)
            gone += self.km[here][there]
            legs.append(self.seconds[here][there])
            here = there
            load += rider["seats"] if is_pickup else -rider["seats"]
            if is_pickup and load > driver["seats"]:
                return None
            if not is_pickup:
                qos += rider["seats"] - (gone > rider["tolerance_km"])
                cost += gone
        commuter = not math.isnan(driver["end_lat"])
        gone += self.km[here][2 * row + 1] if commuter else 0
        leaves = max(driver["ready"], self.problem.now)
        etas = self.earliest(order, legs, leaves)
        if etas is None or gone == math.inf:
            return None
        ends = (etas[-1] + dwell if etas else leaves) + (self.seconds[here][2 * row + 1] if commuter else 0)
        if ends > driver["latest_arrival"] + 1e-3:
            return None
        return (qos - (gone > driver["tolerance_km"]), -cost - gone), gone, etas

    def earliest(self, order, legs, leaves):
        """Bellman-Ford on the difference constraints between ETAs."""
        etas = [self.riders[who]["earliest_pickup"] if is_pickup else -math.inf for who, is_pickup in order]
        gaps = [(at - 1, at, legs[at] + self.problem.stop_seconds) for at in range(1, len(order))]
        gaps += [
            (order.index((who, False)), at, -self.riders[who]["max_ride_s"])
            for at, (who, is_pickup) in enumerate(order)
            if is_pickup
        ]
        if order:
            etas[0] = max(etas[0], leaves + legs[0])
        for _ in range(len(order) + 1):
            before = list(etas)
            for earlier, later, gap in gaps:
                etas[later] = max(etas[later], etas[earlier] + gap)
            limits = (self.riders[who]["latest_pickup" if is_pickup else "latest_arrival"] for who, is_pickup in order)
            if any(eta > limit + 1e-3 for eta, limit in zip(etas, limits, strict=True)):
                return None
            if np.allclose(before, etas, rtol=0, atol=1e-6):
                return etas
        return None

    def drives(self, row, waiting=()):
        party = [*waiting, *(who for who, rider in enumerate(self.riders) if rider["driver"] == row)]
        if any(self.riders[who]["needs"] & ~self.drivers[row]["features"] for who in waiting):
            return []
        if len(party) > self.problem.max_riders:
            return []
        first = {(who, not self.riders[who]["on_board"]) for who in party}
        return [drive for order in self.orders(first) if (drive := self.drive(row, order))]

    def best_gain(self):
        """The most that the waiting riders can add, over every assignment."""
        waiting = [who for who, rider in enumerate(self.riders) if rider["driver"] == NOBODY]
        best = {frozenset(): (0, 0.0)}
        for row in range(len(self.drivers)):
            if not (idle := self.drives(row)):
                continue
            base, gains = max(idle)[0], {}
            for size in range(1, self.problem.max_riders + 1):
                for party in itertools.combinations(waiting, size):
                    if drives := self.drives(row, party):
                        gains[frozenset(party)] = np.subtract(max(drives)[0], base)
            for (taken, total), (party, gain) in itertools.product(list(best.items()), gains.items()):
                if not taken & party:
                    best[taken | party] = max(best.get(taken | party, (-math.inf,)), tuple(gain + total))
        return max(best.values())

    def check(self, solution):
        """Every route is feasible, with the ETAs that it states."""
        routes = solution.routes
        for at, row in enumerate(routes.driver):
            length = routes.length[at]
            order = tuple(zip(routes.rider[at, :length].tolist(), routes.is_pickup[at, :length].tolist(), strict=True))
            drive = self.drive(row, order)
            assert drive, f"driver {row} cannot drive {order}"
            assert np.allclose(drive[2], routes.eta[at, :length], rtol=0, atol=0.01)
            assert all(not self.riders[who]["needs"] & ~self.drivers[row]["features"] for who, _ in order)
