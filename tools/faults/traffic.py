"""Live traffic for some cities, and a consumer that times the answers."""

import asyncio
import itertools
import json
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from heapq import heappop, heappush, merge
from random import Random
from typing import Any, Self

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from stream_dera.generator.events import Traffic, generate
from stream_dera.model.times import parse_time
from tools.cluster import Deployment, wait_for

Object = dict[str, Any]

PARTITIONS = 4
INPUTS = "drivers", "riders"
# A small city at great speed, so that whole rides happen between two faults.
MATCHING = ["--speed-kmh", "1000", "--window", "0.5", "--effort", "0.2", "--threads", "1"]
SLACK_SECONDS = 24
PROBE, PROBE_SECONDS = "probe-", 0.5
RIDERS_TOPIC = {"ride_request", "ride_cancel", "quote_request", "ride_change"}
BOOKED_SHARE, QUOTED_SHARE, CHANGED_SHARE = 0.25, 0.3, 0.2
BOOKED_AHEAD_SECONDS = 10, 40
"""Long enough to outlast a fault."""


def matching_flags(settings: Sequence[str] = ()) -> list[str]:
    """--hold would name the cars of accepted riders, which are to stay free through the faults."""
    answers_at_once = any(flag.startswith("--answer-within") for flag in settings)
    return [*MATCHING, *([] if answers_at_once else ["--hold", "2"]), *settings]


def cities(seed: int, regions: int) -> Iterator[Object]:
    """From now on, with bookings, quotes and changes. Half the regions also have cancels, declines and locations."""
    plain = {"fleet": 25, "rate": 240, "duration": 7200, "radius_km": 1.5, "slack": SLACK_SECONDS, "speed_kmh": 1000}
    lively = plain | {"cancel_share": 0.2, "decline_share": 0.1, "location_every": 10}
    start = datetime.now(UTC)

    def region(number: int) -> Iterator[Object]:
        city = Traffic(model="CI102V1", start=start, seed=seed * 1000 + number, **(lively if number % 2 else plain))
        trip = next(event for event in generate(city) if event["type"] == "ride_request")
        events = merge(_from_an_app(generate(city), Random(city.seed)), _probes(trip, start.timestamp()), key=_time)
        return (event | {"region": f"city-{number}"} for event in events)

    return merge(*map(region, range(regions)), key=_time)


def _from_an_app(events: Iterator[Object], random: Random) -> Iterator[Object]:
    changes: list[tuple[float, str, Object]] = []
    for event in events:
        while changes and changes[0][0] <= _time(event):
            yield heappop(changes)[2]
        if event["type"] == "ride_request":
            if random.random() < BOOKED_SHARE:
                ahead = random.uniform(*BOOKED_AHEAD_SECONDS)
                times = {name: event[name] for name in ("latest_pickup", "latest_arrival") if name in event}
                event |= {
                    name: parse_time(at) + ahead for name, at in (times | {"earliest_pickup": event["time"]}).items()
                }
            if random.random() < QUOTED_SHARE:
                yield event | {"type": "quote_request", "id": f"quote-{event['id']}"}
            if random.random() < CHANGED_SHARE:
                at, name = round(_time(event) + random.uniform(0.1, 5), 3), f"change-{event['id']}"
                nearby = {
                    axis: degrees + random.uniform(-0.003, 0.003) for axis, degrees in event["destination"].items()
                }
                wish = random.choice([{"destination": nearby}, {"seats": random.randint(1, 5)}])
                heappush(
                    changes,
                    (at, name, {"type": "ride_change", "id": name, "time": at, "rider_id": event["rider_id"]} | wish),
                )
        yield event


def _probes(trip: Object, start: float) -> Iterator[Object]:
    """Requests that nobody could serve. The first close answers them, so their wait is the service's alone."""
    request = {key: trip[key] for key in ("type", "origin", "destination")}
    for number in itertools.count(1):
        name, at = f"{PROBE}{number}", round(start + number * PROBE_SECONDS, 3)
        yield request | {"id": name, "rider_id": name, "time": at, "latest_arrival": at}


def _time(event: Object) -> float:
    return parse_time(event["time"])


class LiveTraffic:
    """Sends each event at its time and reads the records, in a thread. The topics must exist."""

    def __init__(self, deployment: Deployment, seed: int, regions: int, *, in_full: bool) -> None:
        self._deployment, self._random = deployment, Random(seed)
        self._events = cities(seed, regions)
        self._next = next(self._events)
        self._scattered = {f"city-{number}" for number in range(regions // 2, regions)}
        self.in_full = in_full
        """Whether to do what an older release cannot take: send quotes and changes, and send half the cities' events
        to any partition, some of them with no key."""
        self.sent: list[Object] = []
        self.records: list[Object] = []
        self.waits: list[tuple[float, float]] = []
        """When each probe was due to be sent, and when its answer was read."""
        self._unanswered: dict[tuple[str, str], float] = {}
        self._enough, self._all_sent, self._closing = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(10)

    def wait_for_answers(self) -> None:
        """Until every region has answered a request that is made after now."""
        after = time.time() + PROBE_SECONDS
        wait_for(lambda: min([_time(self._next), *list(self._unanswered.values())]) > after, "the answers", 180)

    def stop_sending(self) -> None:
        self._enough.set()
        wait_for(self._all_sent.is_set, "the last events to be sent")

    async def _run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            jobs = [tasks.create_task(self._send()), tasks.create_task(self._listen())]
            await asyncio.to_thread(self._closing.wait)
            for job in jobs:
                job.cancel()

    async def _send(self) -> None:
        """Like any real producer, it sends again what it is not sure of."""
        clients, unsure = self._deployment.clients, []
        while unsure or not self._enough.is_set():
            with suppress(KafkaError, TimeoutError):
                async with clients.producer() as producer:
                    while unsure or not self._enough.is_set():
                        unsure += self._due()
                        async with clients.deadline():
                            await asyncio.gather(*[await producer.send(*self._message(event)) for event in unsure])
                        self.sent += unsure
                        unsure = []
                        await asyncio.sleep(0.1)
            await asyncio.sleep(0.2)
        self._all_sent.set()

    def _due(self) -> Iterator[Object]:
        while _time(event := self._next) <= time.time():
            if event["id"].startswith(PROBE):
                self._unanswered[event["region"], event["id"]] = _time(event)
            if self.in_full or event["type"] not in ("quote_request", "ride_change"):
                yield event
            self._next = next(self._events)

    def _message(self, event: Object) -> tuple[str, bytes, bytes | None, int | None]:
        topic = self._deployment.topic("riders" if event["type"] in RIDERS_TOPIC else "drivers")
        key, partition = event["region"].encode(), None
        if self.in_full and event["region"] in self._scattered:
            key, partition = self._random.choice([key, None]), self._random.randrange(PARTITIONS)
        return topic, json.dumps(event).encode(), key, partition

    async def _listen(self) -> None:
        partitions = [TopicPartition(self._deployment.topic("assignments"), n) for n in range(PARTITIONS)]
        async with self._deployment.clients.consumer(partitions) as consumer:
            async for message in consumer:
                self.records.append(record := json.loads(message.value))
                if due := self._unanswered.get(probe := (record["region"], record.get("rider_id"))):
                    self.waits.append((due, time.time()))
                    del self._unanswered[probe]
