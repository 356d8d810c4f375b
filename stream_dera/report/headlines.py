"""The headline figures: tiles for one run, and columns when runs are compared."""

from collections.abc import Callable
from typing import NamedTuple

from stream_dera.report.wording import count, counted, decimal, duration, km, percent
from stream_dera.summary.figures import Run, Summary


class Headline(NamedTuple):
    name: str
    field: str
    write: Callable[[float | None], str]
    best: Callable[[list[float]], float]
    note: Callable[[Summary], str]

    def value(self, run: Run) -> float | None:
        value: float | None = getattr(run.summary, self.field)
        return value

    def text(self, run: Run) -> str:
        return self.write(self.value(run))

    def leads(self, run: Run, runs: list[Run]) -> bool:
        """Whether the run has the best value as it is written, and some other run does not."""
        values = [value for other in runs if (value := self.value(other)) is not None]
        return len(set(map(self.write, values))) > 1 and self.text(run) == self.write(self.best(values))


def _spread(p95: float | None, meaning: str) -> str:
    return meaning if p95 is None else f"{meaning}; 95% within {duration(p95)}"


def _promises(summary: Summary) -> str:
    return f"{count(summary.promises_broken)} broken, with {counted(summary.stranded, 'rider')} stranded"


def _learned(summary: Summary) -> str:
    if summary.learned_speed_ratio is None:
        return "For nine in ten; travel was taken as exact"
    return f"For nine in ten; cars drove at {summary.learned_speed_ratio:.0%} of the set speed"


def _driven(summary: Summary) -> str:
    moved = f", {km(summary.reposition_km)} of it repositioning" if summary.repositions else ""
    return f"By {counted(summary.drivers, 'driver')}; {km(summary.empty_km)} empty{moved}"


HEADLINES = (
    Headline("Served", "served_share", percent, max, lambda s: f"{count(s.served)} of {counted(s.riders, 'rider')}"),
    Headline("Promises kept", "kept_share", percent, max, _promises),
    Headline("Pickup ETA error", "p90_eta_error_s", duration, min, _learned),
    Headline("QoS", "qos", count, max, lambda s: f"Seats served less penalties; the bound is {count(s.qos_bound)}"),
    Headline("Mean wait", "mean_wait_s", duration, min, lambda s: _spread(s.p95_wait_s, "Until pickup")),
    Headline("Mean detour", "mean_detour_s", duration, min, lambda s: _spread(s.p95_detour_s, "Over a direct ride")),
    Headline("Time to answer", "mean_answer_s", duration, min, lambda s: _spread(s.p95_answer_s, "Mean")),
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
