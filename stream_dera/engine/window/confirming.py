"""Which provisional matches become promises when a window closes.

A match is held for as long as holding it costs nothing: the rider can still be told in time, and the driver,
who knows only its published plan, does nothing before the next close that the search's route would not do.
"""

import numpy as np

from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.state.solver_rows import View
from stream_dera.engine.window.proposals import Proposal, draft, promise, read_proposals
from stream_dera.solver.problem import NOBODY, Routes


def confirm(market: Market, motion: Motion, view: View, routes: Routes, next_close: float) -> int:
    """Returns how many riders stay provisional."""
    settings = market.settings
    must_know = np.inf if settings.solver == "first-come" else next_close - settings.hold

    pickups = routes.is_pickup & (view.problem.riders["driver"][routes.rider] == NOBODY)
    urgent = pickups & ((view.requested[routes.rider] < must_know) | (routes.eta - routes.leg_seconds < next_close))
    in_question = np.flatnonzero(urgent.any(axis=1) | (view.departure[routes.driver] < next_close))
    proposals = read_proposals(market, view, routes, in_question) if len(in_question) else []

    for proposal in proposals:
        sets_off = {stop.ride for stop in proposal.route.stops if stop.departure < next_close}
        proposal.choose(ride for ride in proposal.provisional if ride.requested < must_know or ride.serial in sets_off)
    unsettled = proposals
    while unsettled:
        draft([proposal for proposal in unsettled if proposal.chosen], motion, settings.stop_seconds)
        unsettled = [proposal for proposal in unsettled if proposal.provisional and _leaves_route(proposal, next_close)]
        for proposal in unsettled:
            proposal.choose(proposal.provisional[:1])

    for proposal in proposals:
        if proposal.chosen:
            promise(market, motion, proposal)
    return int(np.count_nonzero(pickups)) - sum(len(proposal.chosen) for proposal in proposals)


def _leaves_route(proposal: Proposal, next_close: float) -> bool:
    """Whether the driver, following its plan, would set off for somewhere else than the route has next."""
    for planned, proposed in zip(proposal.plan.visits, proposal.route.stops, strict=False):
        if planned.departure >= next_close:
            return False
        if (planned.ride, planned.is_pickup) != (proposed.ride, proposed.is_pickup):
            return True
    return False
