"""A driver seen at a pickup does not wait for ever."""

from stream_dera.engine.state.drivers import Driver
from stream_dera.engine.state.market import Market

LEAST_WAIT_S = 90.0
"""Even for the sake of riders on board, a rider gets this long to come out, or `--kerb-wait` if that is less."""


def end_hopeless_wait(market: Market, driver: Driver, since: float, now: float) -> None:
    """Riders who are due at the driver's next stop and have not come are no-shows."""
    stops = driver.stops
    wait_s = market.settings.kerb_wait
    if now - since >= LEAST_WAIT_S and _makes_others_late(market, driver, now):
        wait_s = min(wait_s, LEAST_WAIT_S)
    for stop in stops:
        if stop.place != stops[0].place:
            break
        if stop.is_pickup and (ride := market.rides.get(stop.ride)) and now - max(since, stop.not_before) >= wait_s:
            market.give_up(ride, "cancelled", "no_show")


def _makes_others_late(market: Market, driver: Driver, now: float) -> bool:
    """Whether waiting for another window would."""
    delay = max(now - driver.stops[0].eta, 0.0) + market.settings.window
    rides = ((stop, market.rides.get(stop.ride)) for stop in driver.stops)
    return any(ride and ride.on_board and stop.eta + delay > ride.latest_arrival for stop, ride in rides)
