"""The model written the slow and plain way. Fitness is (QoS, -cost)."""

import itertools
import math
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

from stream_dera.solver.plans import Rule
from stream_dera.solver.rows import Kind
from tests.solver.problems import one_after_another

GRACE_S = 1e-3


class Drive(NamedTuple):
    fitness: tuple
    km: float
    etas: list
    """The earliest of each stop, and then of the end."""
    broken: Rule
    least_rides: dict


class Plain:
    def __init__(self, given):
        self.given, self._leg = given, cache(given.leg)
        self._dwell, self._riders_pay = given.rules.get("stop_seconds", 0), given.rules.get("counts_riders_km", True)
        self._as_planned = [self.drive(car, car.plan) for car in given.drivers]

    def orders(self, chains):
        if not any(chains):
            yield ()
        for at, chain in enumerate(chains):
            if chain:
                for order in self.orders([*chains[:at], chain[1:], *chains[at + 1 :]]):
                    yield (chain[0], *order)

    def drive(self, car, order, planned=None):
        """One order of stops, each (who, kind). A limit that the `planned` drive already breaks gives way to it."""
        gone, gaps = self._legs(car, order)
        at = {stop: number for number, stop in enumerate(order)}
        rides = {who: (at[who, 0], n) for n, (who, kind) in enumerate(order) if kind == 1 and (who, 0) in at}
        least = {who: sum(gaps[on + 1 : off + 1]) for who, (on, off) in rides.items()}
        allowed = {who: max(who.max_ride_s, planned.least_rides.get(who, 0) if planned else 0) for who in rides}
        broken = self._overfull(car, order) | Rule.RIDE_TIME * any(least[w] > allowed[w] + GRACE_S for w in rides)
        longest = [(*rides[who], max(allowed[who], least[who])) for who in rides]
        windows = [*(_window(*stop) for stop in order), (-math.inf, car.latest_arrival)]
        etas = _earliest([opens for opens, _ in windows], gaps, longest, max(car.ready, self.given.now))
        was = dict(zip([*car.plan, "end"], planned.etas, strict=True)) if planned and car.plan else {}
        for stop, eta, (_, closes) in zip([*order, "end"], etas, windows, strict=True):
            if eta > max(closes, was.get(stop, 0)) + GRACE_S or eta == math.inf:
                broken |= Rule.SHIFT if stop == "end" else Rule.BREAK if stop[1] == Kind.BREAK else Rule.DEADLINE
        return Drive(self._fitness(car, order, gone, rides), gone[-1], etas, Rule(broken), least)

    def _legs(self, car, order):
        """For each stop and the end: the kilometres so far, and the least seconds since the ETA before."""
        here, before, gone, gaps = car.origin, None, [], []
        for who, kind in [*order, (None, Kind.END)]:
            there = {Kind.BREAK: None, Kind.END: car.end}[kind] if kind > 1 else who.destination if kind else who.origin
            km, seconds = (0, 0) if there is None else self._leg(here, there)
            if before and before[1] == Kind.BREAK:
                seconds += before[0].duration_s
            elif before:
                seconds += before[0].boarding_s + (0 if km < 0.01 and kind <= Kind.DROPOFF else self._dwell)
            gone.append(km + (gone[-1] if gone else 0))
            gaps.append(seconds)
            here, before = here if there is None else there, (who, kind)
        return gone, gaps

    @staticmethod
    def _overfull(car, order):
        aboard, broken = car.on_board, 0
        for who, kind in order:
            if kind == Kind.BREAK:
                broken |= Rule.BREAK * bool(aboard)
            elif kind == Kind.DROPOFF:
                aboard.remove(who)
            else:
                aboard.append(who)
                load = sum((Counter(rider.load) for rider in aboard), Counter())
                broken |= Rule.SEATS * (sum(rider.seats for rider in aboard) > car.seats)
                broken |= Rule.CAPACITY * (not load <= Counter(car.capacity))
                broken |= Rule.SHARING * (len(aboard) > 1 and not all(rider.shared for rider in aboard))
        return broken

    def _fitness(self, car, order, gone, rides):
        """A fleet's earlier work costs a booking nothing. Its tolerance counts from the stop before its pickup."""
        qos, cost = -(gone[-1] > car.tolerance_km), gone[-1]
        for (who, kind), km in zip(order, gone, strict=False):
            if kind == Kind.DROPOFF:
                on = rides[who][0] if who.is_booked and car.destination is None else None
                qos += (who.seats or 1) - (km - (gone[on - 1] if on else 0) > who.tolerance_km)
                cost += self._riders_pay * (km - (0 if on is None else gone[on]))
        return qos, -cost

    def drives(self, row, waiting=()):
        """Those that break no rule."""
        car, riders = self.given.drivers[row], [self.given.riders[who] for who in waiting]
        if any(rider.needs & ~car.features for rider in riders):
            return []
        if len(riders) + sum(kind == Kind.DROPOFF for _, kind in car.plan) > self.given.rules["max_riders"] and riders:
            return []
        orders = self.orders([car.plan, *map(one_after_another, riders)])
        return [drive for order in orders if not (drive := self.drive(car, order, self._as_planned[row])).broken]

    def gain(self, row, drive):
        """Over the driver's plan as it is."""
        return tuple(np.subtract(drive.fitness, self._as_planned[row].fitness).tolist())

    def best_gain(self):
        """The most that the waiting riders can add, over every assignment."""
        best = {frozenset(): (0, 0.0)}
        for row in range(len(self.given.drivers)):
            gains = {}
            for size in range(1, self.given.rules["max_riders"] + 1):
                for party in itertools.combinations(range(len(self.given.riders)), size):
                    if drives := self.drives(row, party):
                        gains[frozenset(party)] = self.gain(row, max(drives))
            for (taken, total), (party, gain) in itertools.product(list(best.items()), gains.items()):
                if not taken & party:
                    best[taken | party] = max(best.get(taken | party, (-math.inf,)), tuple(np.add(gain, total)))
        return max(best.values())

    def check(self, solved):
        """Every plan is feasible, with the ETAs that it states. Riders whose cars are not named yet fit in too."""
        riders, planned = {rider.serial: rider for rider in self.given.riders}, []
        for head in solved.plans.heads:
            row = [car.serial for car in self.given.drivers].index(head["driver"])
            car, stops = self.given.drivers[row], solved.plans.stops[head["first"] : head["end"]]
            confirmed, steps = iter(car.plan), [step for step in stops.tolist() if step[1] != Kind.END]
            order = [(riders[serial], kind) if serial else next(confirmed) for serial, kind, *_ in steps]
            drive, new = self.drive(car, order, self._as_planned[row]), {riders[s] for s, *_ in steps if s}
            assert not drive.broken, f"driver {row} breaks {drive.broken!r}"
            assert np.allclose(drive.etas[: len(stops)], stops["eta"], rtol=0, atol=0.01)
            assert not any(rider.needs & ~car.features for rider in new)
            assert {solved.matches[self.given.riders.index(rider)] for rider in new} == {row}
            planned += new
        assert len(planned) == len(set(planned)), "a rider is in two cars"
        for row in {row for who, row in solved.matches.items() if self.given.riders[who] not in planned}:
            car, party = self.given.drivers[row], [who for who, own in solved.matches.items() if own == row]
            assert not self.drive(car, self._remembered_order(car, party, solved), self._as_planned[row]).broken

    def _remembered_order(self, car, party, solved):
        """A rider's row says how many stops follow each of its own."""
        following = solved.riders["places"][:, 0] & 0xFFFF
        own = {following[who, kind]: (self.given.riders[who], kind) for who in party for kind in (0, 1)}
        confirmed, stops = iter(car.plan), len(car.plan) + 2 * len(party)
        return [own.get(after) or next(confirmed) for after in reversed(range(stops))]


def _window(who, kind):
    if kind == Kind.BREAK:
        return who.earliest, who.latest
    return (who.earliest_arrival, who.latest_arrival) if kind else (who.earliest_pickup, who.latest_pickup)


def _earliest(etas, gaps, longest_rides, leaves):
    """Bellman-Ford on the difference constraints between ETAs."""
    etas[0] = max(etas[0], leaves + gaps[0])
    bounds = [(at - 1, at, gaps[at]) for at in range(1, len(etas))]
    bounds += [(off, on, -seconds) for on, off, seconds in longest_rides if seconds < math.inf]
    for _ in etas:
        before = list(etas)
        for earlier, later, gap in bounds:
            etas[later] = max(etas[later], etas[earlier] + gap)
        if etas == before:
            break
    return etas
