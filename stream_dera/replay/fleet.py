"""Puts other vehicles in the place of a log's own: a fleet of a chosen size, or a roster."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from random import Random
from typing import TYPE_CHECKING

from stream_dera.files.event_log import Entries, Entry
from stream_dera.model.errors import InputError
from stream_dera.model.events import DriverOffer, Event, Point, RideRequest
from stream_dera.trips.options import DUTY_AFTER_LAST_REQUEST_S

if TYPE_CHECKING:
    from stream_dera.trips.roster.reader import Roster


def with_fleet(read: Callable[[], Entries], size: int, seats: int, seed: int) -> Entries:
    """Each region gets `size` vehicles with its first request. Commuters stay. The log is read three times.

    As for a trip table, each vehicle starts where a request drawn at random does.
    """
    requests, _, last_times = _spans(read())
    starts = _starts(read(), requests, size, seed)
    for entry in read():
        if isinstance(entry, Entry):
            event = entry.event
            if _is_fleet_offer(event):
                continue
            if isinstance(event, RideRequest):
                for number, origin in enumerate(starts.pop(event.region, ()), 1):
                    offer = DriverOffer(
                        id=f"offer:vehicle-{number}",
                        time=event.time,
                        region=event.region,
                        driver_id=f"vehicle-{number}",
                        origin=origin,
                        seats=seats,
                        latest_arrival=last_times[event.region] + DUTY_AFTER_LAST_REQUEST_S,
                    )
                    yield Entry(offer, "--fleet")
        yield entry


def with_roster(
    read: Callable[[], Entries], roster: "Roster", region: str, seed: int, tell: Callable[[str], None]
) -> Entries:
    """The roster is for `region`, or else for the log's only one. Commuters and other regions' fleets stay."""
    from stream_dera.trips.roster.offers import Demand, describe_roster, roster_offers

    requests, first_times, last_times = _spans(read())
    if not requests:
        yield from read()
        return
    if region not in requests:
        if len(requests) > 1:
            raise InputError(
                f"--vehicles: the log has {len(requests):,} regions; say with --region which one it is for"
            )
        (region,) = requests
    demand = Demand(
        region, first_times[region], last_times[region], lambda size: _starts(read(), requests, size, seed)[region]
    )
    offers = deque(Entry(*offer) for offer in roster_offers(roster, demand))
    for line in describe_roster(roster, demand):
        tell(line)
    for entry in read():
        if isinstance(entry, Entry) and entry.event.region == region:
            while offers and offers[0].event.time <= entry.event.time:
                yield offers.popleft()
            if _is_fleet_offer(entry.event):
                continue
        yield entry
    yield from offers


def _is_fleet_offer(event: Event) -> bool:
    return isinstance(event, DriverOffer) and event.destination is None


def _spans(entries: Entries) -> tuple[Counter[str], dict[str, float], dict[str, float]]:
    """For each region: its requests, the time of the first, and the last time that one is made or booked for."""
    requests: Counter[str] = Counter()
    first_times: dict[str, float] = {}
    last_times: defaultdict[str, float] = defaultdict(float)
    for request in _requests(entries):
        requests[request.region] += 1
        first_times.setdefault(request.region, request.time)
        booked = max(request.earliest_pickup or 0, request.earliest_arrival or 0)
        last_times[request.region] = max(last_times[request.region], request.time, booked)
    return requests, first_times, last_times


def _requests(entries: Entries) -> Iterator[RideRequest]:
    return (entry.event for entry in entries if isinstance(entry, Entry) and isinstance(entry.event, RideRequest))


def _starts(entries: Entries, requests: Counter[str], size: int, seed: int) -> dict[str, list[Point]]:
    random = Random(seed)
    shares = [random.random() for _ in range(size)]
    ranks = {region: [int(share * count) for share in shares] for region, count in requests.items()}
    wanted = {(region, rank) for region in ranks for rank in ranks[region]}
    origins: dict[tuple[str, int], Point] = {}
    passed: Counter[str] = Counter()
    for request in _requests(entries):
        if (key := (request.region, passed[request.region])) in wanted:
            origins[key] = request.origin
        passed[request.region] += 1
    return {region: [origins[region, rank] for rank in ranks[region]] for region in ranks}
