"""A driver who does what the matcher says, as far as the streets and the riders allow."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial

from stream_dera.model.events import Break, Decline, DriverOffer, DriverOffline, Dropoff, NoShow, Pickup, place_of
from stream_dera.model.records import Plan, Reposition
from stream_dera.simulation.rides import Ride
from stream_dera.simulation.scene import Scene
from stream_dera.simulation.shifts import Shift
from stream_dera.simulation.tasks import Rest, Task, Visit, visits_of, with_rests
from stream_dera.simulation.vehicle import Vehicle
from stream_dera.summary.figures import Place
from stream_dera.travel.straight import crow_km

SAME_PLACE_KM = 0.01
DECLINES_AFTER_S = 10.0
WAITS_AT_KERB_S, WAITS_UNTOLD_S = 60.0, 300.0
"""Until the driver reports a no-show; and until one who forgets that drives on by itself."""
CAUTION = 1.25
"""A driver who must be somewhere at a time allows this multiple of the usual leg."""
STARTING_S = 30.0
CREEPING_S = 300.0
"""An ETA that moves by less does not put off a departure: it may move only because the car has not left."""


class Driver:
    def __init__(self, scene: Scene, offer: DriverOffer, on_way_home: Callable[[float], None]) -> None:
        """`on_way_home` is told the time of its arrival."""
        self.name, self._scene, self._agenda, self._on_way_home = offer.driver_id, scene, scene.agenda, on_way_home
        self.vehicle = Vehicle(scene, place_of(offer.origin))
        self._shifts: dict[str | None, Shift] = {}
        self._shift: Shift | None = None
        self._tasks: list[Task] = []
        self._advice: Place | None = None
        self._aboard: dict[str, Ride] = {}
        self._breaks_taken: set[Break] = set()
        self._busy_until = -math.inf
        self._has_stopped_here = self._has_set_off = self._is_offline = False
        self._departure: tuple[Ride, float] | None = None
        self._at_kerb: tuple[Ride, float] | None = None
        self._turn = 0

    @property
    def reports(self) -> bool:
        """Whether its phone is on."""
        if (shift := self._shift) is None:
            return False
        if self._aboard or self.vehicle.goal:
            return True
        return (self._agenda.now < shift.ends and not self._is_offline) or self._next_task() is not None

    @property
    def has_left(self) -> bool:
        if self._tasks or self.vehicle.goal:
            return False
        return self._is_offline or all(shift.ends <= self._agenda.now for shift in self._shifts.values())

    def is_coming_for(self, ride: Ride) -> bool:
        return any(isinstance(task, Visit) and task.ride is ride for task in self._tasks)

    def knows(self, offer: DriverOffer) -> bool:
        return any(shift.offer.id == offer.id for shift in self._shifts.values())

    def is_working(self, offer: DriverOffer) -> bool:
        """Whether the offer only changes the fleet shift that the driver is on."""
        if not (self._shift and self.reports) or self._shift.is_commute or offer.destination:
            return False
        return offer.shift_id == self._shift.offer.shift_id and (offer.earliest_departure or 0.0) <= self._agenda.now

    def offer(self, offer: DriverOffer) -> None:
        shift, self._is_offline = Shift.of(offer, self._scene), False
        if offer.shift_id is None:
            self._shifts.clear()
        self._shifts[offer.shift_id] = shift
        if self._shift and self._shift not in self._shifts.values() and not self._aboard:
            self.vehicle.halt()
            self._shift = None
        self._agenda.at(shift.begins, partial(self._begin, shift))

    def go_offline(self, event: DriverOffline) -> None:
        self._is_offline, self._advice = True, None
        if event.mode == "breakdown":
            for ride in self._aboard.values():
                ride.carried_by = None
            self._aboard, self._tasks = {}, []
        self._tasks = [task for task in self._tasks if isinstance(task, Visit) or event.mode == "finish"]
        self._go_on()

    def follow(self, record: Plan | Reposition) -> None:
        if isinstance(record, Reposition):
            self._advice = None if self._aboard else (record.lat, record.lon)
        else:
            visits = visits_of(record, self._scene.rides, self._aboard, self._agenda.now)
            offered = [pause for shift in self._shifts.values() for pause in shift.offer.breaks]
            self._tasks, self._advice = with_rests(visits, record.breaks or (), offered, self._breaks_taken), None
            for ride in (visit.ride for visit in visits if visit.action == "pickup"):
                if ride.ordered_for != self.name and ride.befalls(self._scene.conditions.declines, "no", self.name):
                    self._decline(ride)
        self._agenda.at(self._agenda.now, self._go_on)  # once the riders have had their records of this close

    def _next_task(self) -> Task | None:
        """A plan may also hold the work of later shifts."""
        if not (self._tasks and self._shift):
            return None
        later = (other.begins for other in self._shifts.values() if other.begins > self._shift.begins)
        return self._tasks[0] if self._tasks[0].eta < min(later, default=math.inf) else None

    def _begin(self, shift: Shift) -> None:
        if self._shifts.get(shift.offer.shift_id) is not shift:
            return
        self._shift, self._has_set_off = shift, False
        if not self._aboard:
            self.vehicle.park_at(place_of(shift.offer.origin))
        self._go_on()

    def _at(self, time: float, act: Callable[[], None]) -> None:
        """In place of whatever the driver was going to do next."""
        self._turn = turn = self._turn + 1
        self._agenda.at(time, lambda: act() if self._turn == turn else None)

    def _go_on(self) -> None:
        if self._advice and self._is_at(self._advice):
            self._advice = None
        if self._shift is None:
            self._turn += 1
        elif self._agenda.now < self._busy_until:
            self._at(self._busy_until, self._go_on)
        elif self._advice:
            self._head_for(self._advice)
        elif isinstance(task := self._next_task(), Rest):
            self._rest(task)
        elif task:
            self._visit(task)
        else:
            self._idle(self._shift)

    def _is_at(self, place: Place) -> bool:
        return self.vehicle.goal is None and crow_km(self.vehicle.place, place) <= SAME_PLACE_KM

    def _stand(self) -> None:
        self.vehicle.halt()
        self._turn += 1

    def _head_for(self, goal: Place, departure: float = -math.inf) -> float | None:
        """Returns the time of arrival if the car sets off now. One that is on its way there drives on."""
        if self.vehicle.goal == goal:
            return None
        self._stand()
        if departure > self._agenda.now or self._is_at(goal):
            self._at(departure, self._go_on)
            return None
        self._has_stopped_here, self._has_set_off = False, True
        arrival = self.vehicle.drive_to(goal, is_empty=not self._aboard)
        self._at(arrival, self._arrive)
        return arrival

    def _arrive(self) -> None:
        self.vehicle.arrive()
        self._go_on()

    def _allowance(self, goal: Place) -> float:
        usual = self._scene.streets.usual_seconds(self.vehicle.place, goal, self._agenda.now)
        return CAUTION * usual * self._scene.conditions.slowness + STARTING_S

    def _idle(self, shift: Shift) -> None:
        if shift.home is None or self._is_offline:
            self._stand()
        elif not self._is_at(shift.home):
            goes_at_once = shift.is_commute and self._has_set_off
            if arrival := self._head_for(shift.home, -math.inf if goes_at_once else self._home_time(shift)):
                self._on_way_home(arrival)
        elif shift.is_commute and (self._has_set_off or self._agenda.now >= shift.ends):
            self._is_offline = True
            self._scene.send(DriverOffline, driver_id=self.name)

    def _home_time(self, shift: Shift) -> float:
        assert shift.home
        return shift.ends - self._allowance(shift.home)

    def _rest(self, rest: Rest) -> None:
        self._stand()
        if self._agenda.now >= rest.eta:
            del self._tasks[0]
            self._breaks_taken.add(rest.offered)
            self._busy_until = self._agenda.now + rest.offered.duration_s
        self._at(rest.eta, self._go_on)

    def _visit(self, visit: Visit) -> None:
        if not self._is_at(visit.place):
            self._head_for(visit.place, self._departure_for(visit))
        elif self._agenda.now < visit.not_before:
            self._at(visit.not_before, self._go_on)
        elif visit.action == "dropoff":
            self._drop_off(visit.ride)
        elif visit.ride.has_ended or visit.ride.carried_by or self._scene.is_absent(visit.ride):
            self._wait_at_kerb(visit.ride)
        elif self._has_room_for(visit.ride):
            self._pick_up(visit.ride)
        else:
            self._scene.tally.impossible_stops += 1
            self._decline(visit.ride)
            self._at(self._agenda.now, self._go_on)

    def _departure_for(self, visit: Visit) -> float:
        if visit.not_before <= self._agenda.now:
            return -math.inf
        departure = visit.not_before - self._allowance(visit.place)
        if self._departure and self._departure[0] is visit.ride and 0 < departure - self._departure[1] < CREEPING_S:
            departure = self._departure[1]
        self._departure = visit.ride, departure
        return departure

    def _has_room_for(self, ride: Ride) -> bool:
        assert self._shift
        offer, requests = self._shift.offer, [other.request for other in (ride, *self._aboard.values())]
        if self._aboard and not all(request.shared for request in requests):
            return False
        loads = sum((Counter(request.load) for request in requests), Counter[str]())
        return sum(request.seats for request in requests) <= offer.seats and loads <= Counter(offer.capacity)

    def _pick_up(self, ride: Ride) -> None:
        self._aboard[ride.request.rider_id], ride.carried_by = ride, self.name
        if ride.picked_up is None:  # else its first car broke down
            ride.picked_up = self._agenda.now
            if ride.first_eta is not None:
                self._scene.tally.eta_errors.add(abs(ride.picked_up - ride.first_eta))
        self._finish_stop(Pickup, ride)

    def _drop_off(self, ride: Ride) -> None:
        del self._aboard[ride.request.rider_id]
        self._scene.end(ride, ride.ending_on_arrival(self._agenda.now))
        self._finish_stop(Dropoff, ride)

    def _finish_stop(self, kind: type[Pickup | Dropoff], ride: Ride) -> None:
        scene, seconds = self._scene, ride.request.boarding_s
        del self._tasks[0]
        scene.tap(kind, ride, driver_id=self.name)
        if not self._has_stopped_here:
            seconds += scene.settings.stop_seconds
        self._has_stopped_here = self._has_set_off = True
        luck = scene.dice.lognormvariate(-(scene.stop_scatter**2) / 2, scene.stop_scatter)
        self._busy_until = self._agenda.now + seconds * luck
        self._at(self._busy_until, self._go_on)

    def _wait_at_kerb(self, ride: Ride) -> None:
        now = self._agenda.now
        if not (self._at_kerb and self._at_kerb[0] is ride):
            self._at_kerb = ride, now + (WAITS_UNTOLD_S if self._scene.loses_tap(NoShow, ride) else WAITS_AT_KERB_S)
        if now >= self._at_kerb[1]:
            self._scene.tap(NoShow, ride)
            self._pass_over(ride)
        self._at(self._at_kerb[1], self._go_on)

    def _decline(self, ride: Ride) -> None:
        self._pass_over(ride)
        report = partial(self._scene.send, Decline, driver_id=self.name, rider_id=ride.request.rider_id)
        self._agenda.at(self._agenda.now + DECLINES_AFTER_S, report)

    def _pass_over(self, ride: Ride) -> None:
        ride.passed_over_by.add(self.name)
        self._tasks = [task for task in self._tasks if isinstance(task, Rest) or task.ride is not ride]
