"""What the runs say about the analyst's questions: how many cars, what window, how long a hold."""

import shlex
from collections.abc import Iterable

from stream_dera.report import fleet_findings
from stream_dera.report.finding import Finding, Option, served
from stream_dera.report.obstacles import MISPLACED, obstacles
from stream_dera.report.wording import NBSP, duration, percent
from stream_dera.summary.figures import GOAL, Report, Run

CLOSE_SERVED, CLOSE_KM = 0.005, 0.02
"""A smaller setting is preferred while it gives up no more than these against the one that does best."""
QUESTIONS = {
    "fleet": fleet_findings.QUESTION,
    "fleet_seats": "How many seats?",
    "window": "What window?",
    "hold": "How long a hold?",
    "solver": "Which solver?",
    "cold": "Warm or cold?",
}
SMALLER_IS_BETTER = ("fleet", "fleet_seats", "window", "hold", "answer_within", "effort", "max_slip", "max_riders")
ASSUMPTIONS = (
    *("speed_kmh", "circuity", "stop_seconds", "osrm_snap_km", "seed"),
    *("default_wait", "default_detour", "default_tolerance_km", "default_shift"),
    *("slowness", "scatter", "report_every", "patience", "no_shows", "declines", "lost_taps", "late_taps"),
)
"""They describe the world. Nobody can choose the value that serves most."""
UNNAMED = "run"


def findings(report: Report) -> list[Finding]:
    if not any(run.summary.riders for run in report.runs):
        return []
    if report.sizing:
        return [fleet_findings.of_sizing(report.runs, report.sizing)]
    return _of_comparison(report.runs) if len(report.runs) > 1 else _of_one(report.runs[0])


def next_command(report: Report) -> str | None:
    """What a single run leaves open."""
    if len(report.runs) != 1 or not (run := report.runs[0]).summary.served or "window" not in run.settings:
        return None
    log = shlex.quote(report.source) + " --simulate" * (run.summary.travel == "simulated")
    if served(run) < GOAL and not run.settings.get("reposition") and MISPLACED in [o.name for o in obstacles(run)[:1]]:
        return f"stream-dera compare {log} --vary reposition=false,true --report compare.html"
    if run.settings.get("fleet"):
        return f"stream-dera size {log} --served {GOAL} --report size.html"
    if run.settings.get("answer_within"):
        return None
    window, hold = run.settings["window"], run.settings["hold"] or 120
    varied = f"--vary window={window / 2:g},{window:g} --vary hold=0,{hold:g}"
    return f"stream-dera compare {log} {varied} --report compare.html"


def peers_of(run: Run, runs: list[Run]) -> list[Run]:
    """The runs that assume the same world."""
    return [other for other in runs if all(other.settings.get(name) == run.settings.get(name) for name in ASSUMPTIONS)]


def _of_one(run: Run) -> list[Finding]:
    found = [fleet_findings.of_one_fleet(run)]
    summary, window = run.summary, run.settings.get("window")
    if window and summary.windows > summary.regions:
        name = "answer_within" if run.settings.get("answer_within") else "window"
        load = summary.solve_p99_seconds / (run.settings[name] / 4 if name == "answer_within" else window)
        verdict = "leaves time to spare" if load < 0.5 else "only just keeps up" if load < 1 else "is too short"
        reason = f"99% of windows were solved within {duration(summary.solve_p99_seconds)} on the machine that ran it."
        question = QUESTIONS.get(name, "Can answers come that fast?")
        found.append(Finding(question, f"{_written(name, run.settings[name])} {verdict}", reason))
        if summary.mean_yes_or_no_s is not None:
            reason = (
                f"That is the mean, with the noes. 95% came within {duration(summary.p95_yes_or_no_s)}, "
                f"and the slowest took {duration(summary.max_yes_or_no_s)}."
            )
            reason += " --answer-within sets a limit." * (name == "window")
            found.append(Finding("How soon is a rider told?", f"In {duration(summary.mean_yes_or_no_s)}", reason))
    return found


def _of_comparison(runs: list[Run]) -> list[Finding]:
    """One setting after another, each among the runs that agree with the cards before it. Assumptions come first."""
    left, found = list(zip(_varied(runs), runs, strict=True)), []
    order = [*ASSUMPTIONS, *QUESTIONS]
    for name in sorted(left[0][0], key=lambda name: order.index(name) if name in order else len(order)):
        best: dict[str, Run] = {}
        for values, run in left:
            if values[name] not in best or _well_served(run) > _well_served(best[values[name]]):
                best[values[name]] = run
        if len(best) > 1:
            finding = _choose(name, best.items())
            found.append(finding)
            kept = finding.chosen or (min if name in ASSUMPTIONS else max)(best.values(), key=_well_served)
            left = [(values, run) for values, run in left if best[values[name]] is kept]
    return found


def _well_served(run: Run) -> float:
    """The share of riders served on time, or a setting could win by promising what it cannot keep."""
    tested = run.summary.tested
    return tested.promises_kept / run.summary.riders if tested and run.summary.riders else served(run)


def _varied(runs: list[Run]) -> list[dict[str, str]]:
    """Each run's label as settings and values, or else the label as one value."""
    varied = [dict(word.partition("=")[::2] for word in run.label.split()) for run in runs]
    if all(values and all(values.values()) and values.keys() == varied[0].keys() for values in varied):
        return varied
    return [{UNNAMED: run.label or f"run {number}"} for number, run in enumerate(runs, 1)]


def _choose(name: str, best: Iterable[tuple[str, Run]]) -> Finding:
    ordered = name in SMALLER_IS_BETTER
    tried = sorted(best, key=lambda option: _number(option[0]) or 0) if ordered else list(best)
    options = tuple(Option(_written(name, value), run) for value, run in tried)
    if name == "fleet":
        return fleet_findings.of_fleets(options)
    if name in ASSUMPTIONS:
        return _sensitivity(name, options)
    most = max(options, key=lambda option: _well_served(option.run))
    chosen = next(option for option in options if _as_good(option.run, most.run)) if ordered else most
    reason = f"The smallest within {CLOSE_SERVED * 100:g} points of the most served and {CLOSE_KM:.0%} of its km."
    if chosen is most:
        riders = "riders on time" if most.run.summary.tested else "riders"
        tied = sum(_well_served(option.run) == _well_served(most.run) for option in options) > 1
        reason = f"None serves more {riders}." if tied else f"It serves the most {riders}."
    return Finding(QUESTIONS.get(name, f"Which {name.replace('_', '-')}?"), chosen.value, reason, options, chosen.run)


def _sensitivity(name: str, options: tuple[Option, ...]) -> Finding:
    shares = sorted(served(option.run) for option in options)
    worst = min(options, key=lambda option: _well_served(option.run))
    reason = f"This is an assumption, not a choice. Any advice here is for the least favourable value, {worst.value}."
    answer = f"From {percent(shares[0])} to {percent(shares[-1])} served"
    return Finding(f"How much hangs on {name.replace('_', '-')}?", answer, reason, options)


def _as_good(run: Run, best: Run) -> bool:
    if served(run) < GOAL <= served(best):
        return False
    close = _well_served(run) >= _well_served(best) - CLOSE_SERVED
    return close and run.summary.vehicle_km <= best.summary.vehicle_km * (1 + CLOSE_KM)


def _number(value: str | float) -> float | None:
    try:
        return float(value)
    except ValueError:
        return None


def _written(name: str, value: str | float) -> str:
    if name == "cold":
        return "cold" if str(value).lower() in ("true", "t", "yes", "y", "on", "1") else "warm"
    if name in ("fleet", "window", "hold", "answer_within", "max_slip") and (number := _number(value)) is not None:
        return f"{number:,g}" + ("" if name == "fleet" else f"{NBSP}s")
    return str(value)
