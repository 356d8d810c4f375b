"""What a run's figures rest on. A report says this before anything else."""

from typing import NamedTuple

from stream_dera.model.wording import counted
from stream_dera.report.wording import NBSP, duration
from stream_dera.summary.figures import Run, Truth

DISAGREES = 0.1
"""A table's speed is worth a warning when it is further than this share from the one that was used."""
TROUBLES = {
    "no_shows": "of riders did not come",
    "declines": "of rides were declined",
    "lost_taps": "of stops were never reported",
    "late_taps": "of stops were reported late",
}


class Basis(NamedTuple):
    title: str
    text: str
    warning: str | None


def basis(run: Run) -> Basis:
    if truth := run.summary.truth:
        return Basis("Travel was simulated", _simulated(run, truth), None)
    if run.summary.travel == "reported":
        text = (
            "Its positions and stops stand as they are, though with other plans those cars would have gone elsewhere."
        )
        return Basis("Travel was as the log reports it", text, None)
    text = (
        f"Every car kept to {_assumed(run)}, so no promise was tested, and real cars of that speed would serve fewer. "
        "`simulate` and --simulate let them really drive."
    )
    return Basis("Travel was taken as exact", text, _disagreement(run))


def _assumed(run: Run) -> str:
    if run.settings.get("osrm"):
        return "the router's times"
    speed = run.settings.get("speed_kmh")
    return f"{speed:g}{NBSP}km/h" if speed and not run.settings.get("regions") else "the speed of the settings"


def _implied(run: Run, ratio: float) -> str:
    if run.settings.get("osrm") or run.settings.get("regions"):
        return f"{ratio:.0%} of the speed that was assumed"
    return f"{ratio * run.settings['speed_kmh']:.0f}{NBSP}km/h"


def _disagreement(run: Run) -> str | None:
    ratio = run.summary.table_speed_ratio
    if ratio is None or abs(ratio - 1) <= DISAGREES:
        return None
    return (
        f"The table's own durations imply {_implied(run, ratio)}, but this run used {_assumed(run)}, so its figures "
        f"are too {'good' if ratio < 1 else 'poor'}. `simulate` fits the speeds to the table."
    )


def _simulated(run: Run, truth: Truth) -> str:
    settings, ratio = run.settings, run.summary.table_speed_ratio
    speeds = f"Travel times follow {_assumed(run)}, which is an assumption"
    if truth.fitted_trips and ratio:
        speeds = (
            f"Speeds by place and hour were fitted to {counted(truth.fitted_trips, 'trip')} of the table, which imply "
            f"{_implied(run, ratio)}; the matcher began with {_assumed(run)}"
        )
    parts = [speeds, f"A ten-minute leg scatters by {truth.scatter:.0%}"]
    if settings["slowness"] != 1:
        parts.append(f"Every leg took {settings['slowness']:g} times as long, which the matcher was not told")
    if spell := settings["slow_spell"]:
        parts.append(
            f"After {duration(spell[0])}, driving took {spell[2]:g} times as long for {duration(spell[1] - spell[0])}"
        )
    troubles = [f"{settings[name] * 100:g}% {words}" for name, words in TROUBLES.items() if settings[name]]
    if settings["patience"]:
        troubles.insert(0, f"Riders waited about {duration(settings['patience'])} for an answer")
    parts.append(", ".join(troubles) or "No impatience, no-shows, declines or lost reports were added")
    return ". ".join(parts) + "."
