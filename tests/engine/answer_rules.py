"""What must hold of the answers to requests, changes and quotes. It knows nothing of the engine's insides."""

import math
from collections import Counter

from stream_dera.engine.clock import LEAST_WINDOW_S

RELEASED_KINDS = {"plan", "reposition", "assigned", "released", "unassigned"}
ROUNDING_S = 0.002


class AnswerRules:
    def __init__(self, settings):
        self._within = settings.answer_within
        self._sent, self._answered, self._newest = {}, Counter(), {}
        self._carried_over = set()
        """Sent under another flag, whose yes may have been `assigned`."""
        self.due = {}
        """By rider: the request that is still to be answered, and by when."""
        self.accepted = set()
        """Riders who have had a yes, and since then neither a ride nor a no."""

    def restart(self, settings):
        """The time for an answer is that of the flag under which the request came."""
        self._within = settings.answer_within
        self._carried_over = set(self._sent)
        self.due.clear()

    def note(self, event, clock, *, has_car):
        """Before the event is sent. `clock` is the latest time that the region may have believed so far."""
        self._sent[event.id] = event
        if event.type not in ("ride_request", "ride_change"):
            return
        is_newest = event.time > self._newest.get(event.rider_id, -math.inf)
        self._newest[event.rider_id] = max(event.time, self._newest.get(event.rider_id, -math.inf))
        if event.type == "ride_request":
            self.due.pop(event.rider_id, None)
            comes = max(event.time, clock)
            # Without the flag, a second request that the plan already meets has no record.
            if is_newest and event.answer_by is not None and (self._within or not has_car):
                self.due[event.rider_id] = event.id, max(event.answer_by, comes + LEAST_WINDOW_S)
            elif is_newest and self._within:
                self.due[event.rider_id] = event.id, comes + self._within

    def read(self, step, clock, with_cars):
        """`with_cars` are the riders that had a car before or after the step."""
        ended = [(trip.dropoff, trip.rider_id) for trip in step.trips]
        for record in step.records:
            getattr(self, f"_{record.type}", lambda _: None)(record)
            assert record.type in RELEASED_KINDS | {"quote", "change_refused"} or self._within, "a new kind of record"
            if record.type == "eta":
                assert record.rider_id in self.accepted | with_cars or self._answered[record.rider_id], "no promise"
        self.accepted -= {rider_id for _, rider_id in ended}
        assert not [name for name, due in self.due.values() if clock > due + ROUNDING_S], "not answered in time"

    def check_end(self):
        assert not self.due, "never answered"
        assert not self.accepted, "accepted, and then neither carried nor told"
        for event in self._sent.values():
            if event.type in ("quote_request", "ride_change"):
                assert self._answered[event.id], f"a {event.type} has no answer"

    def _answer(self, record):
        name, due = self.due.get(record.rider_id, (None, math.inf))
        if record.request_id == name or self._sent[record.request_id].type == "ride_change":
            assert record.time <= due + ROUNDING_S, "answered too late"
            self.due.pop(record.rider_id, None)
        self._answered[record.request_id] += 1
        self._answered[record.rider_id] += 1

    def _accepted(self, record):
        assert record.request_id in self._carried_over or not self._answered[record.request_id], "a second answer"
        assert record.pickup_eta <= record.pickup_by + ROUNDING_S
        assert record.pickup_eta <= record.dropoff_eta <= record.dropoff_by + ROUNDING_S
        self.accepted.add(record.rider_id)
        self._answer(record)

    def _assigned(self, record):
        self._answer(record)

    def _unassigned(self, record):
        self.accepted.discard(record.rider_id)
        self._answer(record)

    def _quote(self, record):
        assert (record.pickup_eta is None) == (record.detail is not None) == (not record.available)
        if record.available:
            assert record.time - ROUNDING_S <= record.pickup_eta <= record.dropoff_eta
        self._only_answer(record, "quote_request")

    def _change_refused(self, record):
        self._only_answer(record, "ride_change")

    def _only_answer(self, record, kind):
        assert self._sent[record.request_id].type == kind
        assert not self._answered[record.request_id], "answered twice"
        self._answered[record.request_id] += 1
