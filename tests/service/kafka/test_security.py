"""Passwords, certificates, tokens and ACLs, on a real broker."""

import asyncio
import base64
import json
import time

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
)

from stream_dera.model.errors import StreamDeraError
from stream_dera.service.errors import BrokerError
from stream_dera.service.kafka.clients import Clients
from stream_dera.service.kafka.topic_rules import service_topics
from stream_dera.service.settings import Connection
from tests.service.conftest import PASSWORD
from tests.service.support import EVENT_CLOCK, ONE_PARTITION, answers, as_json, prepare, published, service_of
from tests.support.events import offer, request, tick
from tools.cluster import Deployment, stream_dera, wait_for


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


def test_a_worker_matches_with_a_client_certificate_and_is_told_when_it_lacks_one(private_broker, serve):
    deployment, data = Deployment(private_broker.address), private_broker.data
    secured = Deployment(private_broker.certificate_address, deployment.name)
    tls = "--security-protocol", "SSL", "--tls-ca-file", str(private_broker.certificate)
    certificate = "--tls-cert-file", str(data / "client.pem"), "--tls-key-file", str(data / "client.key")
    worker = serve(*EVENT_CLOCK, *ONE_PARTITION, *tls, *certificate, on=secured)
    deployment.send(as_json(offer("d"), request("r"), tick(200)))
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
    assert "--tls-cert-file" in stream_dera("record", *secured.input_flags, *tls).stderr


def write_token(path, user, seconds=3600):
    parts = {"alg": "none"}, {"sub": user, "iat": time.time() - 60, "exp": time.time() + seconds}
    encoded = [base64.urlsafe_b64encode(json.dumps(part).encode()).rstrip(b"=").decode() for part in parts]
    path.write_text(".".join(encoded) + ".\n")
    return encoded[1]


class TokenUser:
    """A deployment whose workers log in with a token, as a user who has no rights until they are granted."""

    def __init__(self, broker, folder):
        self.deployment, self.token = Deployment(broker.address), folder / "token"
        self.secured = Deployment(broker.secure_address, self.deployment.name)
        self.flags = "--security-protocol", "SASL_SSL", "--tls-ca-file", str(broker.certificate)
        self.flags += "--sasl-mechanism", "OAUTHBEARER", "--sasl-token-file", str(self.token)
        # The events and the outputs are not under its prefix, so that the rights on them are tested by themselves.
        self.group = f"{self.deployment.name}-group"
        self.serving = *EVENT_CLOCK, *self.flags, "--group", self.group, "--partitions", "2"
        write_token(self.token, self.deployment.name)

    def grant(self, kind, name, *operations):
        pattern = ResourcePatternType.PREFIXED if name.endswith("*") else ResourcePatternType.LITERAL
        who = f"User:{self.deployment.name}", "*"
        acls = [
            AclBinding(ResourceType[kind], name.rstrip("*"), pattern, *who, AclOperation[op], AclPermissionType.ALLOW)
            for op in operations
        ]
        admin = AdminClient({"bootstrap.servers": self.deployment.broker})
        for created in admin.create_acls(acls).values():
            created.result(60)

    def grant_the_documented_rights(self, *more):
        topic = self.deployment.topic
        self.grant("TOPIC", topic("events"), "READ", "DESCRIBE_CONFIGS", *more)
        for output in ("assignments", "dead-letters"):
            self.grant("TOPIC", topic(output), "WRITE", "DESCRIBE_CONFIGS", *more)
        self.grant("TOPIC", f"{self.group}-*", "READ", "WRITE", "DESCRIBE_CONFIGS", *more)
        self.grant("GROUP", self.group, "READ")
        self.grant("TRANSACTIONAL_ID", f"{self.group}-*", "WRITE")

    def create_topics(self, *, forwarded):
        service = service_of(self.deployment).model_copy(update={"group": self.group})
        topics = [topic for topic in service_topics(service) if forwarded or not topic.optional]
        prepare(self.deployment, topics, partitions=2)


@pytest.fixture
def user(private_broker, tmp_path):
    return TokenUser(private_broker, tmp_path)


def test_a_worker_reads_its_token_file_again_and_never_logs_a_token(user, serve):
    write_token(user.token, "local")
    worker = serve(*user.serving, "--log-level", "debug", on=user.secured)
    # The claim of a new region needs a new connection.
    secrets = [write_token(user.token, "local", seconds=-1)]
    user.deployment.send(as_json(offer("d"), request("r"), tick(200)))
    worker.wait_for(lambda: "was refused; has it expired?" in worker.get("/readyz")[1], "the expired token to be used")
    assert "was refused; has it expired?" in stream_dera("record", *user.secured.input_flags, *user.flags).stderr
    secrets.append(write_token(user.token, "local"))
    assert answers(published(worker, user.deployment, 2)) == {"r": "d"}
    assert not any(secret in worker.output for secret in secrets)


def test_a_connection_that_ends_with_its_token_is_made_again_with_the_next(private_broker, tmp_path):
    token = tmp_path / "token"
    write_token(token, "local")
    settings = {"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER", "sasl_token_file": token}
    address, deployment = [private_broker.secure_address], Deployment(private_broker.address)
    clients = Clients(Connection(bootstrap_servers=address, tls_ca_file=private_broker.certificate, **settings))
    deployment.create("events", 1)

    async def send_across_the_expiry():
        write_token(token, "local", seconds=5)
        async with clients.producer(deployment.name) as producer:
            write_token(token, "local")
            for value, pause in (b"before", 5.5), (b"after", 0):
                async with clients.deadline(), producer.transaction():
                    await producer.send_and_wait(deployment.topic("events"), value)
                await asyncio.sleep(pause)

    asyncio.run(send_across_the_expiry())
    assert wait_for(lambda: deployment.messages("events")[1:], "the second")[0].value == b"after"


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), ("", "token alone"), ("a b", "token alone")])
def test_a_token_file_that_cannot_be_used_is_named(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "token").write_text(content)
    settings = {"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER", "sasl_token_file": tmp_path / "token"}
    with pytest.raises(StreamDeraError, match=f"--sasl-token-file .*{cause}"):
        Clients(Connection(**settings))


def test_without_create_every_missing_topic_is_named_and_with_it_the_documented_acls_are_enough(user, serve):
    user.grant_the_documented_rights()
    done = stream_dera("serve", *user.secured.flags, *user.serving, "--http", "127.0.0.1:0")
    [line] = done.stderr.splitlines()
    kinds = "events", "assignments", "dead-letters", "group-state", "group-trace", "group-regions", "group-forwarded"
    assert [kind for kind in kinds if f"{user.deployment.topic(kind)} with" not in line] == []

    user.grant_the_documented_rights("CREATE")
    worker = serve(*user.serving, on=user.secured)
    user.deployment.send(as_json(offer("d")), partition=0)
    worker.wait_for(lambda: worker.metric("events_total"), "the region")
    user.deployment.send(as_json(request("r"), tick(200)), partition=1)
    assert answers(published(worker, user.deployment, 2)) == {"r": "d"}
    assert [json.loads(line)["event"] for line in worker.output.splitlines() if '"info"' not in line] == [
        "region_split"
    ]
    looked = stream_dera("inspect", *user.secured.flags, *user.flags, "--group", user.group, "--rider", "nobody")
    assert "no rider 'nobody'" in looked.stderr


def test_a_worker_that_may_not_create_the_forwarded_topic_starts_and_uses_it_once_it_is_there(user, serve):
    deployment = user.deployment
    user.create_topics(forwarded=False)
    user.grant_the_documented_rights()
    worker = serve(*user.serving, on=user.secured)
    assert f"create {user.group}-forwarded with 2 partitions" in worker.logged("topic_missing")[0]["advice"]
    deployment.send(as_json(offer("d")), partition=0)
    worker.wait_for(lambda: worker.metric("events_total"), "the region")
    misplaced = as_json(request("r"), tick(200))
    deployment.send(misplaced, partition=1)
    assert f"create {user.group}-forwarded" in published(worker, deployment, 2, "dead-letters")[0]["cause"]

    user.create_topics(forwarded=True)
    wait_for(lambda: len(worker.logged("partition_restored")) == 4, "the topic to be found")
    deployment.send(misplaced, partition=1)
    assert answers(published(worker, deployment, 2)) == {"r": "d"}


def test_a_missing_acl_is_named(user, serve):
    user.create_topics(forwarded=True)
    user.grant("TOPIC", f"{user.deployment.name}-*", "READ", "WRITE", "DESCRIBE_CONFIGS")
    user.grant("GROUP", user.group, "READ")
    worker = serve(*user.serving, on=user.secured, ready=False)
    words = f"lacks an ACL on the transactional id {user.group}-0"
    worker.wait_for(lambda: words in worker.get("/readyz")[1], "readiness to name it")
