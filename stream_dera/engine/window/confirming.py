"""Which provisional matches become promises when a window closes.

A match is held for as long as holding it costs nothing: the rider can still be told in time, and the driver,
who knows only its published plan, does nothing before the next close that the search's route would not do.
"""

from stream_dera.engine.state.market import Market
from stream_dera.engine.state.motion import Motion
from stream_dera.engine.window.proposals import Proposal, adopt, draft, read_proposals
from stream_dera.engine.window.view import View
from stream_dera.solver.problem import Routes


def confirm(market: Market, motion: Motion, view: View, routes: Routes, next_close: float) -> int:
    """Returns how many riders were promised."""
    in_question = routes.heads[routes.heads["due"] < next_close]
    if not len(in_question):
        return 0
    proposals = read_proposals(market, view, routes, in_question, market.rides)
    answer_by = market.rows.answer_by
    for proposal in proposals:
        sets_off = {stop.ride for stop in proposal.route.stops if stop.eta - stop.seconds < next_close}
        proposal.choose(
            ride for ride in proposal.provisional if ride.serial in sets_off or answer_by(ride) < next_close
        )
    unsettled = proposals
    while unsettled:
        draft([proposal for proposal in unsettled if proposal.chosen], motion, view.problem.stop_seconds)
        unsettled = [proposal for proposal in unsettled if proposal.provisional and _leaves_route(proposal, next_close)]
        for proposal in unsettled:
            proposal.choose(proposal.provisional[:1])
    for proposal in proposals:
        if proposal.chosen:
            adopt(market, motion, proposal)
    return sum(len(proposal.chosen) for proposal in proposals)


def _leaves_route(proposal: Proposal, next_close: float) -> bool:
    """Whether the driver, following its plan, would set off for somewhere else than the route has next."""
    for planned, proposed in zip(proposal.plan.visits, proposal.route.stops, strict=False):
        if planned.departure >= next_close:
            return False
        if (planned.ride, planned.is_pickup) != (proposed.ride, proposed.is_pickup):
            return True
    return False
