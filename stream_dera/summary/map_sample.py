"""The riders and routes on a report's map. They are chosen by name and seed, so compared runs show the same people."""

import heapq
from functools import lru_cache
from hashlib import blake2b
from typing import Generic, TypeVar

from stream_dera.engine.results import Miss, Trip
from stream_dera.model.records import Plan, Reposition
from stream_dera.summary.figures import MapMove, MapRider, MapRoute, MapStop

MOST_RIDERS = 4000
MOST_ROUTES = 200
MOST_STOPS = 150
MOST_MOVES = 300

Item = TypeVar("Item")


class Sample(Generic[Item]):
    """The items whose names hash highest. A name that is turned away or pushed out never gets in later."""

    def __init__(self, size: int, seed: int) -> None:
        self._size, self._seed = size, seed
        self._ranks: list[bytes] = []
        self._items: dict[bytes, Item] = {}

    def rank(self, *name: object) -> bytes | None:
        """None if this name is not chosen."""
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

    def follow(self, plan: Plan | Reposition) -> None:
        if len(self._made) > MOST_STOPS:
            return
        if isinstance(plan, Plan):
            stops = [MapStop(stop.action, stop.rider_id, (stop.lat, stop.lon), stop.eta) for stop in plan.stops]
        else:
            stops = [MapStop("reposition", None, (plan.lat, plan.lon), plan.eta)]
        kept = {(stop.action, stop.rider_id, stop.place) for stop in stops}
        self._made += [
            stop
            for stop in self._ahead
            if stop.time <= plan.start.time and (stop.action, stop.rider_id, stop.place) not in kept
        ]
        start = MapStop("start", None, (plan.start.lat, plan.start.lon), plan.start.time)
        if not self._made or self._made[-1].place != start.place:
            self._made.append(start)
        self._ahead = stops

    def route(self) -> MapRoute:
        stops = self._made + self._ahead
        return MapRoute(self._region, self._driver_id, stops[:MOST_STOPS], cut_short=len(stops) > MOST_STOPS)


class MapSample:
    def __init__(self, seed: int) -> None:
        self._riders = Sample[MapRider](MOST_RIDERS, seed)
        self._trails = Sample[_Trail](MOST_ROUTES, seed)
        self._moves = Sample[MapMove](MOST_MOVES, seed)
        self._rank_driver = lru_cache(1 << 14)(self._trails.rank)

    def add_rider(self, region: str, ride: Trip | Miss) -> None:
        if rank := self._riders.rank(region, ride.rider_id, ride.requested):
            outcome = (ride.driver_id, None) if isinstance(ride, Trip) else (None, ride.reason)
            self._riders.put(
                rank, MapRider(region, ride.rider_id, ride.requested, ride.origin, ride.destination, *outcome)
            )

    def add_plan(self, plan: Plan | Reposition) -> None:
        if (rank := self._rank_driver(plan.region, plan.driver_id)) and self._trails.admits(rank):
            trail = self._trails.get(rank) or _Trail(plan.region, plan.driver_id)
            trail.follow(plan)
            self._trails.put(rank, trail)

    def add_move(self, move: Reposition) -> None:
        self.add_plan(move)
        if rank := self._moves.rank(move.id):
            self._moves.put(rank, MapMove(move.region, (move.start.lat, move.start.lon), (move.lat, move.lon)))

    def moves(self) -> list[MapMove]:
        return self._moves.items()

    def riders(self) -> list[MapRider]:
        return sorted(self._riders.items(), key=lambda rider: rider.time)

    def routes(self) -> list[MapRoute]:
        return [trail.route() for trail in self._trails.items()]
