"""Random sequences of every kind of event, against a twin that is stored and restored on the way."""

import hypothesis.strategies as st
from hypothesis import HealthCheck, settings
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from stream_dera.engine.results import Step
from stream_dera.model.records import dump_record
from tests.engine.record_rules import RecordRules
from tests.engine.running import Run
from tests.support import events

SEATS = {"d1": 3, "d2": 2, "d3": 4}
PARTIES = {"r1": 1, "r2": 1, "r3": 2, "r4": 1, "r5": 3, "r6": 1}

drivers, riders = st.sampled_from(list(SEATS)), st.sampled_from(list(PARTIES))
places = st.tuples(st.integers(0, 4), st.integers(0, 2))
pauses = st.sampled_from([1, 1, 4, 11, 30, 45, 130, 700])
skews = st.sampled_from([0] * 12 + [-20, -200, 100, 86_400])
wishes = st.sampled_from([(), (), (), ("ramp",), ("pets", "ramp")])


def maybe(*values):
    return st.sampled_from([None, None, *values])


def later(start, seconds):
    return None if seconds is None else start + seconds


class AnySequence(RuleBasedStateMachine):
    @initialize(
        wall_clock=st.booleans(),
        own=st.fixed_dictionaries(
            {
                "stops": st.sampled_from(["scheduled", "reported"]),
                "solver": st.sampled_from(["dera", "dera", "first-come"]),
                "hold": st.sampled_from([0, 120, 3600]),
                "stop_seconds": st.sampled_from([0, 20]),
                "max_slip": st.sampled_from([0, 300]),
                "reposition": st.booleans(),
                "silence": maybe(400),
            },
            optional={"max_riders": st.sampled_from([4, 2])},
        ),
        fleet=st.lists(places, min_size=2, max_size=3),
        first_trips=st.lists(st.tuples(places, places), min_size=3, max_size=5),
    )
    def begin(self, wall_clock, own, fleet, first_trips):
        self.steady, self.restarted = (Run(wall_clock=wall_clock, effort=0.1, **own) for _ in range(2))
        self.rules = RecordRules(SEATS, PARTIES, self.steady.settings)
        self.now, self.sent, self.all = 0, [], Step()
        self.both(lambda run: run.until(0))
        for (driver_id, seats), origin in zip(SEATS.items(), fleet, strict=False):
            self.send(events.offer(driver_id, origin, seats=seats, features=["ramp"]))
        for (rider_id, seats), trip in zip(PARTIES.items(), first_trips, strict=False):
            self.send(events.request(rider_id, *trip, seats=seats, latest_pickup=400))
        self.wait(30)

    def both(self, act):
        steps = []
        for run in (self.steady, self.restarted):
            run.step = Step()
            steps.append(act(run).step)
        assert [dump_record(r) for r in steps[0].records] == [dump_record(r) for r in steps[1].records]
        assert (steps[0].trips, steps[0].refused) == (steps[1].trips, steps[1].refused)
        self.rules.read(steps[0])
        self.all.extend(steps[0])

    def send(self, event):
        self.sent.append(event)
        if event.type == "ride_request":
            self.rules.requests.append(event)
        elif event.type in ("assign", "pickup"):
            (self.rules.ordered if event.type == "assign" else self.rules.reported).add(event.rider_id)
        self.both(lambda run: run.send(event))

    def stamp(self, pause, skew):
        self.now += pause
        if self.steady.wall_clock:
            self.both(lambda run: run.until(self.now))
        # Two strays in a row would be believed, and plan versions start again after a day.
        follows_stray = self.sent[-1].time > events.T0 + self.now + 300
        return self.now + (0 if follows_stray else min(skew, 20_000))

    def promised(self, index):
        matches = list(self.rules.promised.values())
        return matches[index % len(matches)]

    @rule(who=drivers, origin=places, to=st.none() | places, fewer=st.booleans(), features=wishes, skew=skews,
          leaves=maybe(200), ends=maybe(400, 1500))  # fmt: skip
    def offer(self, who, origin, to, fewer, features, skew, leaves, ends):
        at = self.stamp(1, skew)
        limits = {"earliest_departure": later(at, leaves), "latest_arrival": later(at, ends)}
        self.send(events.offer(who, origin, to, at=at, seats=SEATS[who] - fewer, features=features, **limits))

    @rule(group=st.lists(st.tuples(riders, places, places, wishes), min_size=1, max_size=3), skew=skews,
          ahead=maybe(250, 1500, 9000), waits=maybe(100, 900), arrives=maybe(600, 1800), longest=maybe(300),
          far=maybe(3))  # fmt: skip
    def request(self, group, skew, ahead, waits, arrives, longest, far):
        for who, origin, to, needs in group:
            at = self.stamp(1, skew)
            times = {"earliest_pickup": ahead and 0, "latest_pickup": waits, "latest_arrival": arrives}
            limits = {name: later(at + (ahead or 0), seconds) for name, seconds in times.items()}
            limits |= {"max_ride_s": longest, "tolerance_km": far, "seats": PARTIES[who], "needs": needs}
            self.send(events.request(who, origin, to, at=at, **limits))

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
        self.send(events.event(kind, self.stamp(4, skew), rider_id=match.rider_id, driver_id=match.driver_id))

    @precondition(lambda self: self.rules.promised)
    @rule(index=st.integers(0, 5), waits=maybe(10, 900), needs=wishes)
    def change_limits(self, index, waits, needs):
        match, at = self.promised(index), self.stamp(1, 0)
        ends = (events.Point(lat=lat, lon=lon) for lat, lon in (match.origin, match.destination))
        limits = {"latest_pickup": later(at, waits), "seats": match.seats, "needs": needs}
        self.send(events.request(match.rider_id, *ends, at=at, **limits))

    @rule(who=drivers, rider=riders, skew=skews)
    def decline(self, who, rider, skew):
        self.send(events.decline(who, rider, at=self.stamp(1, skew)))

    @rule(kind=st.sampled_from(["assign", "pickup"]), who=drivers, rider=riders, skew=skews)
    def put_together(self, kind, who, rider, skew):
        self.send(events.event(kind, self.stamp(1, skew), rider_id=rider, driver_id=who))

    @rule(who=drivers, pause=pauses, skew=skews, mode=maybe("finish", "breakdown"))
    def offline(self, who, pause, skew, mode):
        self.send(events.offline(who, at=self.stamp(pause, skew), mode=mode))

    @rule(who=drivers, place=places, pause=pauses, skew=skews)
    def location(self, who, place, pause, skew):
        self.send(events.location(who, place, at=self.stamp(pause, skew)))

    @rule(pause=pauses, skew=skews)
    def tick(self, pause, skew):
        self.send(events.tick(self.stamp(pause, skew)))

    @rule(index=st.integers(0, 99))
    def repeat(self, index):
        if (event := self.sent[index % len(self.sent)]).time <= events.T0 + self.now:
            self.both(lambda run: run.send(event))

    @rule(pause=st.sampled_from([30, 60, 200]))
    def wait(self, pause):
        self.now += pause
        self.both(lambda run: run.until(self.now))

    @rule()
    def restart(self):
        self.restarted.restart()

    def teardown(self):
        if not hasattr(self, "steady"):
            return
        self.restarted.restart()
        self.both(Run.finish)
        assert not self.rules.promised
        assert self.all.requests == len(self.all.trips) + len(self.all.misses) - len(self.all.revived)
        assert all(self.rules.last[asked.rider_id].type != "released" for asked in self.rules.requests)
        assert self.steady.region.is_empty


TestAnySequence = AnySequence.TestCase
TestAnySequence.settings = settings(
    max_examples=60, stateful_step_count=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
