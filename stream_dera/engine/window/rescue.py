"""Hands promises at risk to cars that will clearly do better. A rider is released only once such a car is found."""

from msgspec.structs import replace

from stream_dera.engine.fleet.driver import Driver
from stream_dera.engine.fleet.lateness import Risk, pickups_at_risk
from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.fleet.upkeep import let_down
from stream_dera.engine.rides.ride import WAITING
from stream_dera.engine.window.searching import Guest, Searching

RESCUE_EVERY_S = 5.0
"""Shorter windows do not look for a better car more often than this."""


def rescue(on: Operations, searching: Searching, drivers: list[Driver], now: float, next_close: float) -> None:
    """The search that follows names the new cars."""
    if next_close // RESCUE_EVERY_S == now // RESCUE_EVERY_S:
        return
    risks = [(driver, risk) for driver in drivers if driver.at_risk for risk in _to_hand_on(on, driver, now)]
    if not risks:
        return
    found = searching.trial(now, next_close, [_guest(on, risk) for _, risk in risks])
    rows = found.riders[len(found.slots) :]
    if not rows["choices"][:, 0].any():
        return
    searching.keep(found)
    relieved: dict[int, Driver] = {}
    for at, (driver, risk) in enumerate(risks):
        if rows["choices"][at, 0]:
            relieved[driver.serial] = driver
            let_down(on, driver, risk, now, has_place=True)
            rows["is_late"][at] = True  # so its own limits give way as far as these times
            on.pool.take_place(risk.ride, rows[at : at + 1])
    on.mending.mend(list(relieved.values()), now)


def _to_hand_on(on: Operations, driver: Driver, now: float) -> list[Risk]:
    """A car that is only late loses one at a time, since that gives its others more time. They take turns."""
    at_risk = pickups_at_risk(on.settings, on.learner.state.taps, driver, now)
    risks = [risk for risk in at_risk if risk.ride.rider_id not in on.book.queued]
    late = [risk for risk in risks if risk.detail == "running_late"]
    turn = int(now // max(RESCUE_EVERY_S, on.settings.window_seconds))
    return [risk for risk in risks if risk not in late] + ([late[turn % len(late)]] if late else [])


def _guest(on: Operations, risk: Risk) -> Guest:
    ride = replace(risk.ride, latest_pickup=risk.latest_pickup, latest_arrival=risk.latest_arrival)
    ride.status, ride.promise, ride.car, ride.stop_facts = WAITING, None, None, None
    return Guest(ride, replace(on.book.rows.facts(risk.ride), is_promised=True, needs_sure_car=True))
