"""Reads drivers' positions and stops: true kilometres, cars that stand still, and legs to learn from."""

import math

from stream_dera.engine.state.drivers import Driver, Tracking, Waypoint
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.rides import Place
from stream_dera.travel.learned.learner import Sample
from stream_dera.travel.straight import crow_km

NOISE_KM = 0.075
"""A parked car's positions stay this near each other."""
NOISE_DEGREES = NOISE_KM / 112
DOOR_KM = 0.04
ALONG_THE_ROAD_S = 180.0
"""Reports this close together trace the road. Between rarer ones, the circuity applies."""
JUMP_KM, TOP_KMH = 0.3, 200.0

WAYPOINT_GAP_S, MOST_WAYPOINTS = 40.0, 8
STRETCH_KM = 0.1
LEAST_SAMPLE_S = 10.0
MOST_SURPRISE = 8.0
"""A leg that took this many times its estimate, or as small a share, was not simply driven."""
LONGEST_STOP_S, CLOSE_REPORTS_S = 600.0, 40.0


class Tracker:
    def __init__(self, market: Market, motion: Motion) -> None:
        self._market, self._motion, self._learner = market, motion, market.learner
        settings = market.settings
        self._learns, self._circuity = settings.learn, settings.circuity
        self._top_km_per_s = max(TOP_KMH, 2 * settings.speed_kmh) / 3600

    def see_position(self, driver: Driver, place: Place, time: float) -> None:
        tracking = driver.tracking
        if tracking is None:
            tracking = driver.tracking = Tracking(driver.place)
        gap, (lat, lon), (anchor_lat, anchor_lon) = time - tracking.reported_at, place, tracking.anchor
        is_near = abs(lat - anchor_lat) + abs(lon - anchor_lon) < NOISE_DEGREES
        if has_moved := not is_near and (km := crow_km(tracking.anchor, place)) > NOISE_KM:
            if not self._see_move(driver, tracking, place, time, km):
                return
        else:
            tracking.jump = None
        if driver.benched_until and (has_moved or gap > tracking.patience):
            driver.benched_until, driver.freed_in = 0.0, self._market.searches
            self._market.changed_drivers.add(driver.driver_id)
        if (usual_gap := tracking.report_gap) < math.inf:
            longest = 4 * usual_gap + 1
            tracking.report_gap = usual_gap + ((gap if gap < longest else longest) - usual_gap) / 4
        else:
            tracking.report_gap = gap
        tracking.reported_at, tracking.is_fresh = time, True

        stops, leaves = driver.stops, driver.free_at if driver.free_at > time else time
        heading = stops[0] if stops else driver.home or driver.goal
        if heading is None:
            tracking.still_since = math.inf
            driver.place, driver.located_at, driver.free_at = place, time, leaves
            return
        if (departure := heading.eta - heading.seconds) > time:
            tracking.still_since = math.inf
        elif has_moved:
            tracking.still_since = time
        elif tracking.still_since == math.inf:
            tracking.still_since = departure
        self._motion.relocate(driver, place, time, leaves)
        if stops:
            self._see_door(tracking, heading.km / self._circuity, time)

    def see_stop(self, driver: Driver, place: Place, time: float) -> None:
        """It made a stop here. Its plan still begins with the stop that it was heading for."""
        tracking = driver.tracking = driver.tracking or Tracking(driver.place)
        heading, km = driver.heading, crow_km(tracking.anchor, place)
        if time - tracking.reported_at > ALONG_THE_ROAD_S:
            km = tracking.credited_km + heading.km if heading and heading.place == place else km * self._circuity
        self._count(driver, tracking, km)
        if tracking.trail_to in (place, None) and not time - tracking.at_stop_since > ALONG_THE_ROAD_S:
            for point in tracking.trail:
                self._sample(point, Waypoint(place, time, 0.0), len(tracking.trail) ** -0.5, arrived=True)
            if tracking.expected and tracking.expected[0] == place and time - tracking.reported_at <= CLOSE_REPORTS_S:
                self._learner.add_start(time - tracking.expected[1])
        tracking.turn()
        if km or tracking.stopped_at == math.inf:
            tracking.stopped_at, tracking.first_step = time, None
        tracking.anchor, tracking.is_fresh = place, True
        tracking.still_since = math.inf
        driver.benched_until = 0.0
        self._motion.relocate(driver, place, time, time + self._learner.stop_seconds)

    def extend_trail(self, driver: Driver, tracking: Tracking) -> None:
        """At a close, once the leg from the driver's latest report has been measured."""
        tracking.is_fresh = False
        stop = driver.stops[0] if driver.stops else None
        if not (stop and self._learns and stop.not_before <= driver.free_at + stop.seconds) or tracking.is_stalled:
            if tracking.trail_to:
                tracking.forget_trail()
            return
        if tracking.trail_to != stop.place:
            tracking.forget_trail()
            tracking.trail_to = stop.place
        trail, start = tracking.trail, tracking.stretch_from
        if (trail and driver.free_at - trail[-1].time < WAYPOINT_GAP_S) or not stop.base_seconds:
            return
        sets_off = driver.free_at + (0.0 if tracking.is_on_its_way else self._learner.state.start_seconds)
        trail.append(point := Waypoint(driver.place, sets_off, stop.base_seconds))
        if len(trail) > MOST_WAYPOINTS:
            del trail[1:-1:2]
        if start is None:
            tracking.stretch_from = point
        elif (km := crow_km(start.place, point.place)) >= STRETCH_KM:
            nearer_s, whole_km = start.base_seconds - point.base_seconds, crow_km(start.place, stop.place)
            follows_plan = nearer_s * whole_km >= start.base_seconds * km / 2
            self._learner.add_movement(follows_plan=follows_plan)
            if follows_plan:
                self._sample(start, point, 0.5, arrived=False)
            tracking.stretch_from = point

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
        tracking.anchor, tracking.is_on_its_way, driver.freed_in = place, True, self._market.searches
        return True

    def _sample(self, start: Waypoint, end: Waypoint, weight: float, *, arrived: bool) -> None:
        base, seconds = start.base_seconds - end.base_seconds, end.time - start.time
        usual = base * self._learner.state.factor
        if base >= LEAST_SAMPLE_S and usual / MOST_SURPRISE < seconds < usual * MOST_SURPRISE:
            self._learner.add(Sample(start.place, end.place, base, seconds, weight, arrived))

    def _see_departure(self, driver: Driver, tracking: Tracking, km: float, time: float) -> None:
        """The first step away from a stop, less what it takes at the pace of the second, is how long the stop took."""
        seconds, first = time - tracking.stopped_at, tracking.first_step
        had_to_go = bool(driver.stops) and driver.stops[0].not_before <= time
        is_clear = (
            self._learns and had_to_go and seconds < LONGEST_STOP_S and time - driver.located_at <= CLOSE_REPORTS_S
        )
        if is_clear and first is None:
            tracking.first_step = seconds, km
            return
        if is_clear and first:
            self._learner.add_stop(first[0] - first[1] * (seconds - first[0]) / km)
        tracking.stopped_at = math.inf

    @staticmethod
    def _see_door(tracking: Tracking, km: float, time: float) -> None:
        if km > NOISE_KM:
            tracking.at_stop_since = math.inf
        elif km <= DOOR_KM or tracking.at_stop_since < math.inf:
            tracking.at_stop_since, tracking.still_since = min(tracking.at_stop_since, time), math.inf

    def _count(self, driver: Driver, tracking: Tracking, km: float) -> None:
        if km > tracking.credited_km:
            self._motion.drive(driver, km - tracking.credited_km)
            tracking.credited_km = 0.0
        else:
            tracking.credited_km -= km
