"""Opens formats 1 and 2. Format 2 only added fields and parts, so the same types read both."""

import math

import numpy as np
from msgspec import Struct, field

from stream_dera.engine.clock import ClockState
from stream_dera.engine.history import HistoryHour, IdPage
from stream_dera.engine.stored import format_3 as new
from stream_dera.engine.stored.format_3 import Array, Contents, Place, Waypoint, pack_serials
from stream_dera.engine.stored.parts import CORE, Parts
from stream_dera.engine.window.looking_ahead import LookAheadState, StoredForecast
from stream_dera.solver.rows import Kind
from stream_dera.travel.learned.correction import StoredCorrection
from stream_dera.travel.learned.learner import LearnerState

_HOME, _GOAL = -1, -2
_OUTLOOKS = np.array([0, 1, 8, 9, 10])
_SUITED, _NEW_SUITED = 3, 4


class Visit(Array):
    ride: int
    is_pickup: bool
    place: Place
    earliest: float = 0.0
    max_ride_s: float = math.inf
    km: float = 0.0
    seconds: float = 0.0
    measured: bool = False
    not_before: float = 0.0
    eta: float = math.inf
    published_eta: float = math.inf
    base_seconds: float = 0.0


class Tracking(Array):
    anchor: Place
    credited_km: float = 0.0
    reported_at: float = -math.inf
    report_gap: float = math.inf
    still_since: float = math.inf
    at_stop_since: float = math.inf
    jump: Place | None = None
    stopped_at: float = math.inf
    first_step: tuple[float, float] | None = None
    is_fresh: bool = False
    is_on_its_way: bool = False
    expected: tuple[Place, float] | None = None
    trail_to: Place | None = None
    trail: list[Waypoint] = field(default_factory=list)
    leg_from: Waypoint | None = None


class Driver(Array):
    driver_id: str
    serial: int
    offered: float
    origin: Place
    seats: int
    features: tuple[str, ...]
    ready: float
    latest_arrival: float
    tolerance_km: float
    wants_defaults: bool
    home: Visit | None
    place: Place
    free_at: float
    located_at: float
    last_heard: float
    stops: list[Visit]
    odometer_km: float = 0.0
    direct_km: float = 0.0
    load: int = 0
    started: bool = False
    offline: bool = False
    version: int = 0
    last_report_id: str = ""
    overdue_since: float = math.inf
    last_dropoff: tuple[str, Place] | None = None
    stops_changed: bool = False
    off_plan: bool = False
    offer_changed: bool = False
    goal: Visit | None = None
    tracking: Tracking | None = None
    finishing: bool = False
    broke_down_at: float = math.inf
    at_risk: bool = False
    benched_until: float = 0.0
    no_advice_until: float = 0.0
    idle_since: float = 0.0
    freed_in: int = 0
    stop_odometer_km: float = 0.0
    timed_with: float = 1.0


class Promise(Array):
    driver_id: str
    time: float
    odometer_km: float
    pickup_by: float
    boarded: float | None = None
    boarded_km: float = 0.0
    pickup_reported: bool = False
    dropoff_by: float = math.inf
    ordered: bool = False
    announced: bool = True


class Ride(Array):
    rider_id: str
    serial: int
    requested: float
    received: float
    origin: Place
    destination: Place
    seats: int
    needs: tuple[str, ...]
    ready: float
    latest_pickup: float
    latest_arrival: float
    max_ride_s: float
    tolerance_km: float
    wants_defaults: bool
    declined_by: tuple[str, ...] = ()
    admitted: bool = False
    direct_km: float = 0.0
    direct_seconds: float = 0.0
    best_fit: int = 0
    queued: bool = False
    promise: Promise | None = None
    request_id: str | None = None
    tolerance_stated: bool = True
    replaces_request: bool = False
    wakes: float = 0.0
    unplaced: bool = False
    first_eta: float = math.inf
    last_driver: str = ""
    order: bytes = b""


class Lapsed(Array):
    ride: Ride
    time: float
    reason: str
    detail: str


class Market(Struct):
    drivers: list[Driver] = field(default_factory=list)
    rides: list[Ride] = field(default_factory=list)
    touched: list[str] = field(default_factory=list)
    fresh: list[int] = field(default_factory=list)
    bits: dict[str, int] = field(default_factory=dict)
    serial: int = 0
    sent: int = 0
    totals: dict[str, int | float] = field(default_factory=dict)
    searches: int = 0
    lapsed: list[Lapsed] = field(default_factory=list)


class Population(Struct):
    individuals: int
    riders: bytes
    drivers: bytes
    choices: bytes
    outlooks: bytes = b""


class Core(Struct):
    region: str
    timeline: ClockState = field(default_factory=ClockState)
    market: Market = field(default_factory=Market)
    population: Population | None = None
    newest_ids: IdPage = field(default_factory=IdPage)
    newest_hours: list[HistoryHour] = field(default_factory=list)
    id_parts: list[str] = field(default_factory=list)
    hour_parts: list[str] = field(default_factory=list)
    learner: LearnerState = field(default_factory=LearnerState)
    look_ahead: LookAheadState = field(default_factory=LookAheadState)
    model_parts: list[str] = field(default_factory=list)


def part_names(core: Core) -> list[str]:
    return [CORE, *core.id_parts, *core.hour_parts, *core.model_parts]


def migrate(parts: Parts, core: Core, default_shift: float) -> Contents:
    """Candidate lists are made anew by the first search; its matches stay."""
    market = core.market
    drivers, open_rides = (
        {driver.driver_id: driver for driver in market.drivers},
        {ride.serial for ride in market.rides},
    )
    rides = [_ride(ride, drivers) for ride in market.rides] + [_lapsed(lapsed) for lapsed in market.lapsed]
    loose = new.Loose(
        clock=core.timeline,
        sent=market.sent,
        totals=market.totals,
        last_driver=market.serial,
        last_ride=market.serial,
        needs=market.bits,
        searches=market.searches,
        fleet_has_news=True,
        book_has_news=True,
        has_new_vehicle=True,
        changed_drivers=pack_serials([drivers[name].serial for name in market.touched]),
        new_rides=pack_serials(market.fresh),
        queued_rides=pack_serials([ride.serial for ride in market.rides if ride.queued]),
    )
    return Contents(
        loose=loose,
        drivers=sorted((_driver(driver, open_rides, default_shift) for driver in market.drivers), key=_serial),
        rides=sorted(rides, key=_serial),
        memories=_memories(core.population) if core.population else {},
        newest_ids=core.newest_ids,
        id_pages=[parts.open(name, IdPage) for name in core.id_parts],
        newest_hours=core.newest_hours,
        past_hours=[parts.open(name, HistoryHour) for name in core.hour_parts],
        learner=core.learner,
        look_ahead=core.look_ahead,
        travel=parts.open("travel", StoredCorrection) if "travel" in core.model_parts else None,
        forecast=parts.open("forecast", StoredForecast) if "forecast" in core.model_parts else None,
    )


def _serial(entry: new.Driver | new.Ride) -> int:
    return entry.serial


def _visit(old: Visit, origin: Place, open_rides: set[int]) -> new.Visit:
    kind = {_HOME: Kind.END, _GOAL: Kind.REPOSITION}.get(old.ride, Kind.PICKUP if old.is_pickup else Kind.DROPOFF)
    return new.Visit(
        kind=int(kind),
        place=old.place,
        ride=old.ride if old.ride in open_rides else None,
        earliest=old.earliest if old.is_pickup else -math.inf,
        latest=math.inf,
        stay_s=0.0,
        origin=origin,
        km=old.km,
        seconds=old.seconds,
        is_measured=old.measured,
        base_seconds=old.base_seconds,
        eta=old.eta,
        published_eta=old.published_eta,
    )


def _tracking(old: Tracking) -> new.Tracking:
    same = {name: getattr(old, name) for name in old.__struct_fields__ if name in new.Tracking.__struct_fields__}
    since = old.at_stop_since
    return new.Tracking(
        **same, approach=new.Approach(0.0, since, 0.0, math.inf, since, since) if since < math.inf else None
    )


def _driver(old: Driver, open_rides: set[int], default_shift: float) -> new.Driver:
    origins = [old.place, *(stop.place for stop in old.stops)]
    latest_arrival = old.ready + default_shift if old.wants_defaults and not old.home else old.latest_arrival
    vehicle, is_commuter = new.Vehicle(old.seats, old.features), old.home is not None
    same = set(old.__struct_fields__) & set(new.Driver.__struct_fields__) - {"goal", "stops", "tracking"}
    return new.Driver(
        **{name: getattr(old, name) for name in same},
        offer=new.Offer(
            old.offered, None, vehicle, old.origin, is_commuter, old.ready, latest_arrival, old.tolerance_km
        ),
        end=_visit(old.home, origins[-1], open_rides) if old.home else None,
        goal=_visit(old.goal, old.place, open_rides) if old.goal else None,
        stops=[_visit(stop, origin, open_rides) for stop, origin in zip(old.stops, origins, strict=False)],
        duty="offline" if old.offline else "finishing" if old.finishing else "on_duty",
        people=old.load,
        has_started=old.started,
        last_break=(-math.inf, -math.inf),
        review=old.stops_changed + 2 * old.off_plan + 4 * old.offer_changed,
        tracking=_tracking(old.tracking) if old.tracking else None,
    )


def _ride(old: Ride, drivers: dict[str, Driver]) -> new.Ride:
    def given(limit: float, is_stated: bool) -> float | None:
        return limit if is_stated and limit < math.inf else None

    had, car, promise, status = old.promise, None, None, "waiting"
    if old.first_eta < math.inf:
        promise = new.Promise(old.requested, old.first_eta, old.first_eta, old.first_eta, math.inf, math.inf, False, "")
    if had:
        driver, boarded = drivers[had.driver_id], math.inf if had.boarded is None else had.boarded
        car = new.Car(
            driver.serial, had.driver_id, had.odometer_km, had.ordered, boarded, had.boarded_km, had.pickup_reported
        )
        status, etas = (
            "assigned" if had.boarded is None else "on_board",
            [s.eta for s in driver.stops if s.ride == old.serial],
        )
        if had.announced:
            first_eta, limits = (
                min(old.first_eta, boarded, etas[0]) if promise is None else old.first_eta,
                (had.pickup_by, had.dropoff_by),
            )
            promise = new.Promise(had.time, first_eta, etas[0], etas[-1], *limits, False, had.driver_id)
    has_deadline = not old.wants_defaults
    same = set(old.__struct_fields__) & set(new.Ride.__struct_fields__) - {"promise", "direct_km", "best_fit"}
    return new.Ride(
        **{name: getattr(old, name) for name in same},
        stated=(
            given(old.ready, old.ready > old.requested),
            given(old.latest_pickup, has_deadline),
            given(old.latest_arrival, has_deadline),
            given(old.max_ride_s, has_deadline or not old.admitted),
            given(old.tolerance_km, old.tolerance_stated),
        ),
        status=status,
        direct_km=old.direct_km if old.admitted else math.nan,
        best_fit=_NEW_SUITED if old.best_fit == _SUITED else old.best_fit,
        promise=promise,
        car=car,
        miss=None,
    )


def _lapsed(old: Lapsed) -> new.Ride:
    ride = _ride(old.ride, {})
    ending = (
        "stranded"
        if ride.promise and old.reason != "cancelled"
        else "no_show"
        if old.detail == "no_show"
        else "refused"
    )
    trip = ride.rider_id, ride.requested, ride.seats, ride.origin, ride.destination
    ride.status, ride.miss = "ended", new.Miss(old.time, *trip, old.reason, old.detail, ending)
    return ride


def _memories(old: Population) -> dict[int, bytes]:
    riders, drivers = np.frombuffer(old.riders, "<i8"), np.append(np.frombuffer(old.drivers, "<i8"), 0)
    choices, rows = (
        np.frombuffer(old.choices, "<i4").reshape(old.individuals, len(riders)),
        np.zeros(len(riders), new.MEMORY),
    )
    rows["choices"] = drivers[choices[np.arange(rows["choices"].shape[1]) % old.individuals]].T
    rows["outlook"] = _OUTLOOKS[np.frombuffer(old.outlooks, "<i1")] if old.outlooks else 0
    return {serial: row.tobytes() for serial, row in zip(riders.tolist(), rows, strict=True)}
