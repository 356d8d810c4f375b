"""One region of the world: its drivers and riders, and the phones and the clock that keep the matcher going."""

import math
from collections.abc import Callable
from functools import partial
from random import Random

from stream_dera.engine.results import Trip
from stream_dera.files.event_log import Entry
from stream_dera.model import events, records
from stream_dera.simulation.driver import Driver
from stream_dera.simulation.riders import Riders
from stream_dera.simulation.rides import Ride
from stream_dera.simulation.scene import Scene
from stream_dera.travel.straight import KM_PER_DEGREE, wrapped

GPS_DEGREES = 0.015 / KM_PER_DEGREE
"""A position is off by up to this, north and east."""
PHONE_GROUPS = 5
"""They take turns, so that positions are neither all fresh nor all stale when a window closes."""
DAY_S = 86_400.0
OVERDUE_S = 3600.0
LINGERS_S = 3600.0
"""Phones and ticks stop when nothing has been going on for so long, so that a gap in a log costs nothing."""
LAST_WINDOWS = 6
"""After the last ride, so that the matcher can notice a stop that was not reported."""


class Town:
    def __init__(self, scene: Scene, has_more_events: Callable[[], bool]) -> None:
        self._scene, self._agenda, self._has_more_events = scene, scene.agenda, has_more_events
        self._riders = Riders(scene)
        self._drivers: dict[str, Driver] = {}
        self._phones: list[list[Driver]] = [[] for _ in range(PHONE_GROUPS)]
        self._joined = 0
        self._noise = Random(f"{scene.settings.seed} {scene.region} noise").random
        self._active_until = -math.inf
        self._is_ticking = self._is_reporting = False
        self._newest_ride: Ride | None = None

    def take(self, entry: Entry) -> None:
        """An event of the log happens, and goes on to the matcher."""
        event, self._newest_ride = entry.event, None
        self._wake()
        if isinstance(event, events.DriverOffer):
            entry = self._offer(entry, event)
        elif isinstance(event, events.RideRequest):
            self._newest_ride = ride = self._riders.ask(event)
            if ride and ride.ready - DAY_S > self._agenda.now:
                self._agenda.at(ride.ready - DAY_S, self._wake)
        elif isinstance(event, events.RideChange):
            self._riders.change(event)
        elif isinstance(event, events.RideCancel):
            self._riders.cancel(event)
        elif isinstance(event, events.Assign):
            self._riders.order(event)
        elif isinstance(event, events.DriverOffline) and (driver := self._drivers.get(event.driver_id)):
            driver.go_offline(event)
        self._agenda.outgoing.append(entry)

    def take_back(self) -> None:
        """The matcher has refused the latest event."""
        if self._newest_ride:
            self._scene.end(self._newest_ride, None)
            self._newest_ride = None

    def hear(self, record: records.Record) -> None:
        if isinstance(record, records.Plan | records.Reposition):
            if driver := self._drivers.get(record.driver_id):
                driver.follow(record)
        elif isinstance(record, records.Accepted | records.Assigned | records.Unassigned | records.ChangeRefused):
            self._riders.hear(record)

    def hear_of_trip(self, trip: Trip) -> None:
        """The matcher may take a ride for made whose rider is still at the kerb. Then nobody will come."""
        ride, driver = self._scene.rides.get(trip.rider_id), self._drivers.get(trip.driver_id)
        waits = ride and ride.request.time == trip.requested and not (ride.has_ended or ride.carried_by)
        if ride and waits and not (driver and driver.is_coming_for(ride)):
            self._scene.end_without_ride(ride)

    def close(self) -> None:
        """Nobody comes for those who still wait."""
        for ride in list(self._scene.open_rides):
            self._scene.end_without_ride(ride)

    def send_drivers_home(self) -> None:
        for name in self._drivers:
            self._scene.send(events.DriverOffline, driver_id=name)

    def _offer(self, entry: Entry, offer: events.DriverOffer) -> Entry:
        driver = self._drivers.get(offer.driver_id)
        if driver is None:
            driver = self._drivers[offer.driver_id] = Driver(self._scene, offer, self._wake)
            self._phones[self._joined % PHONE_GROUPS].append(driver)
            self._joined += 1
        elif driver.knows(offer):
            return entry
        elif driver.is_working(offer):  # the log's origin is where the car was on another day
            offer = offer.model_copy(update={"origin": events.Point(*driver.vehicle.place)})
            entry = entry._replace(event=offer, raw=None)
        driver.offer(offer)
        return entry

    def _wake(self, until: float = -math.inf) -> None:
        self._active_until = max(self._active_until, self._agenda.now, until)
        if not self._is_reporting:
            self._is_reporting = True
            self._agenda.at(self._agenda.now, partial(self._report, 0))
        if not self._is_ticking:
            self._is_ticking = True
            self._agenda.at(self._next_close(), self._tick)

    def _next_close(self) -> float:
        window_ms = round(self._scene.settings.window_seconds * 1000)
        return (round(self._agenda.now * 1000) // window_ms + 1) * window_ms / 1000

    def _tick(self) -> None:
        self._scene.send(events.Tick)
        self._is_ticking = self._is_reporting
        if self._is_ticking:
            self._agenda.at(self._next_close(), self._tick)

    def _report(self, group: int) -> None:
        staying = []
        for driver in self._phones[group]:
            if driver.reports:
                self._scene.send_position(driver.name, self._as_seen(*driver.vehicle.place))
            elif driver.has_left:
                del self._drivers[driver.name]
                continue
            staying.append(driver)
        self._phones[group] = staying
        self._is_reporting = group < PHONE_GROUPS - 1 or self._has_business()
        if self._is_reporting:
            pause = self._scene.conditions.report_every / PHONE_GROUPS
            self._agenda.at(self._agenda.now + pause, partial(self._report, (group + 1) % PHONE_GROUPS))

    def _as_seen(self, lat: float, lon: float) -> events.Point:
        seen_lat = lat + GPS_DEGREES * (2 * self._noise() - 1)
        seen_lon = lon + GPS_DEGREES * (2 * self._noise() - 1)
        return events.Point(seen_lat if -90 <= seen_lat <= 90 else math.copysign(90, lat), wrapped(seen_lon))

    def _has_business(self) -> bool:
        now = self._agenda.now
        if any(_is_near(ride, now) for ride in self._scene.open_rides):
            self._active_until = max(self._active_until, now)
        if not self._has_more_events() and not self._scene.open_rides:
            return now < self._active_until + LAST_WINDOWS * self._scene.settings.window
        would_be_dropped = self._scene.settings.silence and self._drivers and self._has_more_events()
        return bool(would_be_dropped) or now < self._active_until + LINGERS_S


def _is_near(ride: Ride, now: float) -> bool:
    given_up = min(ride.latest_pickup, ride.latest_arrival, ride.ready + DAY_S) + OVERDUE_S
    return ride.carried_by is not None or ride.ready - DAY_S <= now < given_up
