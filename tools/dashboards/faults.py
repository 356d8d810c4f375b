"""The faults of the plumbing. One dashboard counts them and the other has a tile for each, both from this list."""

from typing import NamedTuple

from tools.dashboards.panels import NONE_IS_GOOD, Figure
from tools.dashboards.queries import Scope


class Fault(NamedTuple):
    title: str
    query: str
    """Above zero while the fault lasts."""
    description: str

    @property
    def figure(self) -> Figure:
        return Figure(self.title, self.query, "none", NONE_IS_GOOD)


def faults(workers: Scope) -> list[Fault]:
    recent = workers.lately
    waiting = f"min_over_time({workers.series('consumer_lag_messages')}[2m15s]) > 0"
    taking = f"increase({workers.series('events_total')}[2m15s]) > 0"
    clashing = workers.where('exported_region!=""').series("events_total")
    none = f"0 * {workers.total('ready')}"
    return [
        Fault(
            "Workers down",
            f"sum(1 - up{{{workers.matchers}}})",
            "Prometheus knows them, and they do not answer. Their partitions go to the others.",
        ),
        Fault("Workers not ready", f"sum(1 - {workers.series('ready')})", "/readyz says what one is waiting for."),
        Fault(
            "Stopped partitions",
            workers.where('state="stopped"').total("partitions"),
            "Their state is damaged or from a newer version. Their regions are not matched until someone acts.",
        ),
        Fault(
            "Messages held up",
            f"sum(({waiting}) unless on (instance) ({taking})) or {none}",
            "They wait for a worker that has taken nothing for two minutes, as behind a producer's open transaction.",
        ),
        Fault(
            "Dead letters",
            recent.increase("dead_letters_total"),
            "Messages that could not be used in the last 10 minutes. Each is on the dead-letter topic with its cause.",
        ),
        Fault(
            "Router errors",
            recent.increase("router_errors_total"),
            "In the last 10 minutes. While the router fails, plans are made with straight lines.",
        ),
        Fault(
            "Failed transactions",
            recent.where('outcome!="committed"').increase("transactions_total"),
            "In the last 10 minutes. Nothing is lost: the partition is restored and the step is done again.",
        ),
        Fault(
            "Failed restores",
            recent.where('outcome="failed"').increase("restores_total"),
            "In the last 10 minutes. The worker's partition_failed lines give the cause.",
        ),
        Fault(
            "Rival groups",
            workers.highest("rival_groups"),
            "Other groups that publish to the assignments topic, so that riders can get two cars. Stop them.",
        ),
        Fault(
            "Unsafe topics",
            workers.highest("unsafe_topics"),
            "A broker's failure could lose their messages. The topic_unsafe lines of a worker's start say what to set.",
        ),
        Fault(
            "Renamed regions",
            f"count({clashing}) or {none}",
            "A target label named region has replaced the workers' own, so cities are merged. Set honor_labels.",
        ),
    ]


def count_of_faults(workers: Scope) -> Figure:
    """How many kinds there are at present. It is one more if Prometheus knows of no worker at all."""
    queries = [*(fault.query for fault in faults(workers)), f"count(absent(up{{{workers.matchers}}}))"]
    query = " + ".join(f"((({query}) > bool 0) or vector(0))" for query in queries)
    return Figure("Faults", query, "none", NONE_IS_GOOD)
