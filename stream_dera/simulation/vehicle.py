"""Where a car really is, and how far it has driven."""

from stream_dera.simulation.scene import Scene
from stream_dera.simulation.streets import Route
from stream_dera.summary.figures import Place


class Vehicle:
    def __init__(self, scene: Scene, place: Place) -> None:
        self._scene, self._parked_at = scene, place
        self._route: Route | None = None
        self._set_off = 0.0
        self._is_empty = True
        self.goal: Place | None = None
        """None while it stands."""

    @property
    def place(self) -> Place:
        return self._route.at(self._driven_s()) if self._route else self._parked_at

    def drive_to(self, goal: Place, *, is_empty: bool) -> float:
        """Returns the time of its arrival."""
        scene, now = self._scene, self._scene.agenda.now
        self._route = scene.streets.route(self._parked_at, goal, now)
        self.goal, self._set_off, self._is_empty = goal, scene.traffic.driven_by(now), is_empty
        return scene.traffic.after(now, self._route.seconds[-1])

    def arrive(self) -> None:
        assert self.goal
        self.park_at(self.goal)

    def halt(self) -> None:
        self.park_at(self.place)

    def park_at(self, place: Place) -> None:
        if route := self._route:
            km = route.km * min(1.0, self._driven_s() / route.seconds[-1])
            self._scene.tally.vehicle_km += km
            self._scene.tally.empty_km += km * self._is_empty
        self._parked_at, self._route, self.goal = place, None, None

    def _driven_s(self) -> float:
        return self._scene.traffic.driven_by(self._scene.agenda.now) - self._set_off
