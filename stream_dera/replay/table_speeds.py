"""What a trip table's own durations say about the travel that the settings assume."""

from typing import NamedTuple

from stream_dera.model.events import place_of
from stream_dera.model.settings import Settings
from stream_dera.replay.source import Source, TableSource
from stream_dera.simulation.speeds import Speeds, TimedTrip, fitted_speeds, sample_of, speed_ratio
from stream_dera.travel.choose import travel_for


class TableSpeeds(NamedTuple):
    ratio: float | None = None
    """The table's speed over that of the settings or the router."""
    fitted: Speeds | None = None


class Durations:
    """An event log has none."""

    def __init__(self, source: Source) -> None:
        self._sample: list[TimedTrip] = []
        self._known: dict[object, TableSpeeds] = {}
        if isinstance(source, TableSource):
            from stream_dera.trips.observed import observed_trips

            self._region = source.trips.options.region
            self._sample = sample_of(
                TimedTrip(place_of(trip.origin), place_of(trip.destination), trip.pickup_time, trip.duration_s)
                for trip in observed_trips(source.trips)
            )

    def against(self, settings: Settings, *, fit: bool) -> TableSpeeds:
        if not self._sample:
            return TableSpeeds()
        own = settings.for_region(self._region)
        if (key := (own.speed_kmh, own.circuity, own.osrm, fit)) not in self._known:
            travel = travel_for(own, fall_back=False)
            fitted = fitted_speeds(self._sample, travel) if fit else None
            self._known[key] = TableSpeeds(speed_ratio(self._sample, travel), fitted)
        return self._known[key]
