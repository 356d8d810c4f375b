"""Failures that look like brokers that are down."""

import asyncio
import resource
import ssl
import subprocess
from contextlib import asynccontextmanager

import pytest

from stream_dera.model.errors import RouterError
from stream_dera.service.errors import BrokerError
from stream_dera.service.kafka.brokers import Brokers
from stream_dera.service.settings import Connection
from stream_dera.travel.osrm.endpoint import Endpoint
from tests.service.support import EVENT_CLOCK, answers, as_json, published
from tests.support.events import offer, request, tick

NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
KEY_USAGE = "-addext keyUsage=critical,keyCertSign,cRLSign"


def openssl(folder, arguments):
    subprocess.run(["openssl", "req", "-x509", *arguments.split()], cwd=folder, check=True, capture_output=True)


@asynccontextmanager
async def server_of_a_plain_authority(folder):
    """Yields its port. It hangs up after the handshake."""
    openssl(folder, f"{NEW_KEY} -subj /CN=authority -keyout ca.key -out ca.pem")
    extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    openssl(folder, f"{NEW_KEY} -subj /CN=broker {extensions} -CA ca.pem -CAkey ca.key -keyout own.key -out own.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "own.pem", folder / "own.key")
    async with await asyncio.start_server(lambda _, writer: writer.close(), "127.0.0.1", 0, ssl=context) as server:
        yield server.sockets[0].getsockname()[1]


async def cause_of(address, authority):
    brokers = Brokers(Connection(bootstrap_servers=[address], security_protocol="SSL", tls_ca_file=authority))
    brokers.options["ssl_context"].verify_flags |= ssl.VERIFY_X509_STRICT  # as from Python 3.13 on
    with pytest.raises(BrokerError) as refusal:
        await brokers.check()
    return str(refusal.value)


async def test_an_authority_that_only_strict_checks_refuse_is_named_with_a_remedy_that_works(tmp_path):
    async with server_of_a_plain_authority(tmp_path) as port:
        cause = await cause_of(f"127.0.0.1:{port}", tmp_path / "ca.pem")
        assert [words in cause for words in ("key usage extension", "3.13", KEY_USAGE)] == [True] * 3
        openssl(tmp_path, f"{KEY_USAGE} -subj /CN=authority -key ca.key -out ca.pem")
        assert "it hung up" in await cause_of(f"127.0.0.1:{port}", tmp_path / "ca.pem")
        assert "for another name" in await cause_of(f"localhost:{port}", tmp_path / "ca.pem")


async def test_a_routers_certificate_is_explained_too(tmp_path):
    async with server_of_a_plain_authority(tmp_path) as port:
        with pytest.raises(RouterError, match=r"its certificate is not trusted .*SSL_CERT_FILE"):
            await asyncio.to_thread(
                Endpoint(f"https://127.0.0.1:{port}").get, "/", asyncio.get_running_loop().time() + 60
            )


def test_a_worker_that_runs_out_of_descriptors_says_so_and_goes_on_when_it_has_more(deployment, serve):
    worker = serve(*EVENT_CLOCK, "--partitions", "1", "--broker-timeout", "2")
    allowed = resource.prlimit(worker.child.pid, resource.RLIMIT_NOFILE)
    assert allowed[0] == allowed[1]
    resource.prlimit(worker.child.pid, resource.RLIMIT_NOFILE, (5, allowed[1]))
    deployment.send(as_json(offer("d"), request("r"), tick(200)))
    [failure, *_] = worker.wait_for(lambda: worker.logged("partition_failed"), "the failure")
    assert "run out of file descriptors (its limit is 5); raise the limit" in failure["cause"]
    resource.prlimit(worker.child.pid, resource.RLIMIT_NOFILE, allowed)
    assert answers(published(worker, deployment, 2)) == {"r": "d"}
