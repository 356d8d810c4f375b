"""`--live`: a simulation against a running service."""

from pathlib import Path

from stream_dera.cli.common.console import progress_bar, say
from stream_dera.cli.common.event_loop import run
from stream_dera.cli.common.offline_runs import opened
from stream_dera.cli.common.results import show_truth
from stream_dera.cli.common.simulation_flags import refuse_typed
from stream_dera.model.errors import InputError
from stream_dera.replay.compare import Variant
from stream_dera.replay.paths import OutputPaths
from stream_dera.service.settings import Group
from stream_dera.simulation.live import LiveWorld
from stream_dera.trips.options import TableOptions
from stream_dera.watch.settings import Page


def run_live(
    log: Path,
    table: TableOptions,
    variant: Variant,
    paths: OutputPaths,
    kafka: Group,
    pace: float,
    *,
    sort: bool = False,
) -> None:
    assert variant.conditions
    refuse_typed(
        ("report", "http", "linger", *Page.model_fields), "does not go with --live: the service has the figures"
    )
    if pace != 1:
        say("At this --pace the service needs --clock event.")
    paths = paths._replace(report=None)
    with opened(log, table, paths, variant.settings.seed, sort=sort) as study:
        with progress_bar(f"Driving {log.name}") as on_progress:
            entries, fitted = study.entries(variant, on_progress), study.speeds(variant).fitted
            live = LiveWorld(entries, variant.settings, variant.conditions, fitted, pace)
            truth = run(live.drive(kafka, study.files, say))
        if not truth.riders:
            raise InputError(f"{log} holds no ride request that can be used")
        study.files.write_truth(truth)
    show_truth(truth, paths, study.files)
