"""What a rider who was let down can be put down to: supply, traffic, the search or the input."""

import math
from collections.abc import Mapping
from typing import Literal

from stream_dera.engine.results import Miss, WindowResult

Cause = Literal["supply", "traffic", "search", "input"]
Shares = Mapping[Cause, float]

CAUSE_OF_DETAIL: Mapping[str, Cause] = {
    "no_drivers": "supply",
    "no_car_near": "supply",
    "cars_full": "supply",
    "no_capacity": "supply",
    "not_shared": "supply",
    "ride_too_long": "supply",
    "driver_break": "supply",
    "shift_ends": "supply",
    "tolerance": "supply",
    "kept_for_later_riders": "supply",
    "given_to_other_riders": "supply",
    "party_too_large": "supply",
    "missing_feature": "supply",
    "margin": "traffic",
    "service_down": "input",
    "deadline_before_close": "input",
    "still_on_board": "input",
    "impossible_deadline": "input",
    "request_came_late": "input",
    "unroutable": "input",
}
MENDED_BY_SPEED = frozenset(
    {"no_car_near", "cars_full", "kept_for_later_riders", "given_to_other_riders", "impossible_deadline"}
)

USUAL_SPEED_SECONDS = 3600
"""In about this time a new speed becomes the usual one, which the fleet should be large enough for."""
LONGEST_WINDOW_SECONDS = 60
"""A rider who waited longer, with no window closing, was held up before it reached the search."""


class Circumstances:
    """What a region's windows have said so far."""

    def __init__(self) -> None:
        self._window: WindowResult | None = None
        self._usual_speed = 1.0

    def follow(self, window: WindowResult) -> None:
        elapsed = max(0.0, window.time - self._window.time) if self._window else math.inf
        self._usual_speed += (window.speed_ratio - self._usual_speed) * -math.expm1(-elapsed / USUAL_SPEED_SECONDS)
        self._window = window

    def causes_of(self, miss: Miss) -> Shares:
        """They add up to one, and there are none if nobody was let down."""
        cause = CAUSE_OF_DETAIL.get(miss.detail, "supply")
        match miss.ending:
            case "refused" if miss.detail == "given_to_other_riders" and self._was_cut_short():
                return {"search": 1}
            case "refused":
                return self._shared_with_traffic(cause, 1) if miss.detail in MENDED_BY_SPEED else {cause: 1}
            case "stranded":
                return {cause if cause == "input" or miss.detail == "no_drivers" else "traffic": 1}
            case "gave_up":
                return self._causes_of_no_answer(miss)
            case _:
                return {}

    def _was_cut_short(self) -> bool:
        return bool(self._window and self._window.search and self._window.search.cut_short)

    def _shared_with_traffic(self, cause: Cause, share: float) -> Shares:
        """Cars at half their usual speed are half a fleet, and traffic is to blame for that, as for stalled ones."""
        pace = 1.0
        if window := self._window:
            pace = min(1.0, window.speed_ratio / self._usual_speed)
            pace *= 1 - window.stalled_drivers / max(window.drivers, window.stalled_drivers, 1)
        return {cause: share * pace, "traffic": share * (1 - pace)}

    def _causes_of_no_answer(self, miss: Miss) -> Shares:
        """A miss does not say whether a match was being held for it, so it is shared out as the waiting riders were."""
        window = self._window
        if (window is None or window.time < miss.requested) and miss.time - miss.requested > LONGEST_WINDOW_SECONDS:
            return {"input": 1}
        if window and not window.drivers:
            return {"supply": 1}
        held = min(1.0, window.provisional_riders / window.waiting_riders) if window and window.waiting_riders else 1.0
        return {"search": held, **self._shared_with_traffic("supply", 1 - held)}
