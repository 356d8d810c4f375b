"""The dashboard of the plumbing: workers, Kafka, state and the router."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from tools.dashboards.faults import faults
from tools.dashboards.panels import Figure, add_row, any_of, board, graph, low_is_good, tiles
from tools.dashboards.queries import JOB, ratio

WORKERS = JOB.gapless.where('instance=~"$instance"')
EACH_WORKER = WORKERS.by("instance")
REGIONS = WORKERS.where('region=~"$region"')


def dashboard() -> Dashboard:
    page = board(
        "stream-dera: service health",
        "stream-dera-health",
        "Do the workers keep up, commit and recover? Region narrows only the panels about events, clocks and state.",
    )
    page.with_variable(any_of("instance", "Worker", f"up{{{JOB.matchers}}}"))
    for add in (_add_faults, _add_input, _add_output, _add_workers):
        add(page)
    return page


def _add_faults(page: Dashboard) -> None:
    look = {"when_empty": "No workers", "width": 4, "height": 3}
    lag = Figure("Consumer lag", WORKERS.total("consumer_lag_messages"), "short", low_is_good(5_000, 50_000))
    add_row(
        page,
        "Faults",
        *(tiles(fault.title, fault.description, fault.figure, **look) for fault in faults(WORKERS)),
        tiles(lag.title, "Input messages that are yet to be taken.", lag, **look),
    )


def _add_input(page: Dashboard) -> None:
    add_row(
        page,
        "Input: do the workers keep up?",
        graph(
            "Events a second",
            "Taken and committed, by worker.",
            "short",
            {"{{instance}}": REGIONS.by("instance").rate("events_total")},
            stacked=True,
        ),
        graph(
            "Consumer lag by worker",
            "Input messages that are yet to be taken. Steady growth means too few workers.",
            "short",
            {"{{instance}}": EACH_WORKER.total("consumer_lag_messages")},
        ),
        graph(
            "Clock lag",
            "How far the ten slowest regions are behind real time. Not measured under --clock event.",
            "s",
            {"{{region}}": f"topk(10, {REGIONS.by('region').highest('clock_lag_seconds')})"},
        ),
        graph(
            "Irregular events a minute",
            "Late: after their window closed, but still used. Repeated: a known id. Stray: stamped far in the future. "
            "Ignored: about nobody known, or overtaken.",
            "short",
            {kind: REGIONS.per_minute(f"{kind}_events_total") for kind in ("late", "repeated", "stray", "ignored")},
            width=12,
        ),
        graph(
            "Bad input and router errors a minute",
            "Forwarded events came on another partition than their region's, and are used a moment later.",
            "short",
            {
                "dead letters": WORKERS.per_minute("dead_letters_total"),
                "forwarded events": WORKERS.per_minute("forwarded_events_total"),
                "split regions": WORKERS.per_minute("split_regions_total"),
                "router errors": WORKERS.per_minute("router_errors_total"),
            },
            width=12,
        ),
    )


def _add_output(page: Dashboard) -> None:
    add_row(
        page,
        "Output and state: is the work committed?",
        graph(
            "Publish delay",
            "From a window's close to its committed records: the search and the transaction together.",
            "s",
            WORKERS.quantiles("publish_delay_seconds"),
        ),
        graph(
            "Transactions a second",
            "Unknown means that the broker did not answer the commit in time; a restore then finds out.",
            "short",
            {"{{outcome}}": WORKERS.by("outcome").rate("transactions_total")},
            stacked=True,
            colours={"committed": "green", "aborted": "red", "unknown": "orange"},
        ),
        graph(
            "Transaction time",
            "It grows with the state written and with the broker's latency.",
            "s",
            WORKERS.quantiles("transaction_seconds"),
        ),
        graph(
            "Restores a minute",
            "A partition is restored when it moves to a worker, and after a failed transaction.",
            "short",
            {"{{outcome}}": WORKERS.by("outcome").per_minute("restores_total")},
            stacked=True,
            colours={"restored": "green", "failed": "red"},
        ),
        graph(
            "Restore time",
            "The mean since each worker started. A partition's regions are not matched while it is restored.",
            "s",
            {
                "{{instance}}": ratio(
                    EACH_WORKER.total("restore_seconds_sum"), EACH_WORKER.total("restore_seconds_count")
                )
            },
        ),
        graph(
            "State size",
            "What a new owner must read for each of the ten largest regions.",
            "bytes",
            {"{{region}}": f"topk(10, {REGIONS.by('region').total('state_bytes')})"},
        ),
    )


def _add_workers(page: Dashboard) -> None:
    add_row(
        page,
        "Workers",
        graph(
            "Partitions",
            "With all workers shown, the top of the stack is level. A dip is partitions that nobody owns.",
            "none",
            {"{{state}}": WORKERS.by("state").total("partitions")},
            stacked=True,
            colours={"active": "green", "restoring": "yellow", "stopped": "red"},
            width=6,
        ),
        graph(
            "CPU",
            "Cores in use. A worker at its limit has its searches cut short.",
            "short",
            {"{{instance}}": f"rate(process_cpu_seconds_total{{{WORKERS.matchers}}}[$__rate_interval])"},
            width=6,
        ),
        graph(
            "Memory",
            "Resident memory.",
            "bytes",
            {"{{instance}}": f"process_resident_memory_bytes{{{WORKERS.matchers}}}"},
            width=6,
        ),
        graph(
            "Regions without a label",
            "Past --metric-regions, a worker's regions are summed as (other).",
            "none",
            {"{{instance}}": EACH_WORKER.total("unlabelled_regions")},
            width=6,
        ),
    )
