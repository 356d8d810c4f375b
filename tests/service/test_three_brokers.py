"""What only shows with replicas. The tests share one cluster, and leave it whole."""

import signal

import pytest
from structlog.testing import capture_logs

from tests.service.support import LIVE, answers, from_now, prepare, published, settings_of
from tests.support.events import offer, request
from tests.support.kafka import need_kafka
from tools.cluster import Cluster, Deployment, wait_for
from tools.fault_run import IN_A_RECOVERY, NO_FAULT, fault_run, longest_waits
from tools.faults.answers import answer_problems, is_settled

CARELESS_DEFAULTS = ["unclean.leader.election.enable=true", "default.replication.factor=1"]


@pytest.fixture(scope="module")
def running_cluster(tmp_path_factory):
    need_kafka()
    with Cluster(tmp_path_factory.mktemp("cluster"), CARELESS_DEFAULTS) as started:
        yield started.wait_until_ready()


@pytest.fixture
def cluster(running_cluster):
    wait_for(running_cluster.is_whole, "the cluster", 180)
    return running_cluster


def topics_once_listed(cluster, deployment, count):
    """Any broker may answer, and each hears of a new topic a moment after the controller has made it."""
    topics = [topic for topic in cluster.metadata()["topics"] if topic["topic"].startswith(deployment.name)]
    return topics if len(topics) >= count else None


def test_topics_that_are_made_while_a_broker_is_down_are_as_safe_as_with_all_up(cluster):
    deployment, down = Deployment(cluster.address), cluster.brokers[2]
    down.stop()
    try:
        wait_for(lambda: cluster.live_nodes() == {1, 3}, "the cluster to drop it")
        assert prepare(deployment).unsafe == set()
        topics = wait_for(lambda: topics_once_listed(cluster, deployment, 7), "a broker to list the new topics")
        assert len(topics) == 7
        assert {len(partition["replicas"]) for topic in topics for partition in topic["partitions"]} == {3}
        for kind in ("events", "assignments", "state"):
            settings = settings_of(deployment, kind)
            assert (settings["min.insync.replicas"], settings["unclean.leader.election.enable"]) == ("2", "false")
    finally:
        down.start()


def test_existing_topics_that_a_failure_could_harm_are_reported(cluster):
    deployment, clean = Deployment(cluster.address), {"unclean.leader.election.enable": "false"}
    deployment.create("events", 1, replicas=1)
    deployment.create("assignments", 1, replicas=3)
    deployment.create("trace", 1, clean | {"min.insync.replicas": "1"}, replicas=3)
    deployment.create("state", 1, clean | {"cleanup.policy": "compact", "delete.retention.ms": "3600000"}, replicas=3)
    deployment.create("dead-letters", 1, clean, replicas=3)
    with capture_logs() as logs:
        unsafe = prepare(deployment).unsafe
    causes = {entry["topic"]: entry["cause"] for entry in logs if entry["event"] == "topic_unsafe"}
    advice = {
        "events": "raise that to 3",
        "assignments": "unclean.leader.election.enable=false",
        "trace": "min.insync.replicas=2",
        "state": "delete.retention.ms=604800000",
    }
    assert unsafe == causes.keys() == set(map(deployment.topic, advice))
    assert all(words in causes[deployment.topic(kind)] for kind, words in advice.items())


def test_a_frozen_broker_is_left_when_the_cluster_drops_it_and_not_at_our_timeout(cluster, serve):
    """With a timeout of ten minutes, any wait for that broker would outlast the test."""
    deployment = Deployment(cluster.address)
    flags = *LIVE, "--broker-timeout", "600"
    worker = serve(*flags, on=deployment)
    deployment.send(from_now(offer("d"), request("before")))
    published(worker, deployment, 2)
    frozen = cluster.brokers[deployment.admin(lambda admin: admin.find_coordinator(f"{deployment.name}-0", 1))]
    frozen.send_signal(signal.SIGSTOP)
    try:
        deployment.send(from_now(request("during")))
        worker.wait_for(lambda: "during" in answers(deployment.records()), "an answer")
        assert worker.stop() == 0
        heir = serve(*flags, on=deployment, ready=False)
        deployment.send(from_now(request("restored")))
        heir.wait_for(lambda: "restored" in answers(deployment.records()), "the heir's answer")
    finally:
        frozen.send_signal(signal.SIGCONT)
    riders = [record["rider_id"] for record in deployment.records() if record["type"] == "assigned"]
    assert riders == ["before", "during", "restored"]


def test_no_rider_is_lost_or_doubled_in_a_short_fault_run(cluster, tmp_path):
    faults = ["freeze_in_transaction", "freeze_group_coordinator", "kill_in_transaction", "kill_leader", "leave"]
    report = fault_run(tmp_path, cluster, faults, seed=1, regions=4, settings=["--answer-within", "1"])
    assert report.findings.problems == []
    assert report.longest_wait_seconds.keys() >= set(faults)
    assert min(report.findings.served, report.findings.forwarded_events, report.findings.restores) > 0
    assert report.findings.records.keys() >= {"accepted", "quote", "change_refused"}


def test_the_run_notices_an_answer_that_is_missing_or_doubled():
    kinds = {"r": "ride_request", "q": "quote_request", "c": "ride_change"}
    events = [{"type": kind, "id": name, "region": "a", "rider_id": "r"} for name, kind in kinds.items()]
    said = {"r": "accepted", "q": "quote", "c": "change_refused"}
    records = [{"type": kind, "request_id": name, "region": "a", "rider_id": "r"} for name, kind in said.items()]
    assert [len(answer_problems(events, some)) for some in (records, records[:1], records * 2)] == [0, 2, 3]
    assert not is_settled(events, records)
    assert is_settled(events, [records[0] | {"type": "assigned"}, *records[1:]])


def test_a_wait_counts_for_the_last_fault_before_its_answer():
    periods = [(10, NO_FAULT), (20, "kill"), (30, IN_A_RECOVERY)]
    waits = [(1, 9), (11, 12), (19, 25), (26, 27), (29, 33)]
    assert longest_waits(periods, waits) == {NO_FAULT: 1, "kill": 6, IN_A_RECOVERY: 4}
