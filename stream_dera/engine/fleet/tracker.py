"""Reads drivers' positions and stops: true kilometres, cars that stand still, and legs to learn from."""

import math

from stream_dera.engine.fleet.driver import LEAST_SIGNAL_GAP_S, Approach, Driver, Tracking, Visit, Waypoint
from stream_dera.engine.fleet.fleet import Fleet
from stream_dera.engine.fleet.motion import Motion
from stream_dera.engine.rides.ride import Place
from stream_dera.model.settings import Settings
from stream_dera.solver.instance import BREAK, DROPOFF
from stream_dera.travel.learned.learner import Learner, Sample
from stream_dera.travel.straight import crow_km

NOISE_KM = 0.075
"""A parked car's positions stay this near each other."""
NOISE_DEGREES = NOISE_KM / 112
DOOR_KM, NEAR_KM = 0.04, 0.16
"""A car is at a stop within the first distance, and within the second once it has stood there."""
STOOD_S, AT_DOOR_S = 8.0, 75.0
ALONG_THE_ROAD_S = 180.0
"""Reports this close together trace the road. Between rarer ones, the circuity applies."""
JUMP_KM, TOP_KMH = 0.3, 200.0

WAYPOINT_GAP_S, MOST_WAYPOINTS = 40.0, 8
LEG_KM = 0.1
LEAST_SAMPLE_S = 10.0
MOST_SURPRISE = 8.0
"""A leg that took this many times its estimate, or as small a share, was not simply driven."""
FASTEST_STEP = 5.0
"""Times the region's usual speed. A faster step more likely ends in a bad fix."""
BRISK_START = 1.2
LONGEST_STOP_S, CLOSE_REPORTS_S = 600.0, 40.0


class Tracker:
    def __init__(self, settings: Settings, fleet: Fleet, motion: Motion, learner: Learner) -> None:
        self._fleet, self._motion, self._learner = fleet, motion, learner
        self._learns, self._circuity, self._km_per_s = settings.learn, settings.circuity, settings.speed_kmh / 3600
        self._top_km_per_s = max(TOP_KMH, 2 * settings.speed_kmh) / 3600

    def believe(self, driver: Driver, place: Place, time: float) -> None:
        """A position that needs no second to agree."""
        if driver.tracking:
            driver.tracking.jump = place
        self.see_position(driver, place, time)

    def hear_position(self, driver: Driver, report_id: str, place: Place, time: float) -> None:
        if (silent_s := time - driver.last_heard) > 0:
            if silent_s > LEAST_SIGNAL_GAP_S and driver.tracking and silent_s > driver.tracking.patience:
                driver.freed_in = self._fleet.searches
            driver.last_heard = time
        driver.last_report_id, driver.overdue_since = report_id, math.inf
        self.see_position(driver, place, time)

    def see_position(self, driver: Driver, place: Place, time: float) -> None:
        tracking = driver.tracking
        if tracking is None:
            tracking = driver.tracking = Tracking(driver.place)
            self._fleet.has_reports = True
        if tracking.stopped_at < time and tracking.reported_at < driver.located_at:
            self._see_kerb(tracking, place, time - driver.located_at)
        gap, (lat, lon), (anchor_lat, anchor_lon) = time - tracking.reported_at, place, tracking.anchor
        is_near = abs(lat - anchor_lat) + abs(lon - anchor_lon) < NOISE_DEGREES
        if has_moved := not is_near and (km := crow_km(tracking.anchor, place)) > NOISE_KM:
            if not self._see_move(driver, tracking, place, time, km):
                self._fleet.touch(driver)
                return
        else:
            tracking.jump = None
        if driver.benched_until and (has_moved or gap > tracking.patience):
            driver.benched_until, driver.freed_in = 0.0, self._fleet.searches
            self._fleet.touch(driver)
        if (usual_gap := tracking.report_gap) < math.inf:
            longest = 4 * usual_gap + 1
            tracking.report_gap = usual_gap + ((gap if gap < longest else longest) - usual_gap) / 4
        else:
            tracking.report_gap = gap
        before, tracking.reported_at, tracking.last_seen = tracking.last_seen, time, place

        leaves = driver.free_at if driver.free_at > time else time
        heading = driver.goal or (driver.stops[0] if driver.stops else driver.end)
        if heading is None:
            tracking.still_since = math.inf
            driver.place, driver.located_at, driver.free_at = place, time, leaves
            self._fleet.touch_place(driver)
            return
        if (departure := heading.eta - heading.seconds) > time or heading.kind == BREAK:
            tracking.still_since = math.inf
        elif has_moved:
            tracking.still_since = time
        elif tracking.still_since == math.inf:
            tracking.still_since = departure
        tracking.is_fresh = True
        self._motion.relocate(driver, place, time, leaves)
        if heading.kind <= DROPOFF:
            step_km = crow_km(before, place) if before and 0 < gap <= CLOSE_REPORTS_S else None
            self._see_approach(tracking, heading, time, gap, step_km)

    def see_stop(self, driver: Driver, place: Place, time: float, stay_s: float) -> None:
        """It is making a stop here. Its plan still begins with the stop that it was heading for."""
        tracking = driver.tracking = driver.tracking or Tracking(driver.place)
        heading, km = driver.heading, crow_km(tracking.anchor, place)
        if time - tracking.reported_at > ALONG_THE_ROAD_S:
            km = tracking.credited_km + heading.km if heading and heading.place == place else km * self._circuity
        self._count(driver, tracking, km)
        self.learn_arrival(tracking, place, time)
        tracking.turn()
        if km or tracking.stopped_at == math.inf:
            tracking.stopped_at = math.inf if stay_s else time
        tracking.anchor, tracking.is_fresh, tracking.still_since, tracking.last_stop = place, True, math.inf, place
        driver.benched_until = 0.0
        self._motion.relocate(driver, place, time, time + stay_s + self._learner.stop_seconds)

    def learn_arrival(self, tracking: Tracking, place: Place, time: float) -> None:
        if tracking.trail_to in (place, None) and not time - tracking.at_door_since > ALONG_THE_ROAD_S:
            for point in tracking.trail:
                self._sample(point, Waypoint(place, time, 0.0), len(tracking.trail) ** -0.5, arrived=True)
            if tracking.expected and tracking.expected[0] == place and time - tracking.reported_at <= CLOSE_REPORTS_S:
                self._learner.add_start(time - tracking.expected[1])
        tracking.forget_trail()
        tracking.expected = None

    def extend_trail(self, driver: Driver, tracking: Tracking) -> None:
        """At a close, once the leg from the driver's latest report has been measured."""
        tracking.is_fresh = False
        stop = driver.next_ride_stop
        if tracking.approach and tracking.approach.lost_s >= STOOD_S:
            return
        if not (stop and self._learns and stop.departure <= driver.free_at + 1) or tracking.is_stalled:
            if tracking.trail_to:
                tracking.forget_trail()
            return
        if tracking.trail_to != stop.place:
            tracking.forget_trail()
            tracking.trail_to = stop.place
        trail, start = tracking.trail, tracking.leg_from
        if (trail and driver.free_at - trail[-1].time < WAYPOINT_GAP_S) or not stop.base_seconds:
            return
        sets_off = driver.free_at
        if not tracking.is_on_its_way:
            sets_off += self._learner.state.start_seconds
            self._motion.expect(driver, tracking)
        point = Waypoint(driver.place, sets_off, stop.base_seconds)
        if trail and crow_km(trail[-1].place, point.place) >= LEG_KM:
            self._learner.add_movement(follows_plan=_heads_for(stop, trail[-1], point))
        trail.append(point)
        if len(trail) > MOST_WAYPOINTS:
            del trail[1:-1:2]
        if start is None:
            tracking.leg_from = point
        elif crow_km(start.place, point.place) >= LEG_KM and _heads_for(stop, start, point):
            # A way round the block stays in the sample that follows it, or only the quick parts would be learned.
            self._sample(start, point, 0.5, arrived=False)
            tracking.leg_from = point

    def _see_move(self, driver: Driver, tracking: Tracking, place: Place, time: float, km: float) -> bool:
        """False if it is a jump that has yet to be believed."""
        unseen_s = time - driver.located_at
        if is_jump := km > (reach_km := JUMP_KM + unseen_s * self._top_km_per_s):
            is_repeated = tracking.jump and crow_km(tracking.jump, place) <= reach_km
            if time - tracking.reported_at <= ALONG_THE_ROAD_S and not is_repeated:
                tracking.jump = place
                return False
            tracking.forget_trail()
            tracking.credited_km, tracking.stopped_at = 0.0, math.inf
        tracking.jump = tracking.anchor if is_jump else None
        if tracking.stopped_at < math.inf:
            self._see_departure(driver, tracking, km, time)
        if not is_jump:
            self._count(driver, tracking, km if unseen_s <= ALONG_THE_ROAD_S else km * self._circuity)
        tracking.anchor, tracking.moved_at, tracking.is_on_its_way = place, time, True
        driver.freed_in = self._fleet.searches
        return True

    def _sample(self, start: Waypoint, end: Waypoint, weight: float, *, arrived: bool) -> None:
        base, seconds = start.base_seconds - end.base_seconds, end.time - start.time
        usual = base * self._learner.state.factor
        if base >= LEAST_SAMPLE_S and usual / MOST_SURPRISE < seconds < usual * MOST_SURPRISE:
            self._learner.add(Sample(start.place, end.place, base, seconds, weight, arrived))

    def _see_kerb(self, tracking: Tracking, place: Place, since_stop_s: float) -> None:
        """Cars stop beside a rider's pin. A first position that it cannot have driven to says where it stands."""
        driven_km = BRISK_START * self._usual_km_per_s() * since_stop_s
        if driven_km < crow_km(tracking.anchor, place) <= NEAR_KM:
            tracking.anchor = place

    def _see_departure(self, driver: Driver, tracking: Tracking, km: float, time: float) -> None:
        """The time until it is first seen away from a stop, less the drive to there, is how long the stop took."""
        seconds, tracking.stopped_at = time - tracking.stopped_at, math.inf
        had_to_go = (stop := driver.next_ride_stop) is not None and driver.waits_until(stop) <= time
        if self._learns and had_to_go and seconds < LONGEST_STOP_S and time - driver.located_at <= CLOSE_REPORTS_S:
            self._learner.add_departure(seconds, km)

    def _see_approach(self, tracking: Tracking, stop: Visit, time: float, gap: float, step_km: float | None) -> None:
        """Note how near the car comes to its next stop, and the time that it loses there."""
        km, approach = stop.km / self._circuity, tracking.approach
        if tracking.last_stop and tracking.last_seen and crow_km(tracking.last_stop, stop.place) > DOOR_KM:
            # Standing at the stop before says nothing of this one.
            is_leaving = step_km is None or step_km > DOOR_KM
            if is_leaving and crow_km(tracking.last_seen, tracking.last_stop) > NOISE_KM:
                tracking.last_stop = None
            step_km = None
        was_near = approach is not None and approach.km <= NEAR_KM and approach.seen_at >= time - gap
        if km > NEAR_KM and not was_near:
            if step_km is not None:
                self._see_step(tracking, step_km, gap)
            return
        approach = tracking.approach = approach or Approach(km, time)
        if km < approach.km:
            approach.km, approach.time = km, time
        if step_km is not None and time >= stop.earliest:
            km_per_s = tracking.km_per_s or self._usual_km_per_s()
            lost_s = gap - max(step_km - DOOR_KM / 4, 0.0) / km_per_s if step_km > DOOR_KM / 2 else gap
            if lost_s > gap / 4:
                approach.lost_s, approach.slowed_at = approach.lost_s + lost_s, min(approach.slowed_at, time - lost_s)
        if km > NEAR_KM:
            approach.at_door_since = math.inf
            return
        approach.seen_at = time
        has_stood = min(approach.lost_s, time - tracking.moved_at) >= AT_DOOR_S
        if km <= DOOR_KM or has_stood or (km <= NOISE_KM and approach.at_door_since < math.inf):
            approach.at_door_since, tracking.still_since = min(approach.at_door_since, time), math.inf
        else:
            approach.at_door_since = math.inf

    def _see_step(self, tracking: Tracking, km: float, seconds: float) -> None:
        """Between two positions, far from any stop."""
        if km > FASTEST_STEP * self._usual_km_per_s() * seconds:
            return
        tracking.km_per_s += (km / seconds - tracking.km_per_s) * (0.5 if tracking.km_per_s else 1.0)
        if self._learns and tracking.still_since < math.inf and not tracking.is_stalled:
            self._learner.state.congestion.add_step(km, seconds)

    def _usual_km_per_s(self) -> float:
        """As the crow flies."""
        return self._km_per_s / self._circuity / self._learner.state.factor

    def _count(self, driver: Driver, tracking: Tracking, km: float) -> None:
        if km > tracking.credited_km:
            self._motion.drive(driver, km - tracking.credited_km)
            tracking.credited_km = 0.0
        else:
            tracking.credited_km -= km


def _heads_for(stop: Visit, start: Waypoint, end: Waypoint) -> bool:
    """At least half of the way between them brought the car nearer."""
    nearer_s, whole_km = start.base_seconds - end.base_seconds, crow_km(start.place, stop.place)
    return nearer_s * whole_km >= start.base_seconds * crow_km(start.place, end.place) / 2
