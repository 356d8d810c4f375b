"""`stream-dera replay`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from stream_dera.cli.common.console import progress_bar, say
from stream_dera.cli.common.results import output_flags, show, warn
from stream_dera.cli.common.settings_flags import FILE, positive, settings_options
from stream_dera.cli.import_ import fleet_option, sort_option, table_options
from stream_dera.model.settings import Settings
from stream_dera.replay.paths import OutputPaths
from stream_dera.trips.options import TableOptions

if TYPE_CHECKING:
    from stream_dera.replay.live_metrics import LiveMetrics


@click.command("replay")
@click.argument("log", type=FILE)
@output_flags()
@click.option("--pace", type=float, callback=positive, metavar="N", help="Run at N times real time, not at full speed.")
@click.option("--http", metavar="HOST:PORT", help="Serve /metrics, /healthz and /readyz here.")
@click.option(
    "--linger", type=float, callback=positive, metavar="S", help="Keep --http up this long after the log has ended."
)
@sort_option
@settings_options(Settings)
@fleet_option
@table_options
def command(
    log: Path,
    paths: OutputPaths,
    pace: float | None,
    http: str | None,
    linger: float | None,
    sort: bool,
    settings: Settings,
    fleet: int,
    table: TableOptions,
) -> None:
    """Run LOG through the engine that `serve` runs, and print what came of it.

    LOG is an event log (.jsonl, .json, .gz) or a trip table (CSV, TSV, Parquet, xlsx); - is standard input.
    The same input, flags and seed give the same records, byte for byte.
    """
    from stream_dera.cli.common.offline_runs import prepared, write_run
    from stream_dera.replay.pace import paced
    from stream_dera.replay.run import replay

    with _watched(http, linger) as watch:
        with (
            prepared(log, table, paths, settings.seed, sort=sort) as (source, files),
            progress_bar(f"Replaying {log.name}") as on_progress,
        ):
            entries = source.entries(fleet, settings.seed, on_progress)
            if watch:
                watch.ready = True
            if pace:
                entries = paced(entries, pace, watch.metrics.set_clock_lag) if watch else paced(entries, pace)
            run = replay(entries, settings, files, *([watch] if watch else []), on_notice=warn)
            write_run(log, run.with_fleet(fleet), paths, files)
        show([run], paths, files)


@contextmanager
def _watched(http: str | None, linger: float | None) -> Iterator["LiveMetrics | None"]:
    if not http:
        yield None
        return
    from stream_dera.replay.live_metrics import LiveMetrics
    from stream_dera.service.http import Address, serving_in_thread

    watch = LiveMetrics()
    with serving_in_thread(Address.parse(http), watch.metrics, watch.why_not_ready) as address:
        say(f"Metrics: http://{address}/metrics")
        yield watch
        time.sleep(linger or 0)
