import pytest

from tests.support.kafka import own_broker

PASSWORD = "correctHorse7"


@pytest.fixture(scope="session")
def private_broker(tmp_path_factory):
    """One that tests may restart, and that also listens with TLS and SASL."""
    with own_broker(tmp_path_factory.mktemp("private-broker"), PASSWORD) as broker:
        yield broker
