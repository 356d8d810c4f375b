import base64

import numpy as np
import pytest
from structlog.testing import capture_logs

from stream_dera.model.errors import InputError, RouterError
from stream_dera.travel.osrm.breaker import PAUSE_S, RELAPSE_S, Breaker
from stream_dera.travel.osrm.client import Osrm
from stream_dera.travel.osrm.roads import Roads
from stream_dera.travel.straight import StraightLine
from tests.support.osrm import EAST, OFF_MAP, WEST
from tests.travel.osrm.asking import all_pairs, leg, positions, roads, scattered
from tools.cluster import free_port

STRAIGHT = StraightLine(speed_kmh=30, circuity=1.3)


def down(request):
    return request.answer(503, b"<h1>down</h1>")


def hang(request):
    return request.server.closing.wait()


def drip(request):
    request.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
    while not request.server.closing.wait(0.02):
        request.wfile.write(b" ")
    return True


def answering(status, body):
    return lambda request: request.answer(status, body)


FAULTS = {
    "down": (down, "answered HTTP 503"),
    "hangs": (hang, "did not answer in time"),
    "drips": (drip, "did not answer in time"),
    "hangs up": (lambda request: True, "closed the connection"),
    "redirects": (answering(302, b""), "answered HTTP 302"),
    "a web page": (answering(200, b"<html>"), "not OSRM's"),
    "other JSON": (answering(200, b"[1]"), "not OSRM's"),
    "no content": (answering(200, b'{"code": "Ok"}'), "not OSRM's"),
    "always too big": (answering(400, b'{"code": "TooBig"}'), "answered TooBig"),
}


@pytest.fixture(params=FAULTS)
def faulty(request, proxy):
    proxy.fault, cause = FAULTS[request.param]
    return {"url": proxy.url, "osrm_timeout": 0.2 if "time" in cause else 60}, cause


def test_without_a_fallback_a_failure_names_the_router_and_the_cause(faulty):
    settings, cause = faulty
    with pytest.raises(RouterError, match=f"the router at {settings['url']} .*{cause}"):
        leg(roads(**settings), WEST, EAST)
    with pytest.raises(RouterError, match=cause):
        positions(roads(**settings), WEST, EAST, [0.5])


def test_with_a_fallback_a_failure_gives_straight_lines_a_count_and_a_log_line(faulty):
    (settings, cause), errors = faulty, []
    travel = roads(**settings, fall_back=True, on_error=lambda: errors.append(1), speed_kmh=30, circuity=1.3)
    with capture_logs() as lines:
        assert leg(travel, WEST, EAST) == leg(STRAIGHT, WEST, EAST)
        assert positions(travel, WEST, EAST, [0.3]) == pytest.approx(positions(STRAIGHT, WEST, EAST, [0.3]))
    assert errors == [1]
    assert [cause in line["cause"] for line in lines] == [True]


def test_a_closed_port_is_named():
    with pytest.raises(RouterError, match="cannot be reached: Connection refused"):
        leg(roads(f"http://127.0.0.1:{free_port()}"), WEST, EAST)


def test_a_failed_router_is_left_alone_then_tried_again_and_no_stand_in_is_cached(proxy, router):
    now = 0.0
    travel = Roads(Osrm(proxy.url, 0.5), timeout=60, stand_in=STRAIGHT, breaker=Breaker(lambda: now))
    proxy.fault = down
    with capture_logs() as lines:
        for now, asked in [(0, 1), (PAUSE_S - 1, 1), (PAUSE_S, 2), (PAUSE_S + 1, 2)]:  # noqa: B007
            assert leg(travel, WEST, EAST) == leg(STRAIGHT, WEST, EAST)
            assert len(proxy.requests) == asked
        proxy.fault, now = None, 2 * PAUSE_S
        assert leg(travel, WEST, EAST) == leg(roads(router), WEST, EAST)
    assert [line["log_level"] for line in lines] == ["warning", "info"]


def test_known_legs_still_hold_during_an_outage(proxy):
    travel = roads(proxy.url, fall_back=True)
    points, pairs = np.array([WEST, EAST, OFF_MAP]), np.array([[0, 1], [0, 2], [1, 0]])
    before = travel.legs(points, pairs[:2]).km
    proxy.fault = down
    during = travel.legs(points, pairs).km
    assert during[:2].tolist() == before.tolist()
    assert during[2] < 1


def test_a_router_that_hangs_up_on_everything_does_not_shrink_later_requests(proxy):
    client = Osrm(proxy.url, 0.5)
    limits, proxy.fault = client.limits, lambda request: True
    with pytest.raises(RouterError, match="closed the connection"):
        Roads(client, timeout=60).legs(scattered(60), all_pairs(60))
    assert client.limits == limits


def test_one_dropped_connection_is_not_an_outage(proxy):
    proxy.fault = lambda request: len(proxy.requests) == 1
    assert leg(roads(proxy.url), WEST, EAST)[0] > 5


def test_credentials_reach_the_router_and_never_the_log(proxy):
    url = proxy.url.replace("//", "//me:s3cret%40@") + "/s3cret/?key=s3cret"

    def gateway(request):
        login = base64.b64decode(request.headers["Authorization"].removeprefix("Basic "))
        if login != b"me:s3cret@" or not request.path.endswith("&key=s3cret"):
            return request.answer(401)
        return request.pass_on(request.path.removeprefix("/s3cret").removesuffix("&key=s3cret"))

    proxy.fault = gateway
    assert leg(roads(url), WEST, EAST)[0] > 5

    proxy.fault = lambda request: request.answer(400, f'{{"code": "{request.path}"}}'.encode())
    with capture_logs() as lines:
        leg(roads(url, fall_back=True), WEST, EAST)
    assert proxy.url in str(lines)
    assert "s3cret" not in str(lines)


@pytest.mark.parametrize(
    "url", ["127.0.0.1:5000", "ftp://me:s3cret@127.0.0.1", "http://me:s3cret@127.0.0.1:x", "http://"]
)
def test_a_malformed_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="expected a URL") as caught:
        Osrm(url, 0.5)
    assert "s3cret" not in str(caught.value)


def test_a_call_that_was_under_way_does_not_end_an_outage_and_one_call_tries_the_router_again():
    now, error = 0.0, RouterError("slow")
    breaker = Breaker(lambda: now)
    failing, lucky, late = breaker.admit(), breaker.admit(), breaker.admit()
    breaker.failed(failing, error)
    breaker.succeeded(lucky, "router")
    assert breaker.admit() is None
    now = PAUSE_S
    trial = breaker.admit()
    assert (trial is None, breaker.admit() is None) == (False, True)
    breaker.succeeded(trial, "router")
    breaker.failed(late, error)
    assert breaker.admit() is not None


def test_a_router_that_fails_again_at_once_is_left_alone_for_ever_longer():
    now = 0.0
    breaker = Breaker(lambda: now)
    with capture_logs() as lines:
        for healthy_for in (1, 1, 1, 1, 1, RELAPSE_S, 0):
            breaker.failed(breaker.admit(), RouterError("slow"))
            now += lines[-1]["retry_in_s"]
            breaker.succeeded(breaker.admit(), "router")
            now += healthy_for
    assert [line["retry_in_s"] for line in lines[::2]] == [20, 40, 80, 160, 320, 320, 20]
