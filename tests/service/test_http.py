import asyncio
import re
import socket
import threading

import pytest
from aiohttp import ClientSession

from stream_dera.metrics.recorder import Metrics
from stream_dera.model.errors import InputError
from stream_dera.service.http import Address, limits, serving, serving_in_thread
from tests.support.prometheus import Exposition

ANY_PORT = Address("127.0.0.1", 0)


async def get(address, route):
    async with ClientSession() as session, session.get(f"http://{address}{route}") as reply:
        return reply.status, reply.content_type, await reply.text()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("9464", "127.0.0.1:9464"),
        (":9464", "127.0.0.1:9464"),
        ("0.0.0.0:80", "0.0.0.0:80"),
        ("[::1]:9464", "[::1]:9464"),
    ],
)
def test_an_address_is_loopback_unless_it_names_a_host(text, expected):
    assert str(Address.parse(text)) == expected


@pytest.mark.parametrize("text", ["", "localhost", "localhost:65536", "localhost:-1", "localhost:²", ":" + "9" * 5000])
def test_a_bad_address_names_the_flag(text):
    with pytest.raises(InputError, match=r"--http .*HOST:PORT"):
        Address.parse(text)


async def test_a_worker_is_alive_before_it_is_ready_and_says_what_it_waits_for():
    reason = "compiling"
    async with serving(ANY_PORT, Metrics(), lambda: reason) as address:
        assert await get(address, "/healthz") == (200, "text/plain", "ok\n")
        assert await get(address, "/readyz") == (503, "text/plain", "compiling\n")
        assert Exposition((await get(address, "/metrics"))[2]).values("ready") == [0]
        reason = None
        assert await get(address, "/readyz") == (200, "text/plain", "ready\n")
        assert Exposition((await get(address, "/metrics"))[2]).values("ready") == [1]


async def test_the_threaded_server_answers_and_leaves_no_thread_or_port():
    metrics = Metrics()
    metrics.count_dead_letters(2)
    with serving_in_thread(ANY_PORT, metrics) as address:
        assert Exposition((await get(address, "/metrics"))[2]).values("dead_letters_total") == [2]
    assert "http" not in [thread.name for thread in threading.enumerate()]
    with serving_in_thread(address, metrics) as again:
        assert again == address


def test_a_port_in_use_is_one_clear_line():
    with socket.create_server(ANY_PORT) as taken:
        address = Address(*taken.getsockname())
        with pytest.raises(InputError) as refusal, serving_in_thread(address, Metrics()):
            pass
    assert str(refusal.value) == f"--http {address}: cannot listen there: Address already in use"


async def test_clients_that_never_finish_make_way_for_a_probe_and_are_dropped_in_time(monkeypatch):
    monkeypatch.setattr(limits, "REQUEST_SECONDS", 600)
    async with serving(ANY_PORT, Metrics(), lambda: None) as address:
        clients = [await asyncio.open_connection(*address) for _ in range(3 * limits.CONNECTIONS)]
        for _, writer in clients[-limits.CONNECTIONS :]:
            writer.write(b"GET /healthz HTTP/1.1\r\nHost: slow")
        assert (await get(address, "/healthz"))[0] == 200
        assert {await last_words(reader) for reader, _ in clients[: -limits.CONNECTIONS]} == {b""}
        monkeypatch.setattr(limits, "REQUEST_SECONDS", 0.1)
        clients.append(await asyncio.open_connection(*address))
        assert await last_words(clients[-1][0]) == b""
        for _, writer in clients:
            writer.close()


@pytest.mark.parametrize(
    ("sent", "replies"),
    [
        (b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n" * 50, [b"200"]),
        (b"GET /nothing HTTP/1.1\r\nHost: a\r\n\r\n" * 50, [b"404"]),
        (b"GET /healthz HTTP/1.1\r\nHost: a\r\n" + (b"Long: " + b"a" * 4000 + b"\r\n") * 10 + b"\r\n", []),
    ],
    ids=["many", "many unknown", "large"],
)
async def test_a_connection_carries_one_small_request(sent, replies):
    async with serving(ANY_PORT, Metrics(), lambda: None) as address:
        reader, writer = await asyncio.open_connection(*address)
        writer.write(sent)
        assert re.findall(rb"HTTP/1.1 (\d+)", await last_words(reader)) == replies
        writer.close()


async def test_scrapes_are_written_out_one_at_a_time_and_hold_up_no_probe():
    metrics, release, under_way = Metrics(), threading.Event(), []
    metrics.render = lambda *_: under_way.append(1) or (release.wait(60) and b"")
    async with serving(ANY_PORT, metrics, lambda: None) as address:
        scrapes = asyncio.gather(*(get(address, "/metrics") for _ in range(10)))
        while not under_way:
            assert (await get(address, "/healthz"))[0] == 200
        assert ((await get(address, "/readyz"))[0], under_way) == (200, [1])
        release.set()
        assert {status for status, *_ in await scrapes} == {200}


async def last_words(reader):
    """What the server sends before it hangs up."""
    try:
        return await asyncio.wait_for(reader.read(), 60)
    except ConnectionResetError:
        return b""
