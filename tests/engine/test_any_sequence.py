"""Random sequences of every kind of event, against two twins.

One is saved after every step, and restored now and then. The other never hears of quotes.
"""

import os
import sys

import hypothesis.strategies as st
from hypothesis import HealthCheck, note, settings
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test

from stream_dera.engine.results import Step
from stream_dera.engine.window import closing
from stream_dera.model.records import dump_record
from tests.engine.answer_rules import AnswerRules
from tests.engine.record_rules import RecordRules
from tests.engine.running import Run
from tests.engine.stored.saving import unsaved_in
from tests.support import events
from tests.support.roads import Hillside

CHAIR = {"chair": 1}
VEHICLES = {"d1": {"seats": 3, "capacity": CHAIR}, "d2": {"seats": 2}, "d3": {"seats": 4, "capacity": {"chair": 2}}}
PARTIES = {
    "r1": {"seats": 1},
    "r2": {"seats": 0, "load": CHAIR},
    "r3": {"seats": 2},
    "r4": {"seats": 1, "load": CHAIR},
    "r5": {"seats": 3},
    "r6": {"seats": 1, "shared": False},
    "r7": {"seats": 1},
}

drivers, riders = st.sampled_from(list(VEHICLES)), st.sampled_from(list(PARTIES))
places = st.tuples(st.integers(0, 4), st.integers(0, 2))
pauses = st.sampled_from([1, 1, 4, 11, 30, 45, 130, 700])
skews = st.sampled_from([0] * 12 + [-20, -200, 100, 86_400])
wishes = st.sampled_from([(), (), (), ("ramp",), ("pets", "ramp")])
answer_times = st.sampled_from([None, None, 4, 20, 20])


def maybe(*values):
    return st.sampled_from([None, None, *values])


def rarely(*values):
    return st.sampled_from([None] * 3 * len(values) + list(values))


def later(start, seconds):
    return None if seconds is None else start + seconds


ride_terms = st.fixed_dictionaries(
    {
        "ahead": maybe(250, 1500, 9000),
        "latest_pickup": maybe(100, 900),
        "latest_arrival": maybe(600, 1800),
        "earliest_arrival": rarely(500),
        "answer_by": rarely(1, 200),
        "max_ride_s": maybe(300),
        "tolerance_km": maybe(3),
        "boarding_s": rarely(40),
        "priority": rarely(5),
    }
)


def stated(terms, at):
    """The fields of an event, with times counted from its own."""
    ready = at + (terms["ahead"] or 0)
    times = {name: later(ready, terms[name]) for name in ("latest_pickup", "latest_arrival", "earliest_arrival")}
    times |= {"earliest_pickup": terms["ahead"] and ready, "answer_by": later(at, terms["answer_by"])}
    return {name: value for name, value in (terms | times).items() if name != "ahead"}


class AnySequence(RuleBasedStateMachine):
    @initialize(
        wall_clock=st.booleans(),
        own=st.fixed_dictionaries(
            {
                "travel": st.sampled_from([None, None, Hillside()]),
                "stops": st.sampled_from(["scheduled", "reported"]),
                "solver": st.sampled_from(["dera", "dera", "dera", "first-come"]),
                "window": st.sampled_from([30, 30, 30, 6]),
                "answer_within": answer_times,
                "stop_seconds": st.sampled_from([0, 20]),
                "max_slip": st.sampled_from([0, 300]),
                "reposition": st.booleans(),
                "silence": maybe(400),
                "minimize": st.sampled_from(["cost", "vehicle-km"]),
            },
            optional={"max_riders": st.sampled_from([1, 2]), "hold": st.sampled_from([0, 120, 3600])},
        ),
        fleet=st.lists(places, min_size=2, max_size=3),
        first_trips=st.lists(st.tuples(places, places, st.sampled_from([0, 0, 900])), min_size=3, max_size=6),
    )
    def begin(self, wall_clock, own, fleet, first_trips):
        self.twins = [Run(wall_clock=wall_clock, effort=0.1, **own) for _ in range(3)]
        self.steady, self.restarted, self.unasked = self.twins
        self.rules = RecordRules(VEHICLES, PARTIES, self.steady.settings)
        self.answers = AnswerRules(self.steady.settings)
        self.now, self.sent, self.all = 0, [], Step()
        self.each(lambda run: run.until(0))
        for (driver_id, vehicle), origin in zip(VEHICLES.items(), fleet, strict=False):
            self.send(events.offer(driver_id, origin, features=["ramp"], **vehicle))
        for (rider_id, party), (*trip, ahead) in zip(PARTIES.items(), first_trips, strict=False):
            self.send(events.request(rider_id, *trip, earliest_pickup=ahead, latest_pickup=ahead + 400, **party))
        self.wait(30)

    def each(self, act, *, is_quote=False):
        for run in self.twins:
            run.step = Step()
            if not (is_quote and run is self.unasked):
                act(run)
        step, restarted, unasked = (run.step for run in self.twins)
        for record in step.records:
            note(dump_record(record).decode())
        assert [dump_record(r) for r in step.records] == [dump_record(r) for r in restarted.records]
        assert [record for record in step.records if record.type != "quote"] == unasked.records
        assert (step.trips, step.refused) == (restarted.trips, restarted.refused) == (unasked.trips, unasked.refused)
        assert unsaved_in(self.restarted.region) == []
        had_cars = set(self.rules.promised)
        self.rules.read(step)
        self.answers.read(step, self.steady.region.clock, had_cars | set(self.rules.promised))
        self.all.extend(step)

    def send(self, event):
        note(repr(event))
        clock = max([self.steady.region.clock, *(e.time for e in self.sent[-2:] if e.time < event.time + 1000)])
        self.answers.note(event, clock, has_car=getattr(event, "rider_id", None) in self.rules.promised)
        if event.type != "quote_request":
            self.sent.append(event)
        if event.type in ("ride_request", "ride_change"):
            (self.rules.requests if event.type == "ride_request" else self.rules.changes).append(event)
        elif event.type in ("assign", "pickup"):
            (self.rules.ordered if event.type == "assign" else self.rules.reported).add(event.rider_id)
        elif event.type == "driver_offer":
            self.rules.shifts[event.driver_id].add(event.shift_id)
        self.each(lambda run: run.send(event), is_quote=event.type == "quote_request")

    def catch_up(self):
        """A wall clock skips the windows that it was not read in, which is fair only while no answer is due."""
        while (
            self.steady.wall_clock and self.answers.due and (due := self.steady.region.next_due - events.T0) < self.now
        ):
            self.each(lambda run: run.until(due))
        self.each(lambda run: run.until(self.now))

    def stamp(self, pause, skew):
        self.now += pause
        if self.steady.wall_clock:
            self.catch_up()
        # Two strays in a row would be believed, and plan versions start again after a day.
        follows_stray = self.sent[-1].time > events.T0 + self.now + 300
        return self.now + (0 if follows_stray else min(skew, 20_000))

    def promised(self, index):
        matches = list(self.rules.promised.values())
        return matches[index % len(matches)]

    @rule(who=drivers, origin=places, to=st.none() | places, fewer=st.booleans(), features=wishes, skew=skews,
          leaves=maybe(200), ends=maybe(400, 1500), has_depot=st.booleans(), rests=maybe(0, 150))  # fmt: skip
    def offer(self, who, origin, to, fewer, features, skew, leaves, ends, has_depot, rests):
        at = self.stamp(1, skew)
        terms = {"earliest_departure": later(at, leaves), "latest_arrival": later(at, ends), "features": features}
        terms |= {"seats": VEHICLES[who]["seats"] - 1} if fewer else VEHICLES[who]
        if to is None:
            terms["depot"] = origin if has_depot else None
            terms["breaks"] = None if rests is None else [events.rest(at + rests, at + rests + 220, 120)]
        self.send(events.offer(who, origin, to, at=at, **terms))

    @rule(who=drivers, origin=places, shift=st.sampled_from("ab"), leaves=st.sampled_from([0, 1000, 8500]),
          has_depot=st.booleans(), rests=st.booleans())  # fmt: skip
    def offer_shift(self, who, origin, shift, leaves, has_depot, rests):
        at = self.stamp(1, 0)
        terms = {"earliest_departure": at + leaves, "latest_arrival": at + leaves + 990, "shift_id": shift}
        terms |= {"breaks": [events.rest(at + leaves + 300, at + leaves + 500, 120)] * rests}
        self.send(events.offer(who, origin, at=at, depot=origin if has_depot else None, **terms, **VEHICLES[who]))

    @rule(group=st.lists(st.tuples(riders, places, places, wishes), min_size=1, max_size=3), skew=skews,
          terms=ride_terms)  # fmt: skip
    def request(self, group, skew, terms):
        for who, origin, to, needs in group:
            at = self.stamp(1, skew)
            self.send(events.request(who, origin, to, at=at, needs=needs, **stated(terms, at), **PARTIES[who]))

    @rule(who=riders, is_named=st.booleans(), origin=places, to=places, needs=wishes, terms=ride_terms,
          skew=st.sampled_from([0, 0, -20]))  # fmt: skip
    def quote(self, who, is_named, origin, to, needs, terms, skew):
        """Like any event, it would close the windows before it. So they are closed first, for all."""
        self.wait(1)
        at, name = self.now + skew, who if is_named else None
        self.send(events.quote(origin, to, at=at, rider_id=name, needs=needs, **stated(terms, at), **PARTIES[who]))

    @rule(who=riders, origin=rarely((1, 1), (4, 0)), to=st.none() | places, more=rarely(1, 5), skew=skews,
          needs=rarely(("ramp",), ("pets",)), terms=st.none() | ride_terms)  # fmt: skip
    def change(self, who, origin, to, more, needs, terms, skew):
        at = self.stamp(4, skew)
        fields = {"origin": origin, "destination": to, "seats": later(PARTIES[who]["seats"], more), "needs": needs}
        self.send(events.change(who, at=at, **fields, **(stated(terms, at) if terms else {})))

    @rule(
        kind=st.sampled_from([events.cancel, events.pickup, events.dropoff, events.no_show]),
        who=riders,
        pause=pauses,
        skew=skews,
    )
    def about_any_rider(self, kind, who, pause, skew):
        self.send(kind(who, at=self.stamp(pause, skew)))

    @precondition(lambda self: self.rules.promised)
    @rule(kind=st.sampled_from(["pickup", "dropoff", "decline", "ride_cancel"]), index=st.integers(0, 5), skew=skews)
    def about_a_promise(self, kind, index, skew):
        match = self.promised(index)
        names = {"rider_id": match.rider_id, "driver_id": None if kind == "ride_cancel" else match.driver_id}
        self.send(events.event(kind, self.stamp(4, skew), **names))

    @precondition(lambda self: self.rules.promised)
    @rule(index=st.integers(0, 5), waits=maybe(10, 900), needs=wishes)
    def ask_again(self, index, waits, needs):
        match, at = self.promised(index), self.stamp(1, 0)
        ends = (events.Point(lat=lat, lon=lon) for lat, lon in (match.origin, match.destination))
        terms = {"latest_pickup": later(at, waits), "needs": needs} | PARTIES[match.rider_id]
        self.send(events.request(match.rider_id, *ends, at=at, **terms))

    @rule(who=drivers, rider=riders, skew=skews)
    def decline(self, who, rider, skew):
        self.send(events.decline(who, rider, at=self.stamp(1, skew)))

    @rule(kind=st.sampled_from(["assign", "pickup"]), who=drivers, rider=riders, skew=skews)
    def put_together(self, kind, who, rider, skew):
        self.send(events.event(kind, self.stamp(1, skew), rider_id=rider, driver_id=who))

    @rule(who=drivers, pause=pauses, skew=skews, mode=maybe("finish", "breakdown"), shift=rarely("a", "b"))
    def offline(self, who, pause, skew, mode, shift):
        self.send(events.offline(who, at=self.stamp(pause, skew), mode=mode, shift_id=shift))

    @rule(who=drivers, place=places, pause=pauses, skew=skews)
    def location(self, who, place, pause, skew):
        self.send(events.location(who, place, at=self.stamp(pause, skew)))

    @rule(pause=pauses, skew=skews)
    def tick(self, pause, skew):
        self.send(events.tick(self.stamp(pause, skew)))

    @rule(index=st.integers(0, 99))
    def repeat(self, index):
        if (event := self.sent[index % len(self.sent)]).time <= events.T0 + self.now:
            self.each(lambda run: run.send(event))

    @rule(pause=st.sampled_from([2, 30, 60, 200]))
    def wait(self, pause):
        self.now += pause
        self.catch_up()

    @rule(flag=st.sampled_from([{}] * 6 + [{"answer_within": None}, {"answer_within": 8}]))
    def restart(self, flag):
        for run in self.twins if flag else [self.restarted]:
            run.restart(**flag)
        if flag:
            self.answers.restart(self.steady.settings)

    def teardown(self):
        if not hasattr(self, "all") or sys.exception():
            return
        self.restarted.restart()
        self.each(Run.finish)
        self.answers.check_end()
        assert not self.rules.promised
        assert self.all.requests == len(self.all.trips) + len(self.all.misses) - len(self.all.revived)
        assert all(self.rules.last[asked.rider_id].type != "released" for asked in self.rules.requests)
        assert self.steady.region.is_empty


def test_any_sequence_keeps_the_rules(monkeypatch):
    """SEQUENCES in the environment asks for more of them."""
    monkeypatch.setattr(closing, "FEW_RIDERS", 1)  # or no region here would be searched in parts
    sizes = {"max_examples": int(os.environ.get("SEQUENCES", "40")), "stateful_step_count": 60}
    own = settings(**sizes, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(AnySequence, settings=own)
