"""One answer at the top of a report."""

from typing import NamedTuple

from stream_dera.report.obstacles import Obstacle
from stream_dera.summary.figures import Run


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
    """Never for an assumption, nor for a fleet that falls short."""
    obstacles: tuple[Obstacle, ...] = ()


def served(run: Run) -> float:
    return run.summary.served / run.summary.riders if run.summary.riders else 0.0
