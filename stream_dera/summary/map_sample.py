"""The riders and routes on a report's map. They are chosen by name and seed, so compared runs show the same people."""

import heapq
from hashlib import blake2b
from typing import Generic, TypeVar

from stream_dera.engine.results import Miss, Trip
from stream_dera.model.records import Plan
from stream_dera.summary.figures import MapRider, MapRoute, MapStop

MOST_RIDERS = 4000
MOST_ROUTES = 200
MOST_STOPS = 150

Item = TypeVar("Item")


class Sample(Generic[Item]):
    """The items whose names hash highest. A name that is turned away or pushed out never gets in later."""

    def __init__(self, size: int, seed: int) -> None:
        self._size, self._seed = size, seed
        self._ranks: list[bytes] = []
        self._items: dict[bytes, Item] = {}

    def keep(self, name: tuple[object, ...], item: Item) -> Item | None:
        """The item that is kept under this name, which is `item` if the name is new; None if it is not chosen."""
        rank = blake2b(repr((self._seed, name)).encode(), digest_size=12).digest()
        if rank not in self._items:
            self._items[rank] = item
            heapq.heappush(self._ranks, rank)
            if len(self._ranks) > self._size:
                del self._items[heapq.heappop(self._ranks)]
        return self._items.get(rank)

    def items(self) -> list[Item]:
        return list(self._items.values())


class _Trail:
    """The stops that a driver has made, followed by those of its latest plan."""

    def __init__(self, region: str, driver_id: str) -> None:
        self._region, self._driver_id = region, driver_id
        self._made: list[MapStop] = []
        self._ahead: list[MapStop] = []

    def follow(self, plan: Plan) -> None:
        if len(self._made) > MOST_STOPS:
            return
        stops = [MapStop(stop.action, stop.rider_id, (stop.lat, stop.lon), stop.eta) for stop in plan.stops]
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

    def add_rider(self, region: str, ride: Trip | Miss) -> None:
        driver_id, reason = (ride.driver_id, None) if isinstance(ride, Trip) else (None, ride.reason)
        rider = MapRider(region, ride.rider_id, ride.requested, ride.origin, ride.destination, driver_id, reason)
        self._riders.keep((region, ride.rider_id, ride.requested), rider)

    def add_plan(self, plan: Plan) -> None:
        if trail := self._trails.keep((plan.region, plan.driver_id), _Trail(plan.region, plan.driver_id)):
            trail.follow(plan)

    def riders(self) -> list[MapRider]:
        return sorted(self._riders.items(), key=lambda rider: rider.time)

    def routes(self) -> list[MapRoute]:
        return [trail.route() for trail in self._trails.items()]
