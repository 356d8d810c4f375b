"""What a failover between replicas can do to the state topic."""

import asyncio

from aiokafka import TopicPartition

from stream_dera.service.partition.restore import read_latest
from tests.service.support import (
    EVENT_CLOCK,
    LIVE,
    ONE_PARTITION,
    answers,
    as_json,
    from_now,
    published,
    replayed,
    wait_until_saved,
)
from tests.support.events import offer, request, tick

DAY = 86_400


def latest(deployment, partition=0):
    return asyncio.run(read_latest(deployment.clients, TopicPartition(deployment.topic("state"), partition)))


def cut_back(deployment, earlier, partition):
    """As an unclean election does."""
    writes = dict.fromkeys(latest(deployment, partition)) | earlier
    deployment.send_raw(writes.items(), "state", partition)


def test_keys_that_come_back_because_their_tombstones_were_missed_stop_nothing_and_are_deleted(deployment, serve):
    stages = [
        as_json(offer("early"), tick(1), tick(3700), offer("later", at=3700), tick(3701)),
        as_json(tick(3 * DAY), tick(3 * DAY + 1), offer("d", at=3 * DAY + 2)),
        as_json(request("r", at=3 * DAY + 3), tick(3 * DAY + 200)),
    ]
    worker, states = serve(*EVENT_CLOCK, *ONE_PARTITION), []
    for events in stages[:2]:
        deployment.send(events)
        wait_until_saved(worker, deployment)
        states.append(latest(deployment))
    worker.stop()
    deleted = {key: states[0][key] for key in states[0].keys() - latest(deployment).keys()}
    assert deleted
    deployment.send_raw(deleted.items(), "state", 0)

    worker = serve(*EVENT_CLOCK, *ONE_PARTITION)
    deployment.send(stages[2])
    assert published(worker, deployment, 2) == replayed([event for events in stages for event in events])
    assert worker.logged("chunks_unlisted")[0]["count"] == len(deleted)
    assert not deleted.keys() & latest(deployment).keys()


def test_a_state_that_has_gone_back_in_time_stops_its_partition_until_an_operator_accepts_it(deployment, serve):
    flags = *LIVE, "--partitions", "2"
    worker = serve(*flags)
    # One region will take another event. The other will only be saved again, which moves no offset.
    deployment.send(from_now(offer("d", region="reads")), partition=0)
    deployment.send(from_now(request("r", region="waits")), partition=1)
    wait_until_saved(worker, deployment)
    worker.stop()
    earlier = [latest(deployment, number) for number in range(2)]
    worker = serve(*flags)
    deployment.send(from_now(offer("e", region="reads")), partition=0)
    wait_until_saved(worker, deployment)
    worker.wait_for(lambda: latest(deployment, 1) != earlier[1], "another commit")
    worker.stop()
    for number in range(2):
        cut_back(deployment, earlier[number], number)

    worker = serve(*flags, ready=False)
    worker.wait_for(lambda: len(worker.logged("partition_stopped")) == 2, "both partitions to stop")
    causes = {entry["partition"]: entry["cause"] for entry in worker.logged("partition_stopped")}
    assert "gone back in time: it covers" in causes[0]
    assert "gone back in time: it lacks the group's commit" in causes[1]
    worker.stop()

    async def reset_offsets():
        partitions = [TopicPartition(deployment.topic("events"), number) for number in range(2)]
        async with deployment.clients.consumer(partitions, group_id=deployment.name) as consumer:
            await consumer.commit(dict.fromkeys(partitions, 0))

    asyncio.run(reset_offsets())
    worker = serve(*flags)
    deployment.send(from_now(request("next", 0, 1, region="reads")), partition=0)
    worker.wait_for(lambda: answers(deployment.records()).get("next") in ("d", "e"), "matching to go on")
