"""What offers, going offline and positions do. `time` is the event's, or the clock if that is not believed."""

from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.handlers.riders import JUST_BEFORE_S
from stream_dera.engine.results import Refusal
from stream_dera.model.events import DriverLocation, DriverOffer, DriverOffline


class DriverEvents:
    def __init__(self, on: Operations) -> None:
        self._on, self._outbox, self._current = on, on.outbox, on.fleet.current

    def offer(self, event: DriverOffer, time: float) -> None:
        on, replaced = self._on, self._on.duties.replaced_by(event, time)
        if time <= on.history.offline(event.driver_id) or any(time < shift.offer.time for shift in replaced):
            self._outbox.step.ignored += 1
        elif event.shift_id and (cause := on.duties.objection(event, time, replaced)):
            self._outbox.step.refused.append(Refusal(event, cause))
        else:
            on.duties.offer(event, time, replaced)
            on.pool.retry_bookings(self._outbox.clock)

    def offline(self, event: DriverOffline, time: float) -> None:
        on, shifts = self._on, self._on.fleet.shifts_of(event.driver_id)
        meant = on.duties.ended_by(event, time)
        if any(time < shift.offer.time for shift in meant) or (not meant and (shifts or event.shift_id)):
            self._outbox.step.ignored += 1
            return
        for driver in meant:
            on.motion.catch_up(driver, time)
            if event.mode == "finish":
                on.duties.finish(driver)
            elif event.mode == "breakdown":
                on.duties.break_down(driver, time)
            else:
                on.duties.take_off_duty(driver, "went_offline")
        void_until = time - JUST_BEFORE_S if meant else time
        if event.shift_id is None and void_until > on.history.offline(event.driver_id):
            on.history.at(self._outbox.clock).offline[event.driver_id] = void_until

    def location(self, event: DriverLocation, time: float) -> bool:
        """False if it has added nothing to the step."""
        on, driver = self._on, self._current.get(event.driver_id)
        if driver is None or time < driver.located_at:
            self._outbox.step.ignored += 1
            return True
        if event.id == driver.last_report_id:
            self._outbox.step.repeated += 1
            return True
        heading, point = driver.goal or (driver.stops[0] if driver.stops else None), event.location
        if is_due := heading is not None and heading.eta <= time:
            on.motion.catch_up(driver, time)
        on.tracker.hear_position(driver, event.id, (point.lat, point.lon), time)
        return (heading is not None and not on.motion.by_schedule and on.stops.infer(driver, time)) or is_due
