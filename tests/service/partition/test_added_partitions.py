"""Events topics that have more partitions than the group."""

from aiokafka.admin import NewPartitions

from tests.service.support import EVENT_CLOCK, QUICK_GROUP, answers, as_json, record, replayed, wait_until_saved
from tests.support.events import location, offer, request, tick
from tools.cluster import Deployment, wait_for
from tools.faults.checks import by_region


def grow(deployment, count, *kinds):
    topics = {deployment.topic(kind): NewPartitions(count) for kind in kinds}
    deployment.admin(lambda admin: admin.create_partitions(topics))
    described = lambda: deployment.admin(lambda admin: admin.describe_topics(list(topics)))  # noqa: E731
    wait_for(lambda: all(len(topic["partitions"]) == count for topic in described()), "the partitions")


def test_added_partitions_are_read_once_and_no_region_is_in_two_places(broker, serve, tmp_path):
    deployment = Deployment(broker, inputs=("drivers", "riders"))
    deployment.create("drivers", 2)
    deployment.create("riders", 1)
    flags = *EVENT_CLOCK, *QUICK_GROUP, "--idle-topic-wait", "0"
    first = serve(*flags, on=deployment)
    deployment.send(as_json(offer("d", region="old", seats=5)), "drivers", 1)
    wait_until_saved(first, deployment)

    grow(deployment, 5, "riders")
    for number in range(5):
        deployment.send(as_json(request(f"r{number}", region="old", latest_arrival=9000)), "riders", number)
    grow(deployment, 4, "drivers")
    # A location has no id that would hide its being read twice.
    deployment.send(as_json(offer("e", region="new"), location("e", 1, at=1, region="new")), "drivers", 2)
    first.wait_for(lambda: first.metric("events_total") == 8, "every event")
    assert sorted(entry["now"] for entry in first.logged("partitions_added")) == [4, 5]

    # An operator may well think that the group's own topics have to grow too.
    grow(deployment, 4, "state", "trace", "forwarded")
    second = serve(*flags, "--partitions", "4", on=deployment)
    wait_for(lambda: sorted([first.partitions, second.partitions]) == [[0], [1]], "a partition each")
    assert second.logged("partitions_ignored")[0]["cause"] == "the group began with 2"
    first.kill()
    deployment.send(as_json(request("n", at=2, region="new"), tick(300, region="new")), "riders", 3)
    deployment.send(as_json(tick(300, region="old")), "drivers", 3)
    expected = {"n": "e"} | {f"r{number}": "d" for number in range(5)}
    second.wait_for(lambda: answers(deployment.records()).keys() == expected.keys(), "all answers")
    assert answers(deployment.records()) == expected
    assert (second.metric("events_total"), deployment.records("dead-letters")) == (3, [])
    homes = {claim["region"]: claim["partition"] for claim in deployment.records("regions") if "region" in claim}
    assert homes == {"old": 1, "new": 0}
    assert "Recorded 11 events" in record(deployment, tmp_path / "log.jsonl")
    assert by_region(replayed(tmp_path / "log.jsonl")) == by_region(deployment.records())
