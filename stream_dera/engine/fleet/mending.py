"""Mends and sends the plans that the world has changed."""

from collections.abc import Sequence

from stream_dera.engine.fleet.driver import Driver, Review
from stream_dera.engine.fleet.fleet import Fleet
from stream_dera.engine.fleet.lateness import has_drifted
from stream_dera.engine.fleet.motion import Motion
from stream_dera.engine.fleet.plans import Plans, unannounced
from stream_dera.engine.fleet.promises import Promises
from stream_dera.engine.fleet.timetable import Timetable
from stream_dera.engine.rides.ride import Ride
from stream_dera.model.records import ReleaseDetail, ReleaseReason
from stream_dera.model.settings import Settings
from stream_dera.solver.instance import DROPOFF, PICKUP
from stream_dera.solver.plans import Rule
from stream_dera.solver.problem import LENIENCE_S
from stream_dera.solver.routes.timing import OVERFULL
from stream_dera.travel.learned.learner import Learner


class Mending:
    def __init__(
        self,
        settings: Settings,
        fleet: Fleet,
        timetable: Timetable,
        motion: Motion,
        plans: Plans,
        promises: Promises,
        learner: Learner,
    ) -> None:
        self._settings, self._fleet, self._timetable, self._motion = settings, fleet, timetable, motion
        self._plans, self._promises, self._learner = plans, promises, learner

    def is_needed(self, driver: Driver, now: float) -> bool:
        if driver.review & Review.PLAN:
            return True
        if not (driver.review and driver.has_riders):
            return False
        return bool(driver.review & Review.OFFER) or driver.stops[0].eta <= now or self._has_drifted(driver, now)

    def mend(self, drivers: Sequence[Driver], now: float) -> None:
        """Release one pickup at a time, since each release makes room for the others."""
        self._motion.pin(drivers, now)
        unsettled = drivers
        while unsettled:
            self._plans.clear_called_off(unsettled, now)
            misfits = [(d, misfit) for d in unsettled if d.review & Review.TIMES and (misfit := self._misfit(d))]
            for _, misfit in misfits:
                self._promises.release(*misfit)
            unsettled = [driver for driver, _ in misfits]
        changed = [driver for driver in drivers if driver.review & Review.PLAN or self._has_drifted(driver, now)]
        # A rider leaves one plan before it enters another.
        for driver in sorted(changed, key=lambda driver: bool(unannounced(driver))):
            self._plans.publish(driver)
            self._plans.announce_boarded(driver)

    def _has_drifted(self, driver: Driver, now: float) -> bool:
        settings, margin = self._settings, self._learner.state.margin
        for stop in driver.stops if driver.has_riders else ():
            if abs(stop.eta - stop.published_eta) > settings.eta_drift and has_drifted(
                settings, margin, stop.eta, min(stop.published_eta, 2 * stop.eta), now
            ):
                return True
        return False

    def _misfit(self, driver: Driver) -> tuple[Ride, ReleaseReason, ReleaseDetail] | None:
        """The first pickup that the car cannot make at all. Being late is not that, unless a new offer is the cause."""
        pickups = [stop.ride for stop in driver.stops if stop.kind == PICKUP and stop.ride]
        if not (pickups and driver.review & (Review.PLAN | Review.OFFER)):
            return None
        timed, has_new_offer, last = self._timetable.evaluate([driver]), driver.review & Review.OFFER, None
        for stop, broken, late_s in zip(driver.stops, map(int, timed.broken), timed.late_s, strict=False):
            ride, last = stop.ride, stop.ride if stop.kind == PICKUP else last
            if ride and broken & OVERFULL:
                return ride, "offer_changed" if has_new_offer else "driver_late", "no_seats"
            if has_new_offer and ride in pickups:
                assert ride is not None
                if not set(ride.needs) <= set(driver.offer.vehicle.features):
                    return ride, "offer_changed", "missing_feature"
                own_late_s = stop.eta - (ride.latest_arrival if stop.kind == DROPOFF else ride.latest_pickup)
                if min(late_s, own_late_s, stop.eta - stop.published_eta) > LENIENCE_S:
                    return ride, "offer_changed", "shift_changed"
            if has_new_offer and last in pickups and broken & Rule.BREAK:
                assert last is not None
                return last, "offer_changed", "shift_changed"
        riders = sum(stop.kind == DROPOFF for stop in driver.stops)
        if riders > self._fleet.rows.riders_in_a_plan and driver.review & Review.PLAN:
            return pickups[-1], "driver_late", "no_seats"
        if has_new_offer and timed.late_s[-1] > self._settings.late_grace:
            return pickups[-1], "driver_late", "duty_ends"
        return None
