import asyncio
from contextlib import asynccontextmanager

import pytest
from aiohttp import ClientSession, web
from click.testing import CliRunner

from stream_dera.cli import main
from stream_dera.model.settings import Settings
from stream_dera.service.http import Address, serving_application
from stream_dera.watch.access import Access
from stream_dera.watch.answers import Answers
from stream_dera.watch.replay_source import ReplaySource
from stream_dera.watch.routes import Site
from stream_dera.watch.settings import Page
from tools.cluster import free_port

TOKEN = "0123456789abcdef-token"
DATA = "regions", "regions/x", "region?region=x", "rider?region=x&id=r", "driver?region=x&id=d", "search?q=r", "map"


@asynccontextmanager
async def site(host, **page):
    """It takes itself to be on `host`, and listens on loopback."""
    application, page = web.Application(), Page(**page)
    application.add_routes(Site(Answers(ReplaySource(), Settings()), Access(host, page), page).routes())
    async with (
        serving_application(Address("127.0.0.1", 0), application) as address,
        ClientSession(f"http://{address}") as client,
    ):
        yield client, address


async def statuses(client, **headers):
    return {(await client.get(f"/api/{route}", headers=headers)).status for route in DATA}


@pytest.mark.parametrize(
    ("name", "allowed"),
    [
        *((name, True) for name in ("localhost", "LOCALHOST:9465", "127.0.0.1:1", "[::1]:9465")),
        *((name, False) for name in ("example.com", "127.0.0.1.example.com", "localhost@example.com", "0.0.0.0", "")),
    ],
)
async def test_on_loopback_only_loopback_names_are_answered(name, allowed):
    async with site("127.0.0.1") as (client, _):
        assert await statuses(client, Host=name) == ({200, 503} if allowed else {403})


async def test_elsewhere_every_route_with_data_needs_the_token():
    async with site("0.0.0.0", watch_token=TOKEN) as (client, _):
        for wrong in "", "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer é":
            assert await statuses(client, Authorization=wrong) == {401}
        assert await statuses(client, Authorization=f"Bearer {TOKEN}", Host="dispatch.example.com") == {200, 503}


async def test_elsewhere_and_without_a_token_nothing_is_shown():
    async with site("0.0.0.0") as (client, _):
        assert await statuses(client, Host="localhost") == {403}
        assert "STREAM_DERA_WATCH_TOKEN" in await (await client.get("/")).text()


async def test_a_request_that_cannot_be_parsed_leaves_no_token_in_the_log(caplog):
    async with site("0.0.0.0", watch_token=TOKEN) as (_, address):
        reader, writer = await asyncio.open_connection(*address)
        writer.write(f"GET /api/regions HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in await reader.read()
        writer.close()
    assert TOKEN not in caplog.text


async def test_the_policy_allows_own_scripts_and_the_tiles_host_alone_and_no_other_file_is_served():
    async with site("127.0.0.1", tiles="https://{s}.tiles.example.com/{z}/{x}/{y}.png?key=secret") as (client, _):
        policy = (await client.get("/")).headers["Content-Security-Policy"].split("; ")
        assert {"default-src 'none'", "script-src 'self'", "img-src 'self' data: https://*.tiles.example.com"} < {
            *policy
        }
        assert (await client.get("/assets/..%2Faccess.py")).status == 404
        assert await (await client.get("/api/rider")).json() == {"error": "The query lacks region and id."}


@pytest.mark.parametrize(
    ("flags", "token", "words"),
    [
        (["--http", "0.0.0.0:0"], None, "on any address but loopback it needs STREAM_DERA_WATCH_TOKEN"),
        ([], "short-secret", "STREAM_DERA_WATCH_TOKEN: a token is 16 to"),
        (["--watch-token", TOKEN], None, "set STREAM_DERA_WATCH_TOKEN instead"),
        (["--watch-token-file", "absent"], None, "--watch-token-file absent: No such file"),
        (["--watch-token-file", "absent"], TOKEN, "not both"),
        (["--tiles", "https://example.com/{z}/{x}.png"], None, "--tiles: must be an http or https URL"),
        (["--tiles", "https://a;script-src */{z}/{x}/{y}"], None, "--tiles: must be"),
        (["--http", "9465x"], None, "expected HOST:PORT"),
    ],
)
def test_a_bad_start_is_one_line_without_the_token(flags, token, words):
    arguments = ["watch", "--bootstrap-servers", f"127.0.0.1:{free_port()}", *flags]
    result = CliRunner().invoke(main, arguments, env={"STREAM_DERA_WATCH_TOKEN": token})
    [line] = result.stderr.splitlines()
    assert (result.exit_code > 0, words in line, (token or TOKEN) in line) == (True, True, False)
