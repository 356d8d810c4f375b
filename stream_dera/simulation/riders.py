"""Riders who ask, change their minds, hear the matcher's answers, and run out of patience."""

from functools import partial

from msgspec.structs import asdict, replace

from stream_dera.model.events import Assign, RideCancel, RideChange, RideRequest
from stream_dera.model.records import Accepted, Assigned, ChangeRefused, Unassigned
from stream_dera.simulation.rides import Ride
from stream_dera.simulation.scene import Scene


class Riders:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._changes: dict[str, tuple[Ride, RideChange]] = {}
        """By id, those that have no answer yet."""

    def ask(self, request: RideRequest) -> Ride | None:
        """Returns the ride if it is a new one."""
        scene = self._scene
        earlier = scene.rides.get(request.rider_id)
        if earlier and (earlier.request.id == request.id or request.time < earlier.request.time):
            return None
        if earlier and not (earlier.has_ended or earlier.carried_by):
            earlier.ask_for(request, scene.settings, scene.streets)
            return None
        ride = scene.rides[request.rider_id] = Ride(request, f"{scene.settings.seed} {scene.region} {request.id}")
        ride.ask_for(request, scene.settings, scene.streets)
        scene.open_rides[ride] = None
        if patience := scene.conditions.patience:
            scene.agenda.at(request.time + patience * (0.5 + ride.lot("patience")), partial(self._give_up, ride))
        return ride

    def change(self, change: RideChange) -> None:
        if ride := self._scene.rides.get(change.rider_id):
            self._changes[change.id] = ride, change

    def cancel(self, event: RideCancel) -> None:
        if not (ride := self._waiting(event.rider_id)):
            return
        if ride.first_eta is None:
            self._scene.end(ride, "gave_up")
        else:
            self._scene.end(ride, "stranded" if ride.is_overdue(event.time) else "cancelled")

    def order(self, order: Assign) -> None:
        if ride := self._waiting(order.rider_id):
            ride.ordered_for = order.driver_id
            ride.passed_over_by.discard(order.driver_id)

    def hear(self, record: Accepted | Assigned | Unassigned | ChangeRefused) -> None:
        scene, changed = self._scene, self._changes.pop(record.request_id or "", None)
        if isinstance(record, Unassigned):
            ride = self._waiting(record.rider_id)
            if ride and (changed or record.request_id in (ride.request.id, None)):
                scene.end_without_ride(ride)
        elif not isinstance(record, ChangeRefused):
            if changed:
                ride, change = changed
                fields = {name: value for name, value in asdict(change).items() if value is not None}
                ride.ask_for(
                    replace(ride.request, **fields | {"time": ride.request.time}), scene.settings, scene.streets
                )
            if (ride := self._waiting(record.rider_id)) and ride.first_eta is None:
                ride.first_eta = record.pickup_eta
                scene.tally.promised += 1

    def _waiting(self, rider_id: str) -> Ride | None:
        ride = self._scene.rides.get(rider_id)
        return None if ride is None or ride.has_ended or ride.carried_by else ride

    def _give_up(self, ride: Ride) -> None:
        if not ride.has_ended and ride.first_eta is None and ride.picked_up is None:
            self._scene.end(ride, "gave_up")
            self._scene.send(RideCancel, rider_id=ride.request.rider_id)
