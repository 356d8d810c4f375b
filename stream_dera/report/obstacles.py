"""What kept riders from a ride, and what would help. All advice comes from the refusals' causes and idle time."""

from collections import Counter
from typing import NamedTuple

from stream_dera.report.wording import DETAILS, percent
from stream_dera.summary.figures import Run

MANY_IDLE = 0.3
"""With this share of the cars idle at a refusal, cars were not scarce."""
CAR_WAS_MISSING = "no_car_near", "cars_full", "given_to_other_riders", "kept_for_later_riders", "not_shared"
TOO_FEW, MISPLACED = "too_few", "misplaced"
REMEDIES = {
    "no_drivers": "Cover these hours with a shift, or add vehicles with --fleet.",
    "party_too_large": "Add larger vehicles (--fleet-seats), or split the parties.",
    "missing_feature": "Add vehicles that have it, with --vehicles.",
    "no_capacity": "Add vehicles with such places, with --vehicles.",
    "ride_too_long": "Allow longer rides (max_ride_s), or add vehicles so that fewer are shared.",
    "driver_break": "Stagger the breaks, or widen their windows.",
    "shift_ends": "Lengthen the shifts, or let them overlap.",
    "margin": "A lower --on-time promises more rides, and breaks more promises.",
    "tolerance": "The stated tolerance_km is tighter than the cars' approach allows.",
    "deadline_before_close": "Shorten --window.",
    "still_on_board": "Give each ride a rider_id of its own.",
    "impossible_deadline": "No fleet can help. Check the deadlines, and the speed that is assumed.",
    "request_came_late": "Put the log in time order with --sort.",
    "service_down": "No fleet can help: the log has a gap in its clock.",
    "unroutable": "Check their coordinates, the router's map and --osrm-snap-km.",
}


class Obstacle(NamedTuple):
    name: str
    riders: int
    cause: str
    remedy: str


def obstacles(run: Run) -> list[Obstacle]:
    """The largest first. Riders who called off a promised ride, or did not come, met none."""
    summary = run.summary
    details = Counter(summary.unassigned_details)
    found = [Obstacle(name, details[name], DETAILS[name], remedy) for name, remedy in REMEDIES.items()]
    found.append(_want_of_a_car(run, sum(details[name] for name in CAR_WAS_MISSING)))
    sooner = "a shorter --answer-within" if run.settings.get("answer_within") else "--answer-within"
    cause = "Cancelled before any answer"
    found.append(Obstacle("gave_up", summary.endings.get("gave_up", 0), cause, f"Answer sooner, with {sooner}."))
    return sorted((obstacle for obstacle in found if obstacle.riders), key=lambda obstacle: -obstacle.riders)


def _want_of_a_car(run: Run, riders: int) -> Obstacle:
    idle = run.summary.idle_share_at_refusals
    if idle is None or idle < MANY_IDLE:
        cause = "No car was free in time" + ("" if idle is None else f", with {percent(idle)} of them idle")
        return Obstacle(TOO_FEW, riders, cause, "Add cars; `size` finds how many.")
    remedy = "Send idle cars to where riders will be, with --reposition."
    if run.settings.get("reposition"):
        remedy = "Idle cars were moved already, so it takes a longer wait, or more cars to cover the area."
    return Obstacle(MISPLACED, riders, f"No free car was near, while {percent(idle)} stood idle elsewhere", remedy)
