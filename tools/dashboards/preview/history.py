"""What Prometheus would have scraped during made-up days, and a real Prometheus that has it stored."""

import json
import subprocess
import urllib.parse
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from stream_dera.metrics.recorder import Metrics
from tools.cluster import DIRECT, Process, free_port
from tools.dashboards.preview.towns import START, Day

FIRST_SCRAPE = START + 7
"""After the first window, and out of step with the others."""


class Sample(NamedTuple):
    series: str
    time: int
    value: float


class Shift(NamedTuple):
    """A worker that has every region from `start` until the next shift begins."""

    instance: str
    start: float


ONE_WORKER = (Shift("worker-1", START),)


def scrape(job: str, days: Mapping[str, Day], every: int = 15, shifts: Iterable[Shift] = ONE_WORKER) -> list[Sample]:
    """`days` is by region. A shift of an instance that has had one is a restart; after any other, both stay up."""
    steps = deque(
        sorted(((at, name, step) for name, day in days.items() for at, step in day.steps), key=lambda entry: entry[0])
    )
    coming, workers, samples = deque(shifts), dict[str, Metrics](), []
    for time in range(FIRST_SCRAPE, max(day.end for day in days.values()) + every, every):
        while steps and steps[0][0] <= time:
            at, region, step = steps.popleft()
            if coming and coming[0].start <= at:
                owner = _take_over(workers, coming.popleft().instance, days)
            owner.observe(region, step)
        for instance, metrics in workers.items():
            samples += _samples(metrics, f'job="{job}",instance="{instance}"', time)
    return samples


def _take_over(workers: dict[str, Metrics], instance: str, regions: Iterable[str]) -> Metrics:
    metrics = Metrics()
    metrics.set_ready(True)
    for region in regions:
        metrics.set_clock_lag(region, 0)
        for earlier in workers.values():
            earlier.forget(region)
    workers[instance] = metrics
    return metrics


def _samples(metrics: Metrics, target: str, time: int) -> Iterator[Sample]:
    yield Sample(f"up{{{target}}}", time, 1)
    for line in metrics.render("prometheus").decode().splitlines():
        if line.startswith("stream_dera_"):
            series, value = line.rsplit(" ", 1)
            series = series.replace("{", f"{{{target},", 1) if "{" in series else f"{series}{{{target}}}"
            yield Sample(series, time, float(value))


@dataclass(frozen=True)
class Server:
    """The HTTP API of a Prometheus."""

    url: str

    def api(self, route: str, **parameters: object) -> Any:
        with DIRECT.open(f"{self.url}/api/v1/{route}?{urllib.parse.urlencode(parameters)}") as reply:
            return json.load(reply)["data"]


@contextmanager
def serving(samples: Iterable[Sample], folder: Path) -> Iterator[Server]:
    text, storage, config = folder / "samples.txt", folder / "tsdb", folder / "empty.yml"
    text.write_text("".join(f"{series} {value} {time}\n" for series, time, value in samples) + "# EOF\n")
    subprocess.run(
        ["promtool", "tsdb", "create-blocks-from", "openmetrics", text, storage], check=True, stdout=subprocess.DEVNULL
    )
    config.touch()
    address = f"127.0.0.1:{free_port()}"
    flags = [f"--config.file={config}", f"--storage.tsdb.path={storage}", f"--web.listen-address={address}"]
    with Process(["prometheus", *flags, "--storage.tsdb.retention.time=100y"], folder / "prometheus.log") as process:
        process.wait_for(lambda: "ready to receive web requests" in process.output, "Prometheus to start")
        yield Server(f"http://{address}")
