"""What the cars and riders of one region share."""

from collections import deque
from dataclasses import dataclass, field
from functools import partial
from random import Random
from typing import Any

from stream_dera.engine.results import Ending
from stream_dera.files.event_log import Entry
from stream_dera.model.events import DriverLocation, Event, Point
from stream_dera.model.settings import Settings
from stream_dera.simulation.agenda import SIMULATED, Agenda
from stream_dera.simulation.conditions import LATEST_TAP_S, Conditions
from stream_dera.simulation.rides import Ride, Tally
from stream_dera.simulation.streets import Streets, Traffic

REMEMBERED_S = 7200.0
"""After a ride's end, a matcher that has missed a report may still send a car for it."""


@dataclass
class Scene:
    region: str
    settings: Settings
    conditions: Conditions
    streets: Streets
    traffic: Traffic
    stop_scatter: float
    dice: Random
    agenda: Agenda
    tally: Tally
    id_prefix: str
    rides: dict[str, Ride] = field(default_factory=dict)
    """Each rider's latest."""
    open_rides: dict[Ride, None] = field(default_factory=dict)
    _ended: deque[tuple[float, Ride]] = field(default_factory=deque)
    _sent: int = 0

    def send(self, kind: type[Event], **fields: Any) -> None:
        event = kind(id=self._next_id(), time=self.agenda.now, region=self.region, **fields)
        self.agenda.outgoing.append(Entry(event, SIMULATED))

    def send_position(self, driver_id: str, location: Point) -> None:
        """Nearly all events are positions, so they have a short way."""
        event = DriverLocation(
            id=self._next_id(), time=self.agenda.now, region=self.region, driver_id=driver_id, location=location
        )
        self.agenda.outgoing.append(Entry(event, SIMULATED))

    def _next_id(self) -> str:
        self._sent += 1
        return f"{self.id_prefix}{self._sent}"

    def loses_tap(self, kind: type[Event], ride: Ride) -> bool:
        return ride.befalls(self.conditions.lost_taps, "lost", kind.type)

    def tap(self, kind: type[Event], ride: Ride, **fields: Any) -> None:
        """A driver reports a stop, or forgets to, or remembers later."""
        if self.loses_tap(kind, ride):
            return
        report = partial(self.send, kind, rider_id=ride.request.rider_id, **fields)
        if ride.befalls(self.conditions.late_taps, "late", kind.type):
            self.agenda.at(self.agenda.now + LATEST_TAP_S * ride.lot("delay", kind.type), report)
        else:
            report()

    def is_absent(self, ride: Ride) -> bool:
        return ride.picked_up is None and ride.befalls(self.conditions.no_shows, "absent")

    def end(self, ride: Ride, ending: Ending | None) -> None:
        """A request that the matcher never took has no ending."""
        ride.has_ended = True
        del self.open_rides[ride]
        if ending:
            self.tally.endings[ending] += 1
        self._ended.append((self.agenda.now, ride))
        while self._ended[0][0] < self.agenda.now - REMEMBERED_S:
            _, old = self._ended.popleft()
            if self.rides.get(old.request.rider_id) is old:
                del self.rides[old.request.rider_id]

    def end_without_ride(self, ride: Ride) -> None:
        self.end(ride, "refused" if ride.first_eta is None else "no_show" if self.is_absent(ride) else "stranded")
