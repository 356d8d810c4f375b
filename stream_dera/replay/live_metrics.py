"""Feeds the service's metrics from a replay, so that the same dashboards show it."""

from stream_dera.engine.results import Step
from stream_dera.metrics.recorder import Metrics
from stream_dera.model.dead_letters import DeadLetter


class LiveMetrics:
    def __init__(self) -> None:
        self.metrics = Metrics()
        self.ready = False

    def why_not_ready(self) -> str | None:
        return None if self.ready else "reading the input and compiling the kernels"

    def on_step(self, region: str, step: Step) -> None:
        self.metrics.observe(region, step)

    def on_dead_letter(self, letter: DeadLetter) -> None:
        self.metrics.count_dead_letters(1)
