"""Settings, topics and security."""

import asyncio
import logging

import pytest
import structlog
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from click.testing import CliRunner

from stream_dera.cli import main
from stream_dera.model.errors import StreamDeraError
from stream_dera.service.errors import BrokerError
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.topics import prepare_topics, service_topics
from stream_dera.service.logs import configure_logs
from stream_dera.service.settings import Connection, Service
from tests.service.conftest import PASSWORD
from tests.service.support import EVENT_CLOCK, ONE_PARTITION, answers, as_json, published
from tests.support.events import offer, request, tick
from tools.cluster import Deployment


def prepare(deployment, **settings):
    service = Service(
        bootstrap_servers=[deployment.broker],
        events_topic=[deployment.topic(kind) for kind in deployment.inputs],
        group=deployment.name,
        assignments_topic=deployment.topic("assignments"),
        dead_letters_topic=deployment.topic("dead-letters"),
        **settings,
    )
    return asyncio.run(prepare_topics(Clients(service), service, service_topics(service)))


def test_missing_topics_are_created_to_fit_the_events(deployment):
    deployment.create("events", 3)
    assert prepare(deployment, partitions=8) == prepare(deployment) == 3
    state = ConfigResource(ConfigResourceType.TOPIC, deployment.topic("state"), {"cleanup.policy": None})
    [reply] = deployment.admin(lambda admin: admin.describe_configs([state]))
    assert reply.resources[0][4][0][:2] == ("cleanup.policy", "compact")


@pytest.mark.parametrize(
    ("kind", "partitions", "settings", "advice"),
    [
        ("riders", 3, {}, "same number of partitions, but .*drivers has 2, .*riders has 3"),
        ("state", 1, {"cleanup.policy": "compact"}, "same number of partitions"),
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
    with pytest.raises(BrokerError, match=r"cannot create the topic .* create it with 4 partitions and cleanup"):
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


def test_a_worker_matches_over_tls_with_scram_and_never_logs_the_password(private_broker, serve):
    deployment = Deployment(private_broker.address)
    flags = (
        "--security-protocol",
        "SASL_SSL",
        "--sasl-username",
        "local",
        "--tls-ca-file",
        str(private_broker.certificate),
    )
    worker = serve(
        *(*EVENT_CLOCK, *ONE_PARTITION, *flags, "--log-level", "debug"),
        on=Deployment(private_broker.secure_address, deployment.name),
        environment={"STREAM_DERA_SASL_PASSWORD": PASSWORD},
    )
    deployment.send(as_json(offer("d"), request("r"), tick(200)))
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
    assert worker.stop() == 0
    assert PASSWORD not in worker.output


def log_in(broker, **settings):
    usual = {
        "bootstrap_servers": [broker.secure_address],
        "security_protocol": "SASL_SSL",
        "sasl_username": "local",
        "sasl_password": PASSWORD,
        "tls_ca_file": broker.certificate,
    }
    return asyncio.run(Clients(Connection(**usual | settings)).check())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_plain_logs_in_with_a_password_from_a_file(private_broker, tmp_path, encoding):
    secret = tmp_path / "password"
    settings = {"sasl_mechanism": "PLAIN", "sasl_password": None, "sasl_password_file": secret}
    secret.write_bytes(f"{PASSWORD}\r\n".encode(encoding))
    log_in(private_broker, **settings)
    secret.write_bytes("mistaken".encode(encoding))
    with pytest.raises(BrokerError, match="Authentication failed"):
        log_in(private_broker, **settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sasl_password": "mistaken"}, "Authentication failed"),
        ({"sasl_mechanism": "SCRAM-SHA-256"}, "--sasl-mechanism"),
        ({"tls_ca_file": None}, "certificate is not trusted"),
        ({"tls_ca_file": "absent.pem"}, "--tls-ca-file absent.pem: No such file"),
        ({"tls_cert_file": __file__}, "not a PEM pair"),
        ({"security_protocol": "SASL_PLAINTEXT", "tls_ca_file": None}, "--security-protocol"),
    ],
)
def test_a_failed_login_names_its_cause(private_broker, settings, cause):
    with pytest.raises(StreamDeraError, match=cause) as failure:
        log_in(private_broker, **settings)
    assert PASSWORD not in str(failure.value)
    assert "mistaken" not in str(failure.value)
