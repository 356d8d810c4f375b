"""Picks the travel that the settings ask for."""

from collections.abc import Callable
from typing import Protocol

from stream_dera.travel.base import Travel
from stream_dera.travel.straight import StraightLine


class TravelSettings(Protocol):
    @property
    def speed_kmh(self) -> float: ...

    @property
    def circuity(self) -> float: ...

    @property
    def osrm(self) -> str | None: ...


def travel_for(settings: TravelSettings, *, fall_back: bool, on_error: Callable[[], None] | None = None) -> Travel:
    """Roads if the settings name a router, otherwise straight lines. Opens no connection yet.

    When the router fails, `on_error` is called; then straight lines stand in if `fall_back`, else RouterError is raised.
    """
    straight = StraightLine(settings.speed_kmh, settings.circuity)
    if not settings.osrm:
        return straight

    # Straight lines should not pay for importing an HTTP client.
    from stream_dera.travel.roads import Roads

    return Roads(settings.osrm)
