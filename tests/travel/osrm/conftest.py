import pytest

from tests.support.osrm import Proxy, town_router


@pytest.fixture(scope="package")
def router():
    with town_router() as url:
        yield url


@pytest.fixture
def proxy(router):
    with Proxy(router) as server:
        yield server
