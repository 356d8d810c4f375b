"""Picks the travel that the settings ask for."""

from collections.abc import Callable

from stream_dera.model.settings import Settings
from stream_dera.travel.interface import Travel
from stream_dera.travel.straight import StraightLine


def travel_for(settings: Settings, *, fall_back: bool, on_error: Callable[[], None] | None = None) -> Travel:
    """Roads if the settings name a router, otherwise straight lines. Opens no connection yet.

    When the router fails, `on_error` is called. Then straight lines stand in if `fall_back`, or RouterError is raised.
    """
    straight = StraightLine(settings.speed_kmh, settings.circuity)
    if not settings.osrm:
        return straight

    # Straight lines should not pay for importing an HTTP client.
    from stream_dera.travel.osrm.client import Osrm
    from stream_dera.travel.osrm.roads import Roads

    router = Osrm(settings.osrm, settings.osrm_snap_km)
    return Roads(router, timeout=settings.osrm_timeout, stand_in=straight if fall_back else None, on_error=on_error)
