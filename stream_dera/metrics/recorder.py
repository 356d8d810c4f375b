"""Turns what the engine and the service did into Prometheus metrics."""

from collections import defaultdict
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, version
from operator import attrgetter

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest

from stream_dera.engine.results import Ending, Miss, Step, WindowResult
from stream_dera.metrics import catalog
from stream_dera.metrics.causes import Circumstances, Shares
from stream_dera.metrics.first_scrapes import FirstScrapes
from stream_dera.metrics.regions import Regions
from stream_dera.model.records import Quote, Record
from stream_dera.solver.problem import SearchReport

METERS_PER_KM = 1000


class Metrics:
    """The metrics of one worker or replay, in a registry of their own. Any thread may call any method."""

    def __init__(self, max_regions: int = 200) -> None:
        self._registry = _Registry()
        self._totals = catalog.RegionTotals(self._registry)
        self._worker = catalog.WorkerMetrics(self._registry, _installed_version())
        self._regions = Regions(max_regions)
        self._first_scrapes = FirstScrapes()
        self._circumstances: dict[str, Circumstances] = defaultdict(Circumstances)
        self._registry.register(self._regions)
        ProcessCollector(registry=self._registry)

        self._worker.unlabelled.set_function(self._regions.count_unlabelled)
        self._worker.start_at_zero()
        self._first_scrapes.start(None)

    def render(self, scraper: str | None = None) -> bytes:
        """In Prometheus' text format. A `scraper`, which is to take rates, sees each new counter at zero first."""
        return generate_latest(self._first_scrapes.view(self._registry, scraper) if scraper else self._registry)

    def observe(self, region: str, step: Step) -> None:
        """Count a step. Call it only once the step is committed, so that the counters equal the published records."""
        label, totals = self._regions.admit(region), self._totals
        if label not in self._first_scrapes:
            totals.start_at_zero(label)
            self._first_scrapes.start(label)
        for counter, amount in (
            (totals.events, step.events),
            (totals.requests, step.requests),
            (totals.requested_seats, step.requested_seats),
            (totals.late, step.late),
            (totals.repeated, step.repeated),
            (totals.stray, step.stray),
            (totals.ignored, step.ignored),
        ):
            if amount:
                counter.labels(label).inc(amount)
        for record in step.records:
            self._count_record(label, record)
        for answer in step.answers:
            totals.answers.labels(label, "yes" if answer.is_yes else "no").inc()
            totals.answer.labels(label).observe(answer.seconds)
        for match in step.matches:
            totals.assigned_seats.labels(label).inc(match.seats)
            totals.wait.labels(label).observe(match.wait_seconds)
        for trip in step.trips:
            totals.detour.labels(label).observe(trip.detour_seconds)
            totals.eta_error.labels(label).observe(trip.eta_error_seconds)
            if not trip.was_given_up:
                self._count_ending(label, trip.ending, {} if trip.kept else {"traffic": 1})
        # A miss is judged by the last window that had closed by then.
        for fact in sorted((*step.windows, *step.misses), key=attrgetter("time")):
            if isinstance(fact, WindowResult):
                self._circumstances[region].follow(fact)
                self._count_window(label, fact)
                self._regions.set_levels(region, _levels_after(fact))
            elif isinstance(fact, Miss):
                self._count_ending(label, fact.ending, self._circumstances[region].causes_of(fact))

    def forget(self, region: str) -> None:
        """Drop the gauges of a region that left this worker, or it would show twice."""
        self._regions.forget(region)
        self._circumstances.pop(region, None)

    def retire(self, region: str) -> None:
        """Drop every series of a region that has ceased to exist, and free its label for another."""
        self.forget(region)
        if self._regions.free_label(region):
            self._first_scrapes.end(region)
            self._totals.remove(region)

    def set_clock_lag(self, region: str, seconds: float) -> None:
        self._regions.set_levels(region, {catalog.CLOCK_LAG: max(0.0, seconds)})

    def set_state_bytes(self, region: str, size: int) -> None:
        self._regions.set_levels(region, {catalog.STATE_SIZE: size})

    def set_ready(self, ready: bool) -> None:
        self._worker.ready.set(ready)

    def set_consumer_lag(self, messages: int) -> None:
        self._worker.consumer_lag.set(messages)

    def set_partitions(self, *, active: int, restoring: int, stopped: int) -> None:
        for state, count in (("active", active), ("restoring", restoring), ("stopped", stopped)):
            self._worker.partitions.labels(state).set(count)

    def count_dead_letters(self, count: int = 1) -> None:
        self._worker.dead_letters.inc(count)

    def count_forwarded(self, count: int) -> None:
        self._worker.forwarded.inc(count)

    def set_rival_groups(self, count: int) -> None:
        self._worker.rival_groups.set(count)

    def set_unsafe_topics(self, count: int) -> None:
        self._worker.unsafe_topics.set(count)

    def count_router_error(self) -> None:
        self._worker.router_errors.inc()

    def count_split_region(self) -> None:
        self._worker.split_regions.inc()

    def observe_transaction(self, outcome: catalog.TransactionOutcome, seconds: float) -> None:
        self._worker.transactions.labels(outcome).inc()
        self._worker.transaction_time.observe(seconds)

    def observe_publish_delay(self, seconds: float) -> None:
        self._worker.publish_delay.observe(max(0.0, seconds))

    def observe_restore(self, outcome: catalog.RestoreOutcome, seconds: float) -> None:
        self._worker.restores.labels(outcome).inc()
        self._worker.restore_time.observe(seconds)

    def _count_record(self, label: str, record: Record) -> None:
        match record.type:
            case "plan":
                self._totals.plans.labels(label).inc()
            case "assigned":
                self._totals.assigned.labels(label).inc()
            case "released":
                self._totals.released.labels(label, record.reason).inc()
                self._totals.released_details.labels(label, record.detail).inc()
            case "unassigned":
                self._totals.unassigned.labels(label, record.reason).inc()
                self._totals.unassigned_details.labels(label, record.detail).inc()
            case "reposition":
                self._totals.repositions.labels(label).inc()
            case "accepted":
                self._totals.accepted.labels(label).inc()
            case "eta":
                self._totals.etas.labels(label, "true" if record.at_risk else "false").inc()
            case "quote":
                self._totals.quotes.labels(label, _outcome_of(record)).inc()
            case "change_refused":
                self._totals.changes_refused.labels(label).inc()

    def _count_ending(self, label: str, ending: Ending, causes: Shares) -> None:
        self._totals.rides.labels(label, ending).inc()
        if ending in catalog.PROMISE_ENDINGS:
            self._totals.promises.labels(label, ending).inc()
        for cause, share in causes.items():
            self._totals.let_down.labels(label, cause).inc(share)

    def _count_window(self, label: str, window: WindowResult) -> None:
        totals = self._totals
        totals.solve.labels(label).observe(window.solve_seconds)
        totals.penalties.labels(label, "rider").inc(max(0, window.rider_penalties))
        totals.penalties.labels(label, "driver").inc(max(0, window.driver_penalties))
        totals.stops.labels(label, "reported").inc(window.reported_stops)
        totals.stops.labels(label, "inferred").inc(window.inferred_stops)
        amounts = [
            (totals.assigned_cost, window.cost_km * METERS_PER_KM),
            (totals.driven, window.km_driven * METERS_PER_KM),
            (totals.empty, window.empty_km * METERS_PER_KM),
            (totals.repositioned, window.reposition_km * METERS_PER_KM),
            (totals.ridden, window.rider_km * METERS_PER_KM),
        ]
        if search := window.search:
            totals.carried.labels(label).observe(search.carried_share)
            amounts += [
                (totals.searches, 1),
                (totals.cut_short, search.cut_short),
                (totals.generations, search.generations),
                (totals.search_qos, search.qos),
                (totals.search_bound, search.qos_bound),
                (totals.search_upper, search.qos_upper),
                (totals.search_gain, search.qos - search.start_qos),
            ]
        for counter, amount in amounts:
            # A new stop order can lower a plan's cost, and a counter cannot fall.
            counter.labels(label).inc(max(0.0, amount))


class _Registry(CollectorRegistry):
    """Leaves out the `_created` samples, which Prometheus would store as one more series for every counter."""

    def collect(self) -> Iterator[Metric]:
        for metric in super().collect():
            metric.samples = [sample for sample in metric.samples if not sample.name.endswith("_created")]
            yield metric


def _outcome_of(quote: Quote) -> str:
    if quote.available:
        return "available"
    return "shed" if quote.detail == "too_many_quotes" else "unavailable"


def _levels_after(window: WindowResult) -> dict[catalog.Level, float]:
    levels: dict[catalog.Level, float] = {
        catalog.WAITING_RIDERS: window.waiting_riders,
        catalog.PROVISIONAL_RIDERS: window.provisional_riders,
        catalog.CONFIRMED_RIDERS: window.confirmed_riders,
        catalog.ACCEPTED_RIDERS: window.accepted_riders,
        catalog.OVERDUE_RIDERS: window.overdue_riders,
        catalog.DRIVERS: window.drivers,
        catalog.SILENT_DRIVERS: window.silent_drivers,
        catalog.FREE_DRIVERS: window.free_drivers,
        catalog.SEATS: window.seats,
        catalog.OCCUPIED_SEATS: window.seats_taken,
        catalog.SPEED: window.speed_ratio,
        catalog.MARGIN: window.margin_seconds,
        catalog.SCARCITY: window.scarcity,
    }
    # While riders wait and no search runs, nothing has changed and the last one still holds.
    if window.search or not window.waiting_riders:
        search = window.search or SearchReport()
        levels |= {
            catalog.QOS: search.qos,
            catalog.QOS_BOUND: search.qos_bound,
            catalog.QOS_UPPER: search.qos_upper,
            catalog.COST: search.cost_km * METERS_PER_KM,
        }
    return levels


def _installed_version() -> str:
    try:
        return version("stream-dera")
    except PackageNotFoundError:
        return "unknown"
