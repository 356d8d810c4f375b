"""What `replay` and `simulate` share: one run, which can be paced and watched, on the dashboards and the live page."""

import functools
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from stream_dera.cli.common.console import say
from stream_dera.cli.common.results import show
from stream_dera.cli.common.settings_flags import Command, positive, settings_options
from stream_dera.model.settings import Settings
from stream_dera.replay.compare import Variant
from stream_dera.replay.paths import OutputPaths
from stream_dera.trips.options import TableOptions
from stream_dera.watch.settings import Page

if TYPE_CHECKING:
    from stream_dera.files.event_log import Entries
    from stream_dera.replay.live_metrics import LiveMetrics
    from stream_dera.watch.replay_source import ReplaySource


class Watching(NamedTuple):
    pace: float | None = None
    http: str | None = None
    linger: float | None = None
    page: Page = Page()


def watching_options(function: Command) -> Command:
    @click.option(
        "--pace", type=float, callback=positive, metavar="N", help="Run at N times real time, not at full speed."
    )
    @click.option("--http", metavar="HOST:PORT", help="Serve the live page, /metrics, /healthz and /readyz here.")
    @click.option(
        "--linger", type=float, callback=positive, metavar="S", help="Keep --http up this long after the log has ended."
    )
    @settings_options(Page, "page")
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
        if speed := watching.pace:
            entries = paced(entries, speed, live.metrics.set_clock_lag) if live else paced(entries, speed)
        return shown.between_events(entries) if shown else entries

    with _watched(watching, variant.settings) as (live, shown):
        with prepared(log, table, paths, variant.settings.seed, sort=sort) as study:
            if live:
                live.ready = True
            title = f"{'Simulating' if variant.conditions else 'Replaying'} {log.name}"
            study.run(variant, title, *(each for each in (live, shown) if each), pace=pace)
            if shown:
                shown.end()
            study.files.write_run(study.report())
        show(study.runs, paths, study.files)


@contextmanager
def _watched(watching: Watching, settings: Settings) -> Iterator[tuple["LiveMetrics | None", "ReplaySource | None"]]:
    if not watching.http:
        yield None, None
        return
    from stream_dera.replay.live_metrics import LiveMetrics
    from stream_dera.service.http import Address, serving_in_thread
    from stream_dera.watch.access import NEEDS_TOKEN, Access
    from stream_dera.watch.answers import Answers
    from stream_dera.watch.replay_source import ReplaySource
    from stream_dera.watch.routes import Site

    address, live, shown = Address.parse(watching.http), LiveMetrics(), ReplaySource()
    access = Access(address.host, watching.page)
    routes = Site(Answers(shown, settings), access, watching.page).routes()
    with serving_in_thread(address, live.metrics, live.why_not_ready, routes) as bound:
        say(f"Metrics: http://{bound}/metrics")
        say(f"No live page: {NEEDS_TOKEN}." if access.is_closed else f"Live page: http://{bound}/")
        yield live, None if access.is_closed else shown
        time.sleep(watching.linger or 0)
