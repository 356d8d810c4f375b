"""The `watch` process."""

from collections.abc import Callable

from aiohttp import web

from stream_dera.model.errors import InputError
from stream_dera.model.settings import Settings
from stream_dera.service.http import Address, serving_application
from stream_dera.service.settings import Group
from stream_dera.watch.access import NEEDS_TOKEN, Access
from stream_dera.watch.answers import Answers
from stream_dera.watch.kafka_source import KafkaSource
from stream_dera.watch.routes import Site
from stream_dera.watch.settings import Page


async def watch(
    address: Address, group: Group, settings: Settings, page: Page, on_listening: Callable[[Address], None]
) -> None:
    """Until it is cancelled. It needs no broker to start: the page says what it is waiting for."""
    if (access := Access(address.host, page)).is_closed:
        raise InputError(f"--http {address}: {NEEDS_TOKEN}")
    source = KafkaSource(group)

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        return web.Response(text="ready\n") if source.is_whole else web.Response(text="no state\n", status=503)

    application = web.Application()
    application.add_routes([web.get("/healthz", health), web.get("/readyz", readiness)])
    application.add_routes(Site(Answers(source, settings), access, page).routes())
    async with serving_application(address, application) as bound:
        on_listening(bound)
        await source.run()
