"""The riders and routes on a report's map. They are chosen by name and seed, so compared runs show the same people."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from hashlib import blake2b
from typing import Generic, TypeVar

from stream_dera.engine.results import Miss, Trip
from stream_dera.model.events import DriverOffer
from stream_dera.model.records import Plan, Reposition
from stream_dera.summary.figures import MapDepot, MapMove, MapRider, MapRoute, MapStop
from stream_dera.summary.wishes import Wishes

MOST_RIDERS = 4000
MOST_ROUTES = 200
MOST_STOPS = 150
MOST_MOVES = 300
MOST_DEPOTS = 200

Item = TypeVar("Item")


class Sample(Generic[Item]):
    """The items whose names hash highest. A name that is turned away or pushed out never gets in later."""

    def __init__(self, size: int, seed: int) -> None:
        self._size, self._seed = size, seed
        self._ranks: list[bytes] = []
        self._items: dict[bytes, Item] = {}

    def rank(self, *name: object) -> bytes | None:
        """None if this name is not chosen."""
        if not self._size:
            return None
        rank = blake2b(repr((self._seed, name)).encode(), digest_size=12).digest()
        return rank if self.admits(rank) else None

    def admits(self, rank: bytes) -> bool:
        return len(self._ranks) < self._size or rank >= self._ranks[0]

    def get(self, rank: bytes) -> Item | None:
        return self._items.get(rank)

    def put(self, rank: bytes, item: Item) -> None:
        if rank not in self._items:
            heapq.heappush(self._ranks, rank)
            if len(self._ranks) > self._size:
                del self._items[heapq.heappop(self._ranks)]
        self._items[rank] = item

    def items(self) -> list[Item]:
        return list(self._items.values())


class _Trail:
    """The stops that a driver has made, followed by those of its latest plan."""

    def __init__(self, region: str, driver_id: str) -> None:
        self._region, self._driver_id = region, driver_id
        self._made: list[MapStop] = []
        self._ahead: list[MapStop] = []

    def follow(self, plan: Plan | Reposition, wishes: Wishes) -> None:
        if len(self._made) > MOST_STOPS:
            return
        if isinstance(plan, Plan):
            stops = _stops_of(plan, wishes)
        else:
            stops = [MapStop("reposition", None, (plan.lat, plan.lon), plan.eta)]
        self._made += self._made_by(plan.start.time, stops)
        start = MapStop("start", None, (plan.start.lat, plan.start.lon), plan.start.time)
        if not self._made or self._made[-1].place != start.place:
            self._made.append(start)
        self._ahead = stops

    def _made_by(self, now: float, stops: list[MapStop]) -> Iterator[MapStop]:
        """Of the stops that were ahead, those that have been made. A real car may have been there before its ETA."""
        listed = {(stop.action, stop.rider_id) for stop in stops if stop.action != "break"}
        planned = {stop.rider_id for stop in self._ahead if stop.action == "pickup"}
        next_break = min((stop.time for stop in stops if stop.action == "break"), default=math.inf)
        for stop in self._ahead:
            if stop.action == "break":
                is_made = stop.time <= now and next_break >= stop.time + stop.seconds
            elif stop.rider_id is None:
                is_made = stop.time <= now and all(other.place != stop.place for other in stops)
            else:
                has_boarded = stop.rider_id not in planned or ("dropoff", stop.rider_id) in listed
                is_made = (stop.action, stop.rider_id) not in listed and (stop.time <= now or has_boarded)
            if is_made:
                yield replace(stop, time=min(stop.time, now))

    def route(self, capacities: dict[tuple[str, str], dict[str, int]]) -> MapRoute:
        stops, who = self._made + self._ahead, (self._region, self._driver_id)
        return MapRoute(*who, stops[:MOST_STOPS], len(stops) > MOST_STOPS, capacities.get(who, {}))


def _stops_of(plan: Plan, wishes: Wishes) -> list[MapStop]:
    stops = [
        MapStop(
            stop.action, stop.rider_id, (stop.lat, stop.lon), stop.eta, load=wishes.of(plan.region, stop.rider_id).load
        )
        for stop in plan.stops
    ]
    for pause in plan.breaks or ():
        at = sum(stop.time <= pause.start for stop in stops)
        place = stops[at - 1].place if at else (plan.start.lat, plan.start.lon)
        stops.insert(at, MapStop("break", None, place, pause.start, pause.end - pause.start))
    if plan.end:
        stops.append(MapStop("end", None, (plan.end.lat, plan.end.lon), plan.end.eta))
    return stops


class MapSample:
    def __init__(self, seed: int, wishes: Wishes, *, is_wanted: bool = True) -> None:
        """One that is not wanted stays empty."""
        self._wishes = wishes
        self._depots = Sample[MapDepot](MOST_DEPOTS * is_wanted, seed)
        self._capacities: dict[tuple[str, str], dict[str, int]] = {}
        self._riders = Sample[MapRider](MOST_RIDERS * is_wanted, seed)
        self._trails = Sample[_Trail](MOST_ROUTES * is_wanted, seed)
        self._moves = Sample[MapMove](MOST_MOVES * is_wanted, seed)
        self._rank_driver = lru_cache(1 << 14)(self._trails.rank)

    def add_offer(self, offer: DriverOffer) -> None:
        if offer.depot and (rank := self._depots.rank(offer.region, offer.depot)):
            self._depots.put(rank, MapDepot(offer.region, (offer.depot.lat, offer.depot.lon)))
        if offer.capacity and self._trails.rank(offer.region, offer.driver_id):
            self._capacities[offer.region, offer.driver_id] = offer.capacity

    def add_rider(self, region: str, ride: Trip | Miss) -> None:
        if rank := self._riders.rank(region, ride.rider_id, ride.requested):
            asked = region, ride.rider_id, ride.requested, ride.origin, ride.destination
            load = self._wishes.of(region, ride.rider_id).load
            if isinstance(ride, Trip):
                self._riders.put(rank, MapRider(*asked, ride.driver_id, None, load=load))
            else:
                self._riders.put(rank, MapRider(*asked, None, ride.reason, ride.detail, load))

    def add_plan(self, plan: Plan | Reposition) -> None:
        if (rank := self._rank_driver(plan.region, plan.driver_id)) and self._trails.admits(rank):
            trail = self._trails.get(rank) or _Trail(plan.region, plan.driver_id)
            trail.follow(plan, self._wishes)
            self._trails.put(rank, trail)

    def add_move(self, move: Reposition) -> None:
        self.add_plan(move)
        if rank := self._moves.rank(move.id):
            self._moves.put(rank, MapMove(move.region, (move.start.lat, move.start.lon), (move.lat, move.lon)))

    def depots(self) -> list[MapDepot]:
        return self._depots.items()

    def moves(self) -> list[MapMove]:
        return self._moves.items()

    def riders(self) -> list[MapRider]:
        return sorted(self._riders.items(), key=lambda rider: rider.time)

    def routes(self) -> list[MapRoute]:
        return [trail.route(self._capacities) for trail in self._trails.items()]
