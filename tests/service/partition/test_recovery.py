"""Restarts, takeovers and state that cannot be trusted."""

import asyncio
import signal
from random import Random

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.consumer.fetcher import PartitionRecords

from stream_dera.generator.events import Traffic, generate
from stream_dera.service.errors import BrokerError
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.partition.restore import read_latest
from stream_dera.service.settings import Connection
from stream_dera.service.stored.state import HEAD
from tests.service.support import (
    EVENT_CLOCK,
    ONE_PARTITION,
    QUICK_GROUP,
    SETTINGS,
    answers,
    as_json,
    configure,
    from_now,
    published,
    replayed,
    wait_until_saved,
)
from tests.support.events import cancel, decline, dropoff, location, offer, offline, pickup, request, tick
from tools.cluster import Deployment, wait_for

FLAGS = *EVENT_CLOCK, *ONE_PARTITION, *QUICK_GROUP
EAGER_CLEANER = {
    "cleanup.policy": "compact",
    "segment.ms": "100",
    "min.cleanable.dirty.ratio": "0",
    "delete.retention.ms": "0",
}


def expire(deployment, before):
    """What retention does to the input."""
    doomed = {TopicPartition(deployment.topic("events"), 0): RecordsToDelete(before)}
    deployment.admin(lambda admin: admin.delete_records(doomed))


def test_every_kind_of_ride_event_survives_a_kill(deployment, serve):
    first = [
        *(offer(name, place) for name, place in [("a", 0), ("b", 30), ("c", 31), ("d", 60), ("e", 90), ("f", 120)]),
        request("aboard", 1, 8),
        request("declined", 30, 35),
        request("stranded", 61, 65),
        request("found", 150, 155),
        request("cancelled", 121, 125),
        cancel("early", at=20),
        decline("b", "declined", at=35),
        offline("d", at=40),
        location("e", 149, at=45),
        pickup("aboard", at=50),
    ]
    second = [
        first[6],
        request("early", 1, 2, at=10),
        cancel("cancelled", at=55),
        dropoff("aboard", at=400),
        request("aboard", 8, 1, at=410),
        tick(420),
        tick(7200),
    ]
    flags = *FLAGS, "--hold", "0", "--stops", "reported"
    worker = serve(*flags)
    deployment.send(as_json(*first))
    wait_until_saved(worker, deployment)
    worker.kill()
    expire(deployment, len(first))
    deployment.send(as_json(*second))

    expected = replayed(as_json(*first, *second), SETTINGS.model_copy(update={"hold": 0, "stops": "reported"}))
    assert published(serve(*flags), deployment, len(expected)) == expected
    promises = {(record["rider_id"], record["driver_id"]) for record in expected if record["type"] == "assigned"}
    assert {("declined", "c"), ("found", "e"), ("stranded", "d")} <= promises
    assert [answers(expected)[rider] for rider in ("early", "cancelled")] == ["cancelled", "cancelled"]


def test_a_restore_after_real_compaction_and_retention_goes_on_as_if_nothing_had_happened(deployment, serve):
    events = list(generate(Traffic(fleet=20, rate=30, duration=600, radius_km=4, notice=300, seed=4)))
    events += as_json(tick(9000, region="city"))
    worker = serve(*FLAGS)
    configure(deployment, "state", EAGER_CLEANER)
    pieces = [events[start : start + 40] for start in range(0, 200, 40)]

    def heads():
        return [message.offset for message in deployment.messages("state") if message.key == HEAD]

    newest = []
    for piece in pieces:
        deployment.send(piece)
        wait_until_saved(worker, deployment)
        newest.append(heads()[-1])
    worker.stop()
    # The cleaner leaves the open segment alone, and the last head before it.
    wait_for(lambda: heads()[0] > newest[1], "compaction")
    expire(deployment, 200)
    deployment.send(events[200:])

    expected = replayed(events)
    assert published(serve(*FLAGS), deployment, len(expected)) == expected
    assert deployment.records("dead-letters") == []


def test_the_empty_control_batches_that_compaction_leaves_are_read_past(deployment, monkeypatch):
    topic, clients = deployment.topic("state"), Clients(Connection(bootstrap_servers=[deployment.broker]))
    deployment.create("state", 1, EAGER_CLEANER)
    is_abort_marker, empty = PartitionRecords._contains_abort_marker, []

    def spy(records, batch):
        markers = list(batch)
        empty.append(not markers)
        return is_abort_marker(records, iter(markers))

    async def write_and_read():
        # A fenced producer's abort marker is its last word, of which the cleaner keeps the empty batch.
        async with clients.producer(f"{deployment.name}-fenced") as fenced:
            await fenced.begin_transaction()
            await fenced.send_and_wait(topic, b"aborted", b"key")
            async with clients.producer(f"{deployment.name}-fenced"):
                pass
        async with asyncio.timeout(90), clients.producer(deployment.name) as producer:
            while not any(empty):
                value = b"%d" % len(empty)
                async with producer.transaction():
                    await producer.send_and_wait(topic, value, b"key")
                await asyncio.sleep(0.3)
                assert await read_latest(clients, TopicPartition(topic, 0)) == {b"key": value}

    monkeypatch.setattr(PartitionRecords, "_contains_abort_marker", spy)
    asyncio.run(write_and_read())
    assert any(empty)


def test_state_larger_than_a_kafka_message_is_restored(deployment, serve):
    random = Random(1)
    drivers = [offer(random.randbytes(120).hex(), 100 + number / 10) for number in range(10_000)]
    worker = serve(*FLAGS)
    deployment.send(as_json(*drivers))
    wait_until_saved(worker, deployment)
    worker.wait_for(lambda: worker.metric("state_bytes") > 2**20, "a large state")
    worker.stop()
    deployment.send(as_json(request("r", 100 + 9999 / 10 + 1, 1105), tick(200)))
    assert answers(published(serve(*FLAGS), deployment, 2)) == {"r": drivers[-1].driver_id}


def test_a_frozen_worker_that_wakes_publishes_nothing_twice_and_forgets_the_region(deployment, serve):
    flags = *FLAGS, "--clock", "wall", "--window", "0.5", "--hold", "0", "--default-wait", "3"
    zombie = serve(*flags)
    heir = serve(*flags)
    deployment.send(from_now(request("r")))
    wait_until_saved(zombie, deployment)
    assert zombie.metric("state_bytes") > 0
    zombie.send_signal(signal.SIGSTOP)
    published(heir, deployment, 1)
    zombie.send_signal(signal.SIGCONT)

    zombie.wait_for(lambda: len(zombie.logged("partitions_assigned")) > 2, "the zombie to rejoin")
    wait_for(lambda: sum(worker.metric("partitions", state="active") for worker in (zombie, heir)) == 1, "one owner")
    wait_for(lambda: sum(worker.metric("state_bytes") > 0 for worker in (zombie, heir)) == 1, "one set of gauges")
    assert [record["rider_id"] for record in deployment.records()] == ["r"]
    assert zombie.metric("unassigned_total") + heir.metric("unassigned_total") == 1


def test_a_fenced_worker_drops_its_memory_and_starts_again_from_the_state(deployment, serve):
    async def fence():
        async with Clients(Connection(bootstrap_servers=[deployment.broker])).producer(f"{deployment.name}-0"):
            pass

    events, worker = as_json(offer("d"), request("r"), tick(200)), serve(*FLAGS)
    deployment.send(events[:2])
    wait_until_saved(worker, deployment)
    asyncio.run(fence())
    deployment.send(events[2:])
    assert published(worker, deployment, 2) == replayed(events)
    assert "fenced" in worker.logged("partition_failed")[0]["cause"]
    assert (worker.metric("assigned_total"), worker.metric("restores_total", outcome="restored")) == (1, 2)


def test_a_transaction_with_a_failed_send_is_not_committed(deployment, serve):
    events, worker = as_json(offer("d"), request("r"), tick(200)), serve(*FLAGS)
    configure(deployment, "assignments", {"max.message.bytes": "100"})
    deployment.send(events)
    failure = worker.wait_for(lambda: worker.logged("partition_failed"), "the failure")[0]
    assert "TooLarge" in failure["cause"]
    assert (deployment.records(), worker.metric("assigned_total")) == ([], 0)
    configure(deployment, "assignments", {"max.message.bytes": "1000000"})
    assert published(worker, deployment, 2) == replayed(events)


def test_state_that_is_newer_damaged_or_gone_stops_its_partition_only_and_is_left_alone(deployment, serve):
    flags = *FLAGS, "--partitions", "4"
    worker = serve(*flags)
    for number in range(4):
        deployment.send(as_json(offer("d", region=f"r{number}")), partition=number)
    wait_until_saved(worker, deployment)
    worker.stop()
    keys = {message.key for message in deployment.messages("state") if message.partition == 2}
    deployment.send_raw([(HEAD, b'{"version": 2}')], "state", 0)
    deployment.send_raw([(b'["region","r1","core",0]', b"noise")], "state", 1)
    deployment.send_raw([(key, None) for key in keys], "state", 2)
    ends = deployment.ends("state", range(3), "read_uncommitted")
    for number in range(4):
        deployment.send(as_json(request("r", region=f"r{number}"), tick(200, region=f"r{number}")), partition=number)

    worker = serve(*flags, ready=False)
    assert {record["region"] for record in published(worker, deployment, 2)} == {"r3"}
    worker.wait_for(lambda: worker.metric("partitions", state="stopped") == 3, "three partitions to stop")
    causes = {entry["partition"]: entry["cause"] for entry in worker.logged("partition_stopped")}
    for number, words in enumerate(["version 2", "damaged", "gone"]):
        assert words in causes[number]
    status, text = worker.get("/readyz")
    assert (status, text.startswith("partition 0 is stopped")) == (503, True)
    assert worker.stop() == 0
    assert deployment.ends("state", range(3), "read_uncommitted") == ends


FAULTY_ENGINE = """
from stream_dera.engine.region import Region

apply = Region.apply
Region.apply = lambda region, event: 1 / 0 if event.id == "poison" else apply(region, event)
"""


def test_an_event_on_which_the_engine_fails_becomes_a_dead_letter(deployment, serve, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(FAULTY_ENGINE)
    worker = serve(*FLAGS, environment={"PYTHONPATH": str(tmp_path)})
    deployment.send(as_json(offer("d"), request("r"), request("x", id="poison"), tick(200)))
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
    [letter] = deployment.records("dead-letters")
    assert letter["place"].endswith("offset 2")
    assert "ZeroDivisionError" in worker.logged("partition_failed")[0]["exception"]


def test_input_that_retention_took_unread_is_reported(deployment, serve):
    worker = serve(*FLAGS)
    deployment.send(as_json(offer("d")))
    wait_until_saved(worker, deployment)
    worker.stop()
    deployment.send(as_json(request("lost"), request("lost too"), request("r"), tick(200)))
    expire(deployment, 3)
    worker = serve(*FLAGS)
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
    [letter] = deployment.records("dead-letters")
    assert (letter["place"].endswith("offset 1 to 2"), "retention" in letter["cause"]) == (True, True)


def test_a_restore_that_cannot_reach_the_end_gives_up(deployment):
    deployment.create("state", 1)
    clients = Clients(Connection(bootstrap_servers=[deployment.broker]))
    impatient = Clients(Connection(bootstrap_servers=[deployment.broker], broker_timeout=1))

    async def restore_behind_an_open_transaction():
        async with clients.producer(deployment.name) as producer, producer.transaction():
            await producer.send_and_wait(deployment.topic("state"), b"value", b"key")
            await read_latest(impatient, TopicPartition(deployment.topic("state"), 0))

    with pytest.raises(BrokerError, match="a transaction hangs at offset 0"):
        asyncio.run(restore_behind_an_open_transaction())


def test_a_commit_to_a_frozen_broker_ends_and_readiness_follows_the_broker(private_broker, serve):
    deployment, events = Deployment(private_broker.address), from_now(offer("d"), request("r", at=2))
    worker = serve(*FLAGS, "--clock", "wall", "--window", "0.2", "--hold", "0", "--broker-timeout", "3", on=deployment)
    deployment.send(events[:1])
    wait_until_saved(worker, deployment)
    private_broker.send_signal(signal.SIGSTOP)
    try:
        worker.wait_for(lambda: worker.logged("partition_failed"), "the commit's deadline")
        worker.wait_for(lambda: "cannot reach Kafka" in worker.get("/readyz")[1], "readiness to fail")
        assert worker.get("/healthz")[0] == 200
    finally:
        private_broker.send_signal(signal.SIGCONT)
    worker.wait_until_ready()
    deployment.send(events[1:])
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
