"""The `region` label: which regions get one of their own, and the gauges that go when a region does."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from stream_dera.metrics.catalog import LEVELS, NAMESPACE, Level

OTHER_REGIONS = "(other)"


class Regions(Collector):
    """Region names are producers' text, so only the first `most` become labels.

    A label's counters outlive the region's stay on this worker, so only a region that is retired frees its place.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._lock = threading.Lock()
        self._labelled: set[str] = set()
        self._levels: dict[str, dict[Level, float]] = {}

    def admit(self, region: str) -> str:
        """Note that the region is on this worker, and give its label."""
        with self._lock:
            self._levels.setdefault(region, {})
            if len(self._labelled) < self._most and region != OTHER_REGIONS:
                self._labelled.add(region)
            return self._label(region)

    def set_levels(self, region: str, levels: Mapping[Level, float]) -> None:
        self.admit(region)
        with self._lock:
            self._levels.setdefault(region, {}).update(levels)

    def forget(self, region: str) -> None:
        with self._lock:
            self._levels.pop(region, None)

    def free_label(self, region: str) -> bool:
        """Says whether it had a label of its own."""
        with self._lock:
            had_label = region in self._labelled
            self._labelled.discard(region)
            return had_label

    def count_unlabelled(self) -> int:
        with self._lock:
            return len(self._levels.keys() - self._labelled)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        values: dict[Level, dict[str, list[float]]] = {level: defaultdict(list) for level in LEVELS}
        with self._lock:
            for region, levels in self._levels.items():
                for level, value in levels.items():
                    values[level][self._label(region)].append(value)
        for level, by_label in values.items():
            family = GaugeMetricFamily(f"{NAMESPACE}_{level.name}", level.help, labels=["region"])
            for label, shared in by_label.items():
                family.add_metric([label], sum(shared) if level.adds_up else max(shared))
            yield family

    def _label(self, region: str) -> str:
        return region if region in self._labelled else OTHER_REGIONS
