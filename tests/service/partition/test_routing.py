"""Events that come on another partition than their region's."""

import json
import time

from confluent_kafka import Producer

from stream_dera import Settings
from tests.service.support import (
    EVENT_CLOCK,
    LIVE,
    QUICK_GROUP,
    answers,
    as_json,
    configure,
    from_now,
    published,
    record,
    replayed,
)
from tests.support.events import location, offer, request, tick


def test_librdkafkas_partitioner_and_messages_with_no_key_lose_nobody(deployment, serve, tmp_path):
    workers = [serve(*LIVE, "--partitions", "4", "--time-limit", "600") for _ in range(2)]
    for worker in workers:
        worker.wait_for(lambda: len(worker.partitions) == 2, "two partitions each")  # noqa: B023
    producer = Producer({"bootstrap.servers": deployment.broker})
    [first] = from_now(offer("d0", region="lima"))
    producer.produce(deployment.topic("events"), json.dumps(first), "lima")
    assert producer.flush(60) == 0
    [claim] = workers[0].wait_for(lambda: [one for one in deployment.records("regions") if "region" in one], "a claim")

    deployment.send(from_now(*(offer(f"d{n}", 30 * n, region="lima") for n in range(1, 8))))
    for n, event in enumerate(from_now(*(request(f"r{n}", 30 * n + 1, 30 * n + 5, region="lima") for n in range(8)))):
        deployment.send([json.dumps(event).encode()], partition=n % 4)
    expected = {f"r{n}": f"d{n}" for n in range(8)}
    workers[0].wait_for(lambda: answers(deployment.records()) == expected, "all answers")

    misplaced = sum(message.partition != claim["partition"] for message in deployment.messages("events"))
    assert misplaced == 7 + 6 == len(deployment.messages("forwarded"))
    workers[0].wait_for(lambda: sum(w.metric("forwarded_events_total") for w in workers) == misplaced, "the count")
    assert {entry["region"] for worker in workers for entry in worker.logged("region_split")} == {"lima"}
    assert deployment.records("dead-letters") == []
    record(deployment, tmp_path / "log.jsonl")
    settings = Settings(window=0.5, hold=0, speed_kmh=60, circuity=1)
    assert replayed(tmp_path / "log.jsonl", settings) == deployment.records()


def test_an_event_is_forwarded_once_through_a_failed_transaction_and_a_kill(deployment, serve):
    flags = *EVENT_CLOCK, "--partitions", "2", *QUICK_GROUP
    worker = serve(*flags)
    deployment.send(as_json(offer("d")), partition=0)
    worker.wait_for(lambda: worker.metric("events_total") == 1, "the region")
    # Their transaction gets as far as writing them. Locations have no id that would hide a repeat.
    configure(deployment, "trace", {"max.message.bytes": "1"})
    deployment.send(as_json(*(location("d", n / 100, at=n) for n in range(1, 21))), partition=1)
    worker.wait_for(lambda: deployment.messages("forwarded", "read_uncommitted"), "the attempt")
    worker.kill()
    configure(deployment, "trace", {"max.message.bytes": "1000000"})

    worker = serve(*flags)
    deployment.send(as_json(request("r", at=21), tick(200)), partition=1)
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
    assert len(deployment.messages("forwarded", "read_uncommitted")) > len(deployment.messages("forwarded")) == 22
    worker.wait_for(lambda: worker.metric("events_total") == 22, "each to be taken once")
    worker.kill()

    worker = serve(*flags)
    deployment.send(as_json(tick(260)), partition=1)
    worker.wait_for(lambda: worker.metric("events_total"), "the tick")
    assert (worker.metric("events_total"), worker.metric("forwarded_events_total")) == (1, 1)


def test_a_full_worker_still_forwards_and_a_dead_letter_names_where_its_message_first_came(deployment, serve):
    worker = serve(*EVENT_CLOCK, "--partitions", "2", "--max-regions", "1")
    deployment.send(as_json(offer("d")), partition=0)
    worker.wait_for(lambda: worker.metric("events_total") == 1, "the region")
    seatless = as_json(request("r"))[0] | {"seats": 0}
    huge = seatless | {"time": time.time(), "note": "x" * 900_000}
    deployment.send([seatless, huge], partition=1)
    causes = {letter["place"]: letter["cause"] for letter in published(worker, deployment, 2, "dead-letters")}
    place = f"{deployment.topic('events')} partition 1 offset"
    assert ("seats" in causes[f"{place} 0"], "size limit" in causes[f"{place} 1"]) == (True, True)
    assert len(deployment.messages("forwarded")) == 1
