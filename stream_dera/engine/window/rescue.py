"""Hands promises at risk to cars that will clearly do better. A rider is released only once such a car is found."""

import numpy as np

from stream_dera.engine.state.drivers import Driver
from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.solver_rows import as_table
from stream_dera.engine.window.lateness import let_down, pickups_at_risk
from stream_dera.engine.window.mending import mend
from stream_dera.engine.window.proposals import adopt, draft, read_proposals
from stream_dera.engine.window.view import view_of
from stream_dera.solver.problem import NOBODY, RIDER
from stream_dera.solver.search import Search
from stream_dera.travel.interface import Travel


def rescue(market: Market, motion: Motion, travel: Travel, drivers: list[Driver], now: float) -> None:
    """`drivers` have a pickup at risk. Each loses one at most, since that gives its others more time."""
    risks = {risk.ride.serial: (driver, risk) for driver in drivers for risk in pickups_at_risk(market, driver, now)}
    serials = sorted(serial for serial, (_, risk) in risks.items() if risk.ride.rider_id not in market.queued)
    if not serials:
        return
    rows = (
        market.rows.rider_row(risk.ride, risk.latest_pickup, risk.latest_arrival)
        for _, risk in map(risks.__getitem__, serials)
    )
    declines = ((serial, driver_id) for serial in serials for driver_id in risks[serial][1].ride.declined_by)
    view = view_of(market, travel, now, as_table(rows, RIDER), declines)
    table = view.problem.drivers
    table["most_riders"][
        (table["heard_by"] < now) | np.isin(table["serial"], [driver.serial for driver in drivers])
    ] = 0
    routes = Search("first-come").run(view.problem, travel).routes

    relieved: dict[int, Driver] = {}
    taken = []
    for index, (first, end) in enumerate(routes.heads[["first", "end"]].tolist()):
        riders = dict.fromkeys(routes.stops["rider"][first:end].tolist())
        found = [risks[serials[row]] for row in riders if row != NOBODY]
        if any(driver.serial in relieved and risk.detail == "running_late" for driver, risk in found):
            continue
        taken.append(index)
        for driver, risk in found:
            relieved[driver.serial] = driver
            let_down(market, driver, risk.ride, risk.detail, now)
    if not taken:
        return
    mend(market, motion, list(relieved.values()), now)
    for driver in relieved.values():
        driver.at_risk = bool(driver.stops)
        market.write(driver)
    proposals = read_proposals(
        market, view, routes, routes.heads[taken], {serial: risks[serial][1].ride for serial in serials}
    )
    for proposal in proposals:
        proposal.choose(proposal.provisional)
    draft(proposals, motion, view.problem.stop_seconds)
    for proposal in proposals:
        adopt(market, motion, proposal)
