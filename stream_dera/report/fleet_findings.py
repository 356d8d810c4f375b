"""How many cars? More of them are advised only where cars were what riders lacked."""

from stream_dera.model.wording import counted
from stream_dera.report.finding import Finding, Option, served
from stream_dera.report.obstacles import MISPLACED, TOO_FEW, obstacles
from stream_dera.report.wording import percent
from stream_dera.summary.figures import GOAL, Run, Sizing

QUESTION = "How many cars?"
MOST_OBSTACLES = 3


def of_one_fleet(run: Run) -> Finding:
    reason = f"{percent(served(run))} of the riders were served, against a goal of {GOAL:.0%}."
    if served(run) < GOAL:
        return _short_of_the_goal(run, reason)
    return Finding(QUESTION, _verdict(run, "enough"), reason + _idle(run))


def of_fleets(options: tuple[Option, ...]) -> Finding:
    """The options are in order of size."""
    if enough := next((option for option in options if served(option.run) >= GOAL), None):
        reason = f"The smallest fleet tried that serves {GOAL:.0%} of the riders.{_idle(enough.run)}"
        return Finding(QUESTION, enough.value, reason, options, enough.run)
    best = max(options, key=lambda option: served(option.run))
    reason = f"No fleet tried serves {GOAL:.0%} of the riders; {best.value} came nearest."
    return _short_of_the_goal(best.run, reason)._replace(options=options)


def of_sizing(runs: list[Run], sizing: Sizing) -> Finding:
    goal = f"{sizing.goal * 100:g}%"
    if sizing.fleet is None:
        best = max(runs, key=served)
        reason = f"The best run served {percent(served(best))}, with {counted(best.settings['fleet'], 'vehicle')}."
        found = [obstacle for obstacle in obstacles(best) if obstacle.name != TOO_FEW][:MOST_OBSTACLES]
        if called_off := sum(best.summary.endings.get(ending, 0) for ending in ("cancelled", "no_show")):
            reason += f" {counted(called_off, 'rider')} cancelled or did not come."
        return Finding(QUESTION, f"No fleet serves {goal}", reason, obstacles=tuple(found))
    *smaller, chosen = (run for run in runs if run.settings["fleet"] <= sizing.fleet)
    reason = f"That fleet served {chosen.summary.served:,} of {counted(chosen.summary.riders, 'rider')}"
    reason += f", and {smaller[-1].settings['fleet']:,} served {smaller[-1].summary.served:,}." if smaller else "."
    cheaper = [obstacle for obstacle in obstacles(chosen) if obstacle.name == MISPLACED]
    if chosen.settings.get("reposition"):
        cheaper = []
    answer = f"{counted(sizing.fleet, 'vehicle')} for {goal}"
    return Finding(QUESTION, answer, reason + _idle(chosen), chosen=chosen, obstacles=tuple(cheaper))


def _short_of_the_goal(run: Run, reason: str) -> Finding:
    found = obstacles(run)
    answer = "Cars are not what is missing"
    if found and found[0].name in (TOO_FEW, "no_drivers"):
        answer = _verdict(run, "too few")
    elif found and found[0].name == MISPLACED:
        answer = "Cars stand idle in the wrong places"
    return Finding(QUESTION, answer, reason, obstacles=tuple(found[:MOST_OBSTACLES]))


def _verdict(run: Run, verdict: str) -> str:
    cars = run.settings.get("fleet") or run.summary.drivers
    return f"{cars:,} {'is' if cars == 1 else 'are'} {verdict}"


def _idle(run: Run) -> str:
    idle = run.summary.idle_share
    return "" if idle is None else f" When a rider asked, {percent(idle)} of the cars were idle."
