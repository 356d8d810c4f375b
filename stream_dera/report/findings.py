"""What the runs say about the analyst's questions: how many cars, what window, how long a hold."""

import shlex
from collections.abc import Iterable
from typing import NamedTuple

from stream_dera.report.wording import NBSP, count, counted, duration, percent
from stream_dera.summary.figures import Report, Run

GOAL = 0.95
"""The share of riders that a fleet should serve."""
CLOSE_SERVED, CLOSE_KM = 0.005, 0.02
"""A smaller setting is preferred while it gives up no more than these against the one that serves most."""
QUESTIONS = {
    "fleet": "How many cars?",
    "window": "What window?",
    "hold": "How long a hold?",
    "solver": "Which solver?",
    "cold": "Warm or cold?",
}
SMALLER_IS_BETTER = ("fleet", "window", "hold", "effort", "max_slip", "max_riders")
UNNAMED = "run"


class Option(NamedTuple):
    value: str
    run: Run


class Finding(NamedTuple):
    question: str
    answer: str
    reason: str
    options: tuple[Option, ...] = ()
    """The runs that it rests on."""
    chosen: Run | None = None


def findings(report: Report) -> list[Finding]:
    if not any(run.summary.riders for run in report.runs):
        return []
    return _of_comparison(report.runs) if len(report.runs) > 1 else _of_one(report.runs[0])


def next_command(report: Report) -> str | None:
    """A comparison around a single run."""
    if len(report.runs) != 1 or not (run := report.runs[0]).summary.served or "window" not in run.settings:
        return None
    window, hold = run.settings["window"], run.settings["hold"]
    choices = {"window": {window / 2, window}, "hold": {0, hold or 120}}
    if cars := run.settings.get("fleet"):
        factors = (0.6, 0.8, 1) if _served(run) >= GOAL else (1, 0.9 / _served(run), 1.2 / _served(run))
        choices = {"fleet": {cars if f == 1 else _roughly(cars * f) for f in factors}, **choices}
    flags = (f"--vary {name}={','.join(f'{value:g}' for value in sorted(values))}" for name, values in choices.items())
    return f"stream-dera compare {shlex.quote(report.source)} {' '.join(flags)} --report compare.html"


def _served(run: Run) -> float:
    return run.summary.served_share or 0.0


def _of_one(run: Run) -> list[Finding]:
    found = [_cars_of_one(run)]
    summary, window, hold = run.summary, run.settings.get("window"), run.settings.get("hold")
    if window and summary.windows > summary.regions:
        load = summary.solve_p99_seconds / window
        verdict = "leaves time to spare" if load < 0.5 else "only just keeps up" if load < 1 else "is too short"
        reason = f"99% of windows were solved within {duration(summary.solve_p99_seconds)} on the machine that ran it."
        found.append(Finding(QUESTIONS["window"], f"{_written('window', window)} {verdict}", reason))
        if hold is not None and summary.served:
            answer = f"{_written('hold', hold)} gives answers in {duration(summary.mean_answer_s)}"
            reason = (
                f"That is the mean; 95% came within {duration(summary.p95_answer_s)}. "
                "A longer hold leaves more time to improve matches."
            )
            found.append(Finding(QUESTIONS["hold"], answer, reason))
    return found


def _cars_of_one(run: Run) -> Finding:
    summary = run.summary
    wanting = summary.unassigned.get("no_driver", 0)
    if _served(run) >= GOAL:
        answer = _verdict(summary.drivers, "enough")
        reason = f"{percent(_served(run))} of the riders were served, against a goal of {GOAL:.0%}."
    elif wanting > (1 - GOAL) * summary.riders:
        answer, reason = _verdict(summary.drivers, "too few"), f"{counted(wanting, 'rider')} found no driver in time."
        if summary.served and summary.served + wanting >= GOAL * summary.riders:
            needed = max(_roughly(summary.drivers * GOAL / _served(run)), summary.drivers + 1)
            reason += f" In proportion, serving {GOAL:.0%} would take {count(needed)}; expect to need more."
    else:
        answer, reason = "Cars are not what is missing", f"Only {counted(wanting, 'rider')} found no driver in time."
    return Finding(QUESTIONS["fleet"], answer, reason)


def _verdict(cars: int, verdict: str) -> str:
    return f"{cars:,} {'is' if cars == 1 else 'are'} {verdict}"


def _roughly(cars: float) -> int:
    return max(1, round(float(f"{cars:.2g}")))


def _of_comparison(runs: list[Run]) -> list[Finding]:
    """One setting after another, each among the runs that agree with the choices before it."""
    left, found = list(zip(_varied(runs), runs, strict=True)), []
    order = list(QUESTIONS)
    for name in sorted(left[0][0], key=lambda name: order.index(name) if name in order else len(order)):
        best: dict[str, Run] = {}
        for values, run in left:
            if values[name] not in best or _served(run) > _served(best[values[name]]):
                best[values[name]] = run
        if len(best) > 1:
            finding = _choose(name, best.items())
            found.append(finding)
            left = [(values, run) for values, run in left if best[values[name]] is finding.chosen]
    return found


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
    most = max(options, key=lambda option: _served(option.run))
    question = QUESTIONS.get(name, f"Which {name.replace('_', '-')}?")

    if name == "fleet" and _served(most.run) < GOAL:
        reason = f"No fleet tried serves {GOAL:.0%} of the riders."
        return Finding(question, f"{most.value} are too few", reason, options, most.run)
    if name == "fleet":
        chosen = next(option for option in options if _served(option.run) >= GOAL)
        reason = f"The smallest fleet tried that serves {GOAL:.0%} of the riders."
    else:
        chosen = next(option for option in options if _as_good(option.run, most.run)) if ordered else most
        reason = f"The smallest within {CLOSE_SERVED * 100:g} points of the most served and {CLOSE_KM:.0%} of its km."
        if chosen is most:
            tied = sum(_served(option.run) == _served(most.run) for option in options) > 1
            reason = "None serves more riders." if tied else "It serves the most riders."
    return Finding(question, chosen.value, reason, options, chosen.run)


def _as_good(run: Run, best: Run) -> bool:
    if _served(run) < GOAL <= _served(best):
        return False
    close = _served(run) >= _served(best) - CLOSE_SERVED
    return close and run.summary.vehicle_km <= best.summary.vehicle_km * (1 + CLOSE_KM)


def _number(value: str | float) -> float | None:
    try:
        return float(value)
    except ValueError:
        return None


def _written(name: str, value: str | float) -> str:
    if name == "cold":
        return "cold" if str(value).lower() in ("true", "t", "yes", "y", "on", "1") else "warm"
    if name in ("fleet", "window", "hold", "max_slip") and (number := _number(value)) is not None:
        return f"{number:,g}" + ("" if name == "fleet" else f"{NBSP}s")
    return str(value)
