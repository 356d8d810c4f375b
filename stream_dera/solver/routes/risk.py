"""What a timed tour costs beside its kilometres, once travel times are known to be uncertain.

A margin alone lets a search make every promise in a car as tight as it may, for the smallest gain. With a cost on each
chance of being late, it keeps time in hand where that is cheap, so the margin itself can be narrow.
"""

import math

from stream_dera.solver.instance import Instance, Row
from stream_dera.solver.problem import LENIENCE_S, Table
from stream_dera.solver.runtime.compiling import inlined
from stream_dera.travel.learned.margins import margin_for

LATE_STOP_KM = 72.0
ODDS_PER_MARGIN, SAFE_MARGINS = 1.0, 7.5
"""Each margin in hand lowers the logarithm of the odds of being late by so much. Past the second, there is no risk."""
BUSY_KM_PER_S = 0.0075
"""Stops and slow streets use a car up, though they add no kilometres."""

_margin_for = inlined(margin_for)


@inlined
def _chance_of_late(rules: Row, stop: Row, eta: float) -> float:
    ahead_s = max(min(eta, stop.deadline + LENIENCE_S) - max(stop.ready, rules.now), 1.0)
    margins = (stop.deadline + LENIENCE_S - eta) / _margin_for(rules.margin, ahead_s)
    return 1 / (1 + math.exp(ODDS_PER_MARGIN * margins)) if margins < SAFE_MARGINS else 0.0


@inlined
def risk_km(instance: Instance, tour: Table, count: int) -> float:
    """It is never negative, and never falls as stops are put off, so bounds in plain kilometres still hold."""
    if not instance.rules.margin:
        return 0.0
    late_stops = 0.0
    for at in range(1, count + 1):
        late_stops += _chance_of_late(instance.rules, instance.stops[tour[at].stop], tour[at].eta)
    return float(LATE_STOP_KM * late_stops + BUSY_KM_PER_S * tour[count + 1].busy_s)
