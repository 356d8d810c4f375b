"""Settings and topics."""

import logging

import pytest
import structlog
from click.testing import CliRunner
from structlog.testing import capture_logs

from stream_dera.cli import main
from stream_dera.service.errors import BrokerError
from stream_dera.service.kafka.topic_rules import COMPACTED, Topic
from stream_dera.service.logs import configure_logs
from stream_dera.service.settings import Service
from tests.service.support import prepare, settings_of
from tests.support.kafka import need_kafka
from tools.cluster import Broker, Deployment


def test_missing_topics_are_created_to_fit_the_events(deployment):
    deployment.create("events", 3)
    with capture_logs() as logs:
        assert prepare(deployment, partitions=8)[:3] == prepare(deployment)[:3] == (3, set(), set())
        prepare(deployment, partitions=3)
    [warning] = [entry for entry in logs if entry["log_level"] == "warning"]
    assert (warning["flag"], warning["cause"]) == ("--partitions 8", "a topic that exists already has 3")
    state = settings_of(deployment, "state")
    assert (state["cleanup.policy"], int(state["delete.retention.ms"]) / 86_400_000) == ("compact", 7)


def test_tuning_that_the_broker_refuses_is_left_out_with_a_warning(deployment):
    tuning = {"segment.bytes": "1", "segment.ms": "600000", "min.cleanable.dirty.ratio": "2"}
    with capture_logs() as logs:
        prepare(deployment, [Topic(deployment.topic("state"), (COMPACTED,), tuning=tuning)])
    refused = {entry["setting"] for entry in logs if entry["event"] == "topic_setting_refused"}
    assert refused == {"segment.bytes=1", "min.cleanable.dirty.ratio=2"}
    assert settings_of(deployment, "state").items() >= {"cleanup.policy": "compact", "segment.ms": "600000"}.items()


def test_no_topic_is_made_with_fewer_replicas_than_the_cluster_is_set_up_for(tmp_path):
    """Two of its three brokers have never been up, so nothing but the settings tells of them."""
    need_kafka()
    with Broker(tmp_path, settings=["transaction.state.log.replication.factor=3"]) as broker:
        deployment = Deployment(broker.wait_until_ready().address)
        with pytest.raises(BrokerError, match="start every broker, or set --replication-factor"):
            prepare(deployment)
        assert deployment.admin(lambda admin: admin.list_topics()) == []
        assert prepare(deployment, replication_factor=1).missing == set()


@pytest.mark.parametrize(
    ("kind", "partitions", "settings", "advice"),
    [
        ("trace", 1, {}, "has 2 partitions, but .*trace has only 1; add the rest"),
        ("state", 2, {}, "has cleanup.policy=delete; set cleanup.policy=compact"),
        ("state", 2, {"cleanup.policy": "compact,delete"}, "set cleanup.policy=compact"),
        ("riders", 2, {"cleanup.policy": "compact"}, "set cleanup.policy=delete"),
        ("dead-letters", 1, {"max.message.bytes": "9000"}, "set max.message.bytes=1000000"),
        ("regions", 1, {}, "set retention.ms=-1"),
    ],
)
def test_a_topic_that_would_lose_rides_is_refused_with_what_to_change(broker, kind, partitions, settings, advice):
    deployment = Deployment(broker, inputs=("drivers", "riders"))
    deployment.create("drivers", 2)
    deployment.create(kind, partitions, settings)
    with pytest.raises(BrokerError, match=advice):
        prepare(deployment)


def test_a_topic_that_cannot_be_created_says_how_to_create_it(deployment):
    with pytest.raises(BrokerError, match=r"cannot create the missing topics .*-events with 4 partitions and cleanup"):
        prepare(deployment, replication_factor=99)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--bootstrap-servers", "127.0.0.1:99999"], "HOST:PORT"),
        (["--events-topic", "a b"], "letters, digits"),
        (["--events-topic", "ride-assignments"], "two purposes"),
        (["--events-topic", "a,a"], "twice"),
        (["--security-protocol", "sasl_ssl"], "--sasl-username"),
        (["--sasl-username", "me"], "--security-protocol"),
        (["--fork"], "--shadow"),
        (["--sasl-token-file", "token"], "--sasl-mechanism OAUTHBEARER"),
        (["--security-protocol", "sasl_ssl", "--sasl-mechanism", "oauthbearer"], "--sasl-token-file"),
        (["--tls-ca-file", "ca.pem"], "--security-protocol"),
        (["--sasl-password", "hunter2"], "STREAM_DERA_SASL_PASSWORD"),
    ],
)
def test_settings_that_cannot_work_are_refused_in_one_line(flags, words):
    result = CliRunner().invoke(main, ["serve", *flags])
    [line] = result.stderr.splitlines()
    assert (result.exit_code, words in line, "hunter2" in line) == (2, True, False)


def test_http_binds_to_loopback_unless_told():
    assert Service().http.startswith("127.0.0.1:")


def test_users_text_cannot_forge_a_log_line(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    try:
        configure_logs("warning", "text")
        structlog.get_logger("stream_dera").error("region_split", region="a\n\x1b[2Jb")
    finally:
        structlog.reset_defaults()
    [line] = capsys.readouterr().err.splitlines()
    assert line.isprintable()
