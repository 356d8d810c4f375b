"""Puts a fleet of a chosen size in the place of a log's own, to ask how many vehicles its riders need."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from random import Random

from stream_dera.files.event_log import Entries, Entry
from stream_dera.model.events import DriverOffer, Point, RideRequest

DUTY_AFTER_LAST_REQUEST_S = 86_400


def with_fleet(read: Callable[[], Entries], size: int, seats: int, seed: int) -> Entries:
    """Each region gets `size` vehicles with its first request. Commuters stay. The log is read three times.

    As for a trip table, each vehicle starts where a request drawn at random does.
    """
    requests: Counter[str] = Counter()
    last_times: defaultdict[str, float] = defaultdict(float)
    for request in _requests(read()):
        requests[request.region] += 1
        last_times[request.region] = max(last_times[request.region], request.time, request.earliest_pickup or 0)
    starts = _starts(read(), requests, size, seed)
    for entry in read():
        if isinstance(entry, Entry):
            event = entry.event
            if isinstance(event, DriverOffer) and event.destination is None:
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
