"""The HTTP side of a worker: /metrics, /healthz and /readyz."""

import asyncio
import os
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from typing import NamedTuple

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from stream_dera.metrics.recorder import Metrics
from stream_dera.model.errors import InputError
from stream_dera.service.http.limits import listening

LOOPBACK = "127.0.0.1"
RENDERING_SHARE = 0.2
"""Of a core, however many clients ask for the metrics."""

WhyNotReady = Callable[[], str | None]
"""Says what the worker is waiting for, or None when it is ready. It must not block."""


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        """Read HOST:PORT or [IPV6]:PORT. Without a host it is loopback; port 0 asks for any free one."""
        host, _, port = text.strip().rpartition(":")
        if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535):
            raise InputError(f"--http {text!r}: expected HOST:PORT with a port up to 65535, such as {LOOPBACK}:9464")
        return cls(host.removeprefix("[").removesuffix("]") or LOOPBACK, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@asynccontextmanager
async def serving_application(address: Address, application: web.Application) -> AsyncIterator[Address]:
    """Within the limits on clients. Yields the bound address."""
    async with AsyncExitStack() as stack:
        try:
            port = await stack.enter_async_context(listening(application, *address))
        except (OSError, ValueError) as error:
            raise InputError(f"--http {address}: cannot listen there: {_cause(error)}") from error
        yield Address(address.host, port)


@asynccontextmanager
async def serving(
    address: Address, metrics: Metrics, why_not_ready: WhyNotReady, routes: Iterable[web.RouteDef] = ()
) -> AsyncIterator[Address]:
    """Answer on the running event loop, so that /healthz fails when that loop is stuck. Yields the bound address."""
    with ThreadPoolExecutor(1, "metrics") as renderer:
        application = _application(metrics, why_not_ready, renderer)
        application.add_routes(routes)
        async with serving_application(address, application) as bound:
            yield bound


@contextmanager
def serving_in_thread(
    address: Address, metrics: Metrics, why_not_ready: WhyNotReady = lambda: None, routes: Iterable[web.RouteDef] = ()
) -> Iterator[Address]:
    """`serving` for a program without an event loop."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="http", daemon=True)
    thread.start()
    stack = AsyncExitStack()
    try:
        start = stack.enter_async_context(serving(address, metrics, why_not_ready, routes))
        yield asyncio.run_coroutine_threadsafe(start, loop).result()
    finally:
        asyncio.run_coroutine_threadsafe(stack.aclose(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def _application(metrics: Metrics, why_not_ready: WhyNotReady, renderer: Executor) -> web.Application:
    not_before = 0.0

    def render(scraper: str | None) -> bytes:
        nonlocal not_before
        time.sleep(max(0, not_before - time.monotonic()))
        begun, cpu = time.monotonic(), time.thread_time()
        body = metrics.render(scraper)
        not_before = begun + (time.thread_time() - cpu) / RENDERING_SHARE
        return body

    async def expose(request: web.Request) -> web.Response:
        metrics.set_ready(why_not_ready() is None)
        scraper = request.remote if "X-Prometheus-Scrape-Timeout-Seconds" in request.headers else None
        # Many regions take long to write out, and the consumer's heartbeats share this loop.
        body = await asyncio.get_running_loop().run_in_executor(renderer, render, scraper)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readiness(_: web.Request) -> web.Response:
        reason = why_not_ready()
        return web.Response(text="ready\n") if reason is None else web.Response(text=f"{reason}\n", status=503)

    application = web.Application()
    application.add_routes([web.get("/metrics", expose), web.get("/healthz", health), web.get("/readyz", readiness)])
    return application


def _cause(error: Exception) -> str:
    # asyncio's own text repeats the address; name lookups have negative numbers that the system cannot spell out.
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno)
    return str(error)
