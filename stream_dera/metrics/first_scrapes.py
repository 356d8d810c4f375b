"""Shows each Prometheus a new counter at zero once, since `rate` counts nothing of a series' first sample."""

import threading
import time
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

from prometheus_client import CollectorRegistry, Metric
from prometheus_client.registry import Collector

from stream_dera.metrics.catalog import NAMESPACE

NEW_FOR_SECONDS = 180
"""Time enough to be found and scraped. After it, a zero would turn an old total into a spike for a new Prometheus."""


@dataclass
class _Start:
    time: float
    scrapers: set[str] = field(default_factory=set)


class FirstScrapes:
    """Counters start together: those of a region label, and under `None` those of the worker."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._starts: dict[str | None, _Start] = {}

    def __contains__(self, label: str) -> bool:
        return label in self._starts

    def start(self, label: str | None) -> None:
        """Call it once all the label's series exist."""
        with self._lock:
            self._starts.setdefault(label, _Start(time.monotonic()))

    def end(self, label: str) -> None:
        with self._lock:
            self._starts.pop(label, None)

    def view(self, registry: CollectorRegistry, scraper: str) -> Collector:
        """For one scrape."""
        shown, now = set(), time.monotonic()
        with self._lock:
            for label, start in self._starts.items():
                if scraper in start.scrapers or now - start.time > NEW_FOR_SECONDS:
                    shown.add(label)
                else:
                    start.scrapers.add(scraper)
        return _ZeroUnlessShown(registry, shown)


class _ZeroUnlessShown(Collector):
    def __init__(self, registry: CollectorRegistry, shown: Container[str | None]) -> None:
        self._registry, self._shown = registry, shown

    def collect(self) -> Iterator[Metric]:
        for metric in self._registry.collect():
            if metric.type != "gauge" and metric.name.startswith(NAMESPACE):
                metric.samples = [
                    sample if sample.labels.get("region") in self._shown else sample._replace(value=0)
                    for sample in metric.samples
                ]
            yield metric
