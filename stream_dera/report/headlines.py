"""The headline figures: tiles for one run, and columns when runs are compared."""

from collections.abc import Callable
from typing import NamedTuple

from stream_dera.model.wording import counted
from stream_dera.report.wording import count, decimal, duration, km, percent
from stream_dera.summary.figures import Run, Summary


class Headline(NamedTuple):
    name: str
    field: str
    write: Callable[[float | None], str]
    best: Callable[[list[float]], float]
    note: Callable[[Summary], str]
    needs_testing: bool = False

    def applies(self, run: Run) -> bool:
        return not self.needs_testing or run.summary.tested is not None

    def value(self, run: Run) -> float | None:
        figures = run.summary.tested if self.needs_testing else run.summary
        return getattr(figures, self.field) if figures else None

    def text(self, run: Run) -> str:
        return self.write(self.value(run)) if self.applies(run) else "Not tested"

    def leads(self, run: Run, runs: list[Run]) -> bool:
        """Whether the run has the best value as it is written, and some other run does not."""
        values = [value for other in runs if (value := self.value(other)) is not None]
        return len(set(map(self.write, values))) > 1 and self.text(run) == self.write(self.best(values))


def _spread(p95: float | None, meaning: str) -> str:
    return meaning if p95 is None else f"{meaning}; 95% within {duration(p95)}"


def _promises(summary: Summary) -> str:
    if not (tested := summary.tested):
        return "Exact travel is never late" + f"; {counted(summary.stranded, 'rider')} stranded" * (
            summary.stranded > 0
        )
    note = f"{count(tested.promises_broken)} broken, with {counted(tested.stranded, 'rider')} stranded"
    if percent(tested.kept_share) != percent(summary.kept_share):
        note += f"; by the reports, the matcher counts {percent(summary.kept_share)}"
    return note


def _learned(summary: Summary) -> str:
    if not summary.tested:
        return "Exact travel keeps to its ETAs"
    if summary.learned_speed_ratio is None:
        return "For nine in ten"
    return f"For nine in ten; the matcher ended at {summary.learned_speed_ratio:.0%} of the set speed"


def _driven(summary: Summary) -> str:
    moved = f", {km(summary.reposition_km)} of it repositioning" if summary.repositions else ""
    return f"By {counted(summary.drivers, 'driver')}; {km(summary.empty_km)} empty{moved}"


HEADLINES = (
    Headline("Served", "served_share", percent, max, lambda s: f"{count(s.served)} of {counted(s.riders, 'rider')}"),
    Headline("Promises kept", "kept_share", percent, max, _promises, needs_testing=True),
    Headline("Pickup ETA error", "p90_eta_error_s", duration, min, _learned, needs_testing=True),
    Headline("QoS", "qos", count, max, lambda s: f"Seats served less penalties; the bound is {count(s.qos_bound)}"),
    Headline("Mean wait", "mean_wait_s", duration, min, lambda s: _spread(s.p95_wait_s, "Until pickup")),
    Headline("Mean detour", "mean_detour_s", duration, min, lambda s: _spread(s.p95_detour_s, "Over a direct ride")),
    Headline(
        "Time to answer", "mean_yes_or_no_s", duration, min, lambda s: _spread(s.p95_yes_or_no_s, "Mean, with the noes")
    ),
    Headline("Occupancy", "occupancy", decimal, max, lambda s: "Riders on board, as a mean over vehicle-km"),
    Headline("Vehicle-km", "vehicle_km", km, min, _driven),
    Headline("Saved", "saved_km", km, max, lambda s: f"Against {km(s.alone_km)} if everyone drove alone"),
    Headline("Cost", "cost_km", km, min, lambda s: "Vehicle-km plus the way to each rider's dropoff"),
    Headline(
        "Solve time, p99",
        "solve_p99_seconds",
        duration,
        min,
        lambda s: f"{duration(s.solve_seconds)} in all, over {counted(s.windows, 'window')}",
    ),
)
