"""A region to send events to, with everything it gave. Times are seconds after T0."""

from stream_dera.engine.region import Region
from stream_dera.engine.results import Step
from stream_dera.travel.straight import StraightLine
from tests.support.events import SETTINGS, T0


class Run:
    def __init__(self, *events, travel=None, wall_clock=False, **settings):
        self.settings = SETTINGS.with_values(settings)
        own = self.settings.for_region("default")
        self.travel = travel or StraightLine(own.speed_kmh, own.circuity)
        self.wall_clock = wall_clock
        self.region = Region("default", self.settings, self.travel, wall_clock=wall_clock)
        self.step = Step()
        self.send(*events)

    def send(self, *events):
        for event in events:
            self.step.extend(self.region.apply(event))
        return self

    def until(self, seconds):
        self.step.extend(self.region.advance(T0 + seconds))
        return self

    def quiet(self):
        self.step.extend(self.region.quiet())
        return self

    def finish(self):
        self.step.extend(self.region.finish())
        return self

    def restart(self, **settings):
        parts, self.settings = self.region.snapshot(), self.settings.with_values(settings)
        self.region = Region.restore("default", self.settings, self.travel, parts, wall_clock=self.wall_clock)
        return self

    @property
    def records(self):
        return self.step.records

    def all(self, kind):
        return [record for record in self.records if record.type == kind]

    def of(self, rider_id):
        """Its answers, which leaves out news of its ETAs."""
        return [r for r in self.records if getattr(r, "rider_id", None) == rider_id and r.type != "eta"]

    def story(self, rider_id):
        """Such as ["accepted", "assigned d1", "released declined", "unassigned no_driver"]."""
        words = ((r.type, getattr(r, "reason", getattr(r, "driver_id", ""))) for r in self.of(rider_id))
        return [" ".join(pair).strip() for pair in words]

    def details(self, rider_id):
        return [record.detail for record in self.of(rider_id) if hasattr(record, "detail")]

    def times(self, rider_id):
        return [round(record.time - T0, 3) for record in self.of(rider_id)]

    def trip(self, rider_id):
        """Of its only ride: the car, the pickup and the dropoff."""
        (trip,) = (trip for trip in self.step.trips if trip.rider_id == rider_id)
        return trip.driver_id, round(trip.pickup - T0), round(trip.dropoff - T0)

    @property
    def carried(self):
        return {trip.rider_id for trip in self.step.trips}

    def plans(self, driver_id):
        return [record for record in self.records if record.type == "plan" and record.driver_id == driver_id]

    def stops(self, driver_id):
        """Of the last plan, such as [("+r1", 90), ("-r1", 330)]."""
        signs = {"pickup": "+", "dropoff": "-"}
        return [(signs[s.action] + s.rider_id, round(s.eta - T0)) for s in self.plans(driver_id)[-1].stops]

    def total(self, field):
        return sum(getattr(window, field) for window in self.step.windows)
