"""What must hold of a region's records, whatever the events were. It knows nothing of the engine's insides."""

import math
from collections import Counter
from itertools import pairwise


class RecordRules:
    def __init__(self, vehicles, parties, settings):
        """`vehicles` has the most that each driver ever offers, and `parties` the least that each rider asks for."""
        self._vehicles, self._parties, self._settings = vehicles, parties, settings
        self._ids, self._plans, self._ended, self._accepted = set(), {}, Counter(), set()
        self.promised = {}
        """From rider to the match that it was promised."""
        self.last = {}
        self.requests, self.changes = [], []
        self.shifts = {driver_id: set() for driver_id in vehicles}
        self.ordered, self.reported = set(), set()
        """Riders named in an `assign`, and in a `pickup`."""

    def read(self, step):
        self._ended.update((trip.rider_id, trip.driver_id, trip.requested) for trip in step.trips)
        matches, misses = iter(step.matches), iter(step.misses)
        for record in step.records:
            assert record.id not in self._ids
            self._ids.add(record.id)
            if record.type == "accepted":
                self._accepted.add(record.request_id)
                if record.rider_id not in self.ordered:
                    self._check_own_deadline(record)
            if record.type in ("accepted", "eta", "quote", "change_refused"):
                continue
            if record.type == "reposition":
                assert not any(
                    match.driver_id == record.driver_id and not self._has_ended(match)
                    for match in self.promised.values()
                )
                continue
            if record.type == "plan":
                self._check_stops(record)
                self._check_against_promises(record)
                continue
            before, self.last[record.rider_id] = self.last.get(record.rider_id), record
            if record.type == "assigned":
                self._assigned(record, next(matches), was_released=before and before.type == "released")
            elif record.type == "released":
                assert self.promised.pop(record.rider_id).driver_id == record.driver_id
            else:
                self._unassigned(next(misses))
        for rider_id in list(self.promised):
            self._end_if_dropped_off(rider_id)

    def _has_ended(self, match):
        return self._ended[match.rider_id, match.driver_id, match.requested] > 0

    def _end_if_dropped_off(self, rider_id):
        if (match := self.promised.get(rider_id)) and self._ended[key := (rider_id, match.driver_id, match.requested)]:
            self._ended[key] -= 1
            del self.promised[rider_id]

    def _check_stops(self, plan):
        times = [plan.time, plan.start.time, *(stop.eta for stop in plan.stops)]
        assert all(earlier <= later + 1e-3 for earlier, later in pairwise(times))
        riders = {stop.rider_id for stop in plan.stops}
        has_pickups = any(stop.action == "pickup" for stop in plan.stops)
        if (cap := self._settings.riders_in_a_plan(in_stream=True)) and has_pickups:
            assert len(riders) <= cap * max(len(self.shifts[plan.driver_id]), 1), "only facts may pass the cap"
        aboard = riders - {stop.rider_id for stop in plan.stops if stop.action == "pickup"}
        for stop in plan.stops:
            if stop.action == "dropoff":
                aboard.remove(stop.rider_id)
            else:
                assert stop.rider_id not in aboard
                aboard.add(stop.rider_id)
                self._check_load(self._vehicles[plan.driver_id], [self._parties[rider] for rider in aboard])
        assert not aboard

    @staticmethod
    def _check_load(vehicle, parties):
        assert sum(party["seats"] for party in parties) <= vehicle["seats"], "over its seats"
        assert sum((Counter(party.get("load")) for party in parties), Counter()) <= Counter(vehicle.get("capacity"))
        assert len(parties) == 1 or all(party.get("shared", True) for party in parties), "a private ride is shared"

    def _check_against_promises(self, plan):
        before = self._plans.get(plan.driver_id)
        assert plan.version == (before.version if before else 0) + 1
        self._plans[plan.driver_id] = plan
        riders = {stop.rider_id for stop in plan.stops}
        for rider_id, match in list(self.promised.items()):
            if match.driver_id == plan.driver_id and rider_id not in riders:
                self._end_if_dropped_off(rider_id)
                assert rider_id not in self.promised, "a promise was dropped without a record"

    def _check_deadline(self, match, pickup):
        """Against the most patient request since, as a change may or may not have taken effect yet."""
        since = [r for r in self.requests if r.rider_id == match.rider_id and r.time >= match.requested]
        if since and not any(change.rider_id == match.rider_id for change in self.changes):
            assert pickup <= max(map(self._latest_pickup, since)) + self._settings.late_grace + 0.01, "too late"

    def _check_own_deadline(self, accepted):
        for request in self.requests:
            if request.id == accepted.request_id and (request.latest_pickup or request.latest_arrival):
                assert accepted.pickup_by <= self._latest_pickup(request) + 0.01, "promised past its own deadline"

    def _latest_pickup(self, request):
        if request.latest_pickup or request.latest_arrival:
            return min(request.latest_pickup or math.inf, request.latest_arrival or math.inf)
        return (
            max(request.time, request.earliest_pickup or 0, request.earliest_arrival or 0) + self._settings.default_wait
        )

    def _assigned(self, record, match, was_released):
        rider_id = record.rider_id
        if not (is_change := record.request_id in {change.id for change in self.changes}):
            self._end_if_dropped_off(rider_id)
        if before := self.promised.get(rider_id):
            assert is_change, "promised twice"
            assert before.driver_id == record.driver_id, "in another car without a release"
        self.promised[rider_id] = match
        if record.pickup_eta <= record.time and rider_id in self.reported:
            return  # it tells of a pickup that has been made
        if rider_id not in self.ordered and not was_released and record.request_id not in self._accepted:
            self._check_deadline(match, record.pickup_eta)
        own = {stop.action: stop.eta for stop in self._plans[record.driver_id].stops if stop.rider_id == rider_id}
        if before:
            own.setdefault("pickup", record.pickup_eta)  # a change on board
        assert own == {"pickup": record.pickup_eta, "dropoff": record.dropoff_eta}
        for driver_id, plan in self._plans.items():
            ahead = {stop.rider_id for stop in plan.stops if stop.eta > record.time + self._settings.eta_drift + 60}
            assert driver_id == record.driver_id or rider_id not in ahead, "in two cars"

    def _unassigned(self, miss):
        """It may also answer the next request of a rider on board, which leaves the promise alone."""
        match = self.promised.get(miss.rider_id)
        if match and (miss.requested, miss.origin) == (match.requested, match.origin):
            assert miss.reason == "cancelled", "a promise was taken back"
            del self.promised[miss.rider_id]
