"""Causes and records in a dispatcher's words."""

from stream_dera.report.wording import DETAILS, REASONS

_CAUSES = {
    # Why a rider has no car yet.
    "window_still_open": "The request has just come in",
    "booked_far_ahead": "Booked far ahead; a car is chosen nearer the time",
    "held": "A car is in view, and may still change",
    # Why a promise is at risk, or its car was taken off it.
    "no_car": "No car can keep the promise yet",
    "running_late": "The car is running late",
    "arrives_late": "On board, and will arrive late",
    "not_moving": "The car is not moving",
    "no_signal": "No signal from the car",
    "declined": "The driver declined",
    "went_offline": "The driver went offline",
    "silent": "The driver fell silent",
    "breakdown": "The car broke down",
    "no_seats": "The car no longer had the seats",
    "picked_up_by_another": "Another car picked the rider up",
    "duty_ends": "The driver's shift ends too soon",
    "shift_changed": "The driver's shift changed",
    "request_changed": "The rider changed the request",
    "reassigned": "An operator chose another car",
    # Why a change was refused.
    "unknown_ride": "The rider had no open ride",
    "on_board": "On board, only the destination can change",
    "stale_change": "A later change had come first",
}


def cause(code: str | None) -> str | None:
    """A code of a newer release is shown as it is, with spaces."""
    return code and (_CAUSES.get(code) or DETAILS.get(code) or REASONS.get(code) or code.replace("_", " "))


def cause_of_release(code: str | None) -> str | None:
    return "The car no longer had what the rider needs" if code == "missing_feature" else cause(code)
