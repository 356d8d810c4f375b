"""Operators' orders become promises."""

from stream_dera.engine.handlers.orders import obstacle
from stream_dera.engine.state.forced_insertion import stops_with
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.plans import score_plan
from stream_dera.engine.window.proposals import promise
from stream_dera.model.events import Assign
from stream_dera.model.parsing import parse_event


def obey_orders(market: Market, motion: Motion, now: float) -> None:
    for serial in sorted(market.ordered):
        ride = market.rides[serial]
        order = parse_event(ride.order)
        assert isinstance(order, Assign)
        if cause := obstacle(market, ride, order.driver_id):
            market.refuse_order(ride, cause)
            continue
        driver = market.drivers[order.driver_id]
        motion.pin([driver], now)
        before = score_plan(driver, market.rides)
        motion.set_stops(driver, stops_with(driver, ride, market.rides, motion, market.learner.stop_seconds))
        motion.measure([driver])
        driver.off_plan = True
        promise(market, driver, [ride], before)
        market.changed_drivers.add(driver.driver_id)  # its other riders may now be better off elsewhere
