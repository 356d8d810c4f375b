"""Every metric's name, help text and buckets. Users' dashboards and alerts depend on them, so none may go."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Literal, NamedTuple, TypeVar, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Summary
from prometheus_client.metrics import MetricWrapperBase

from stream_dera.engine.results import Ending
from stream_dera.metrics.causes import Cause
from stream_dera.model.records import ReleaseDetail, ReleaseReason, UnassignedDetail, UnassignedReason

NAMESPACE = "stream_dera"

TransactionOutcome = Literal["committed", "aborted", "unknown"]
RestoreOutcome = Literal["restored", "failed"]
PROMISE_ENDINGS: tuple[Ending, ...] = ("kept", "late", "stranded")
_Metric = TypeVar("_Metric", bound=MetricWrapperBase)

WORK_BUCKETS = (0.005, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 60)
RIDER_BUCKETS = (5, 15, 30, 60, 90, 120, 180, 240, 300, 450, 600, 900, 1200, 1800, 3600)
ANSWER_BUCKETS = (0.5, 1, 2, *RIDER_BUCKETS)
ERROR_BUCKETS = (1, 15, 30, 60, 90, 120, 180, 300, 600)
DETOUR_BUCKETS = (1, 30, 60, 120, 180, 300, 450, 600, 900, 1800)


class Level(NamedTuple):
    """A gauge of one region."""

    name: str
    help: str
    adds_up: bool = True
    """Regions that share a label show their sum; otherwise the highest."""


QOS = Level("qos_points", "QoS that the last search found for the waiting riders.")
QOS_BOUND = Level("qos_bound_points", "Seats asked for, in the last search, by riders that some driver could take.")
QOS_UPPER = Level("qos_upper_points", "Seats asked for by all the riders of the last search (Eq. 16).")
COST = Level("cost_meters", "Cost of the matches that the last search found.")
WAITING_RIDERS = Level("waiting_riders", "Riders without an answer, provisional ones included.")
PROVISIONAL_RIDERS = Level("provisional_riders", "Waiting riders that have a match which is still held.")
CONFIRMED_RIDERS = Level("confirmed_riders", "Riders that have a promise and are not dropped off yet.")
ACCEPTED_RIDERS = Level("accepted_riders", "Riders that have a promise, and whose car is not named yet.")
OVERDUE_RIDERS = Level("overdue_riders", "Promised riders that are not picked up, though it is too late to be on time.")
DRIVERS = Level("drivers", "Drivers on offer.")
SILENT_DRIVERS = Level("silent_drivers", "Drivers that reported positions, and have now missed several.")
FREE_DRIVERS = Level("free_drivers", "Drivers with no stop to make.")
SEATS = Level("seats", "Seats of all drivers.")
OCCUPIED_SEATS = Level("occupied_seats", "Seats taken by riders on board.")
SPEED = Level("learned_speed_ratio", "Learned speed over that of the settings or the router.", adds_up=False)
MARGIN = Level("margin_seconds", "Time kept in hand for a stop ten minutes ahead.", adds_up=False)
SCARCITY = Level(
    "scarcity_ratio", "From 0, where cars are spare, to 1. The price of a car's time follows it.", adds_up=False
)
CLOCK_LAG = Level("clock_lag_seconds", "How far the region's work is behind real time.", adds_up=False)
STATE_SIZE = Level("state_bytes", "Size of the region's stored state.")

LEVELS = (
    QOS,
    QOS_BOUND,
    QOS_UPPER,
    COST,
    WAITING_RIDERS,
    PROVISIONAL_RIDERS,
    CONFIRMED_RIDERS,
    ACCEPTED_RIDERS,
    OVERDUE_RIDERS,
    DRIVERS,
    SILENT_DRIVERS,
    FREE_DRIVERS,
    SEATS,
    OCCUPIED_SEATS,
    SPEED,
    MARGIN,
    SCARCITY,
    CLOCK_LAG,
    STATE_SIZE,
)


class _Group:
    """Metrics that share their first labels. A further label is given with all the values that it can have."""

    def __init__(self, registry: CollectorRegistry, *labels: str) -> None:
        self._registry = registry
        self._labels = labels
        self._members: list[tuple[MetricWrapperBase, Collection[Sequence[str]]]] = []

    def start_at_zero(self, *labels: str) -> None:
        """`rate` misses the increase that creates a series, and so would miss the first of any rare outcome."""
        for metric, values in self._series(labels):
            metric.labels(*values)

    def remove(self, *labels: str) -> None:
        for metric, values in self._series(labels):
            metric.remove(*values)

    def _series(self, labels: tuple[str, ...]) -> Iterator[tuple[MetricWrapperBase, tuple[str, ...]]]:
        for metric, choices in self._members:
            for further in product(*choices):
                if labels or further:
                    yield metric, (*labels, *further)

    def _counter(self, name: str, text: str, **further: Sequence[str]) -> Counter:
        return self._add(Counter, name, text, further)

    def _gauge(self, name: str, text: str, **further: Sequence[str]) -> Gauge:
        return self._add(Gauge, name, text, further)

    def _summary(self, name: str, text: str) -> Summary:
        return self._add(Summary, name, text, {})

    def _histogram(self, name: str, text: str, buckets: Sequence[float]) -> Histogram:
        return self._add(partial(Histogram, buckets=buckets), name, text, {})

    def _add(self, kind: Callable[..., _Metric], name: str, text: str, further: dict[str, Sequence[str]]) -> _Metric:
        metric = kind(name, text, (*self._labels, *further), namespace=NAMESPACE, registry=self._registry)
        self._members.append((metric, further.values()))
        return metric


class RegionTotals(_Group):
    """What only grows, by region. It stays when the region moves to another worker."""

    def __init__(self, registry: CollectorRegistry) -> None:
        super().__init__(registry, "region")
        counter, histogram = self._counter, self._histogram

        self.requests = counter("requests", "Rides asked for. A change to an open request is not another one.")
        self.requested_seats = counter("requested_seats", "Seats asked for.")
        self.answers = counter("answers", "Requests by their first answer.", answer=("yes", "no"))
        self.rides = counter("rides", "Requests that ended, each once, by what became of it.", outcome=get_args(Ending))
        self.let_down = counter(
            "riders_let_down", "Rides that ended late, stranded, refused or given up, by cause.", cause=get_args(Cause)
        )
        self.accepted = counter("accepted", "Published `accepted` records.")
        self.etas = counter("etas", "Published `eta` records.", at_risk=("true", "false"))
        self.quotes = counter("quotes", "Published `quote` records.", outcome=("available", "unavailable", "shed"))
        self.changes_refused = counter("changes_refused", "Published `change_refused` records.")
        self.plans = counter("plans", "Published `plan` records.")
        self.assigned = counter("assigned", "Published `assigned` records.")
        self.released = counter("released", "Published `released` records.", reason=get_args(ReleaseReason))
        self.unassigned = counter("unassigned", "Published `unassigned` records.", reason=get_args(UnassignedReason))
        self.assigned_seats = counter("assigned_seats", "Seats assigned. Less the penalties, it is the promised QoS.")
        self.penalties = counter(
            "tolerance_penalties", "Tolerances passed by promises, a QoS point each.", party=("rider", "driver")
        )
        self.assigned_cost = counter("assigned_cost_meters", "Cost that promises added to the plans.")
        self.driven = counter("driven_meters", "Distance driven by all drivers.")
        self.ridden = counter("ridden_meters", "Distance driven, times the people on board.")
        self.answer = histogram("answer_seconds", "From a request to its first yes or no.", ANSWER_BUCKETS)
        self.wait = histogram("wait_seconds", "From when a rider is ready to the promised pickup.", RIDER_BUCKETS)
        self.detour = histogram("detour_seconds", "How much longer than direct a finished ride took.", DETOUR_BUCKETS)

        self.promises = counter(
            "promises", "Promises that ended: on time, late, or with no ride.", outcome=PROMISE_ENDINGS
        )
        self.eta_error = histogram(
            "eta_error_seconds", "From the pickup time first told to the real one.", ERROR_BUCKETS
        )
        self.stops = counter(
            "stops", "Pickups and dropoffs, by how they became known.", source=("reported", "inferred")
        )
        self.released_details = counter(
            "released_details", "`released` records by cause.", detail=get_args(ReleaseDetail)
        )
        self.unassigned_details = counter(
            "unassigned_details", "`unassigned` records by cause.", detail=get_args(UnassignedDetail)
        )
        self.repositions = counter("repositions", "Published `reposition` records.")
        self.empty = counter("empty_meters", "Distance driven with nobody on board.")
        self.repositioned = counter("reposition_meters", "The part of the empty distance that was driven on advice.")

        self.solve = histogram("solve_seconds", "Time taken to close a window, its search included.", WORK_BUCKETS)
        self.searches = counter("searches", "Windows in which a search ran.")
        self.cut_short = counter("searches_cut_short", "Searches that the time limit stopped.")
        self.generations = counter("search_generations", "Generations run.")
        self.search_qos = counter("search_qos_points", "QoS found, summed over searches.")
        self.search_bound = counter("search_qos_bound_points", "The bound on QoS, summed over searches.")
        self.search_upper = counter("search_qos_upper_points", "Seats asked for (Eq. 16), summed over searches.")
        self.search_gain = counter("search_gain_points", "QoS that searches added to their best starting solution.")
        self.carried = self._summary("search_carried_ratio", "Share of a starting population that was carried over.")

        self.events = counter("events", "Events taken, repeats included.")
        self.late = counter("late_events", "Events that came after their window had closed.")
        self.repeated = counter("repeated_events", "Events whose id had been seen.")
        self.stray = counter("stray_events", "Events stamped too far ahead to be believed.")
        self.ignored = counter("ignored_events", "Events about an unknown driver or rider, or overtaken by newer ones.")


class WorkerMetrics(_Group):
    """What belongs to the worker as a whole."""

    def __init__(self, registry: CollectorRegistry, version: str) -> None:
        super().__init__(registry)
        counter, gauge, histogram = self._counter, self._gauge, self._histogram

        gauge("build_info", "Always 1; the label is the installed version.", version=[version]).labels(version).set(1)
        self.ready = gauge("ready", "1 while /readyz answers 200.")
        self.unlabelled = gauge("unlabelled_regions", "Regions past the cap, which share one label.")
        self.partitions = gauge(
            "partitions", "Input partitions given to this worker.", state=("active", "restoring", "stopped")
        )
        self.consumer_lag = gauge("consumer_lag_messages", "Input messages that this worker has yet to take.")
        self.dead_letters = counter("dead_letters", "Published dead letters.")
        self.router_errors = counter("router_errors", "Times that the road router failed.")
        self.split_regions = counter("split_regions", "Times that a region was found on a second partition.")
        self.forwarded = counter("forwarded_events", "Events sent on from the wrong partition to their region's.")
        self.rival_groups = gauge("rival_groups", "Other live groups that publish to this worker's assignments topic.")
        self.unsafe_topics = gauge("unsafe_topics", "Topics that a broker's failure could harm, as found at the start.")
        self.transactions = counter("transactions", "Kafka transactions.", outcome=get_args(TransactionOutcome))
        self.transaction_time = histogram("transaction_seconds", "Length of a transaction.", WORK_BUCKETS)
        self.publish_delay = histogram(
            "publish_delay_seconds", "From a window's close to its committed records.", WORK_BUCKETS
        )
        self.restores = counter(
            "restores", "Attempts to restore a partition's state.", outcome=get_args(RestoreOutcome)
        )
        self.restore_time = histogram("restore_seconds", "Length of a restore.", WORK_BUCKETS)
