"""Fixtures for tests that need Apache Kafka. They are loaded for every test by tests/conftest.py."""

import contextlib
import functools
import os
import subprocess

import pytest

from tests.support.parts import missing
from tools.cluster import LOCAL_KAFKA, Broker, Deployment, Worker

EXISTING_BROKER = "STREAM_DERA_TEST_BROKER"


@functools.cache
def _why_no_kafka():
    fetch = subprocess.run([*LOCAL_KAFKA, "--fetch"], capture_output=True, text=True)
    return fetch.stderr.strip().splitlines()[-1] if fetch.returncode else None


def need_kafka():
    if cause := _why_no_kafka():
        missing(f"the Kafka tests need a broker ({cause})")


@contextlib.contextmanager
def own_broker(folder, password=None):
    """A broker that the test may stop or secure, whatever the environment names."""
    need_kafka()
    with Broker(folder, password) as started:
        yield started.wait_until_ready()


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """HOST:PORT of the broker named by STREAM_DERA_TEST_BROKER, or else of one started here."""
    if address := os.environ.get(EXISTING_BROKER):
        yield address
        return
    with own_broker(tmp_path_factory.mktemp("broker")) as started:
        yield started.address


@pytest.fixture
def deployment(broker):
    """Fresh topic and group names, with `send`, `records` and the flags that point a command at them."""
    return Deployment(broker)


@pytest.fixture
def serve(deployment, tmp_path):
    """Starts `stream-dera serve` with extra flags and returns the Worker, which is killed after the test."""
    with contextlib.ExitStack() as workers:

        def start(*flags, ready=True, on=deployment, environment=None):
            worker = workers.enter_context(Worker(on, tmp_path, *flags, environment=environment))
            return worker.wait_until_ready() if ready else worker

        yield start
