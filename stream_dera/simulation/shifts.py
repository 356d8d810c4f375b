"""When a driver is on duty, and where it has to be at the end."""

from typing import NamedTuple, Self

from stream_dera.model.events import DriverOffer, place_of
from stream_dera.simulation.scene import Scene
from stream_dera.summary.figures import Place


class Shift(NamedTuple):
    offer: DriverOffer
    begins: float
    ends: float
    home: Place | None
    """A commuter's destination, or a depot."""

    @classmethod
    def of(cls, offer: DriverOffer, scene: Scene) -> Self:
        settings, begins = scene.settings, max(offer.time, offer.earliest_departure or 0.0)
        usual_length = settings.default_shift
        if offer.destination and not offer.latest_arrival:
            direct = scene.streets.usual_seconds(place_of(offer.origin), place_of(offer.destination), begins)
            usual_length = settings.default_wait + direct * settings.default_detour
        home = offer.destination or offer.depot
        return cls(offer, begins, offer.latest_arrival or begins + usual_length, place_of(home) if home else None)

    @property
    def is_commute(self) -> bool:
        return self.offer.destination is not None
