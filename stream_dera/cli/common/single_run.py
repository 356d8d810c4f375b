"""What `replay` and `simulate` share: one run, which can be paced and watched on the dashboards."""

import functools
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from stream_dera.cli.common.console import say
from stream_dera.cli.common.results import show
from stream_dera.cli.common.settings_flags import Command, positive
from stream_dera.replay.compare import Variant
from stream_dera.replay.paths import OutputPaths
from stream_dera.trips.options import TableOptions

if TYPE_CHECKING:
    from stream_dera.files.event_log import Entries
    from stream_dera.replay.live_metrics import LiveMetrics


class Watching(NamedTuple):
    pace: float | None = None
    http: str | None = None
    linger: float | None = None


def watching_options(function: Command) -> Command:
    @click.option(
        "--pace", type=float, callback=positive, metavar="N", help="Run at N times real time, not at full speed."
    )
    @click.option("--http", metavar="HOST:PORT", help="Serve /metrics, /healthz and /readyz here.")
    @click.option(
        "--linger", type=float, callback=positive, metavar="S", help="Keep --http up this long after the log has ended."
    )
    @functools.wraps(function)
    def with_watching(**arguments: Any) -> Any:
        watching = Watching(*(arguments.pop(name) for name in Watching._fields))
        return function(**arguments, watching=watching)

    return with_watching


def run_once(
    log: Path, table: TableOptions, variant: Variant, paths: OutputPaths, watching: Watching, *, sort: bool
) -> None:
    from stream_dera.cli.common.offline_runs import prepared
    from stream_dera.replay.pace import paced

    def pace(entries: "Entries") -> "Entries":
        if not watching.pace:
            return entries
        return paced(entries, watching.pace, watch.metrics.set_clock_lag) if watch else paced(entries, watching.pace)

    with _watched(watching) as watch:
        with prepared(log, table, paths, variant.settings.seed, sort=sort) as study:
            if watch:
                watch.ready = True
            title = f"{'Simulating' if variant.conditions else 'Replaying'} {log.name}"
            study.run(variant, title, *([watch] if watch else []), pace=pace)
            study.files.write_run(study.report())
        show(study.runs, paths, study.files)


@contextmanager
def _watched(watching: Watching) -> Iterator["LiveMetrics | None"]:
    if not watching.http:
        yield None
        return
    from stream_dera.replay.live_metrics import LiveMetrics
    from stream_dera.service.http import Address, serving_in_thread

    watch = LiveMetrics()
    with serving_in_thread(Address.parse(watching.http), watch.metrics, watch.why_not_ready) as address:
        say(f"Metrics: http://{address}/metrics")
        yield watch
        time.sleep(watching.linger or 0)
