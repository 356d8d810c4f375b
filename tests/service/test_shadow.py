"""A second group beside production."""

from tests.service.support import EVENT_CLOCK, ONE_PARTITION, QUICK_GROUP, answers, as_json, published, wait_until_saved
from tests.support.events import offer, request, tick
from tools.cluster import Deployment, stream_dera

FLAGS = *EVENT_CLOCK, *ONE_PARTITION, *QUICK_GROUP
FORK = "--shadow", "--fork"


def test_a_shadow_matches_from_its_first_start_on_and_leaves_production_alone(deployment, serve):
    own = Deployment(deployment.broker, f"{deployment.name}-shadow")
    production = serve(*FLAGS)
    deployment.send([*as_json(offer("old driver"), request("old"), tick(200)), b"old noise"])
    published(production, deployment, 1, "dead-letters")
    shadow = serve(*FLAGS, "--shadow")
    shadow.wait_for(own.committed, "its first commit")
    shadow.kill()

    later = offer("d", 50, at=201), request("party", 50, 55, seats=2, at=202), tick(400)
    deployment.send([*as_json(*later), b"new noise"])
    shadow = serve(*FLAGS, "--shadow")
    assert answers(published(shadow, own, 2)) == {"party": "d"}
    assert [letter["raw"] for letter in published(shadow, own, 1, "dead-letters")] == ["new noise"]
    riders = [record.get("rider_id") for record in published(production, deployment, 4)]
    assert riders == [None, "old", None, "party"]
    assert len(published(production, deployment, 2, "dead-letters")) == 2
    assert (shadow.logged("rival_group"), production.logged("partition_failed")) == ([], [])


def test_a_fork_knows_productions_drivers_and_promises_and_goes_its_own_way(deployment, serve):
    own, flags = Deployment(deployment.broker, f"{deployment.name}-shadow"), (*FLAGS, "--partitions", "2")
    assert "--fork: there is no topic" in stream_dera("serve", *deployment.flags, *FORK, "--http", ":0").stderr
    production = serve(*flags)
    deployment.send(as_json(offer("d"), request("old", 1, 9), tick(200)), partition=1)
    published(production, deployment, 2)
    wait_until_saved(production, deployment)
    shadow = serve(*flags, *FORK, "--max-riders", "1")
    shadow.wait_for(lambda: len(own.committed()) == 2, "its first commits")
    shadow.kill()

    shadow = serve(*flags, *FORK, "--max-riders", "1")
    deployment.send(as_json(request("new", 6, 8, at=201, latest_pickup=420), tick(450)), partition=0)
    assert answers(published(shadow, own, 1)) == {"new": "no_driver"}
    assert answers(published(production, deployment, 4)) == {"old": "d", "new": "d"}
    deployment.send(as_json(request("later", 9, 10, at=700), tick(700), tick(900)), partition=1)
    assert answers(published(shadow, own, 3))["later"] == "d"
    assert production.logged("partition_failed") == []


def test_a_second_group_that_publishes_to_the_same_topic_is_reported_by_both(deployment, serve):
    first = serve(*FLAGS)
    second = serve(*FLAGS, "--group", f"{deployment.name}-second")
    for worker, rival in (second, deployment.name), (first, f"{deployment.name}-second"):
        entry = worker.wait_for(lambda: worker.logged("rival_group"), "the report")[0]  # noqa: B023
        assert (entry["level"], entry["groups"], entry["topic"]) == ("error", [rival], deployment.topic("assignments"))
        assert worker.metric("rival_groups") == 1
    second.stop()
    first.wait_for(lambda: first.metric("rival_groups") == 0, "the all-clear")
