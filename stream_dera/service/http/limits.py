"""Bounds what HTTP clients can take of a process: its file descriptors, its memory and its time.

A connection carries one small request. When there are too many, the oldest that has not finished asking makes way for
the new one, so a probe gets through however many others hold theirs open.
"""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler

CONNECTIONS = 64
REQUEST_BYTES = 32 * 1024
REQUEST_SECONDS = 5.0
REPLY_SECONDS = 30.0
SHUTDOWN_SECONDS = 1.0
ACCEPTED_AT_ONCE = 16
"""Few enough that a request is read before newer connections have pushed its own out."""
QUEUED = 1024
"""By the kernel, where they cost no descriptor."""


class _Connection(asyncio.Protocol):
    """Stands between a socket and aiohttp's handler."""

    def __init__(self, handler: Callable[[], asyncio.Protocol], open_ones: dict["_Connection", None]) -> None:
        self._handler, self._open_ones = handler(), open_ones
        self._received = 0
        self.has_asked = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._deadline = asyncio.get_running_loop().call_later(REQUEST_SECONDS, self.drop)
        if len(self._open_ones) >= CONNECTIONS:
            min(self._open_ones, key=lambda other: other.has_asked).drop()
        self._open_ones[self] = None
        self._handler.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        if self._received > REQUEST_BYTES:
            self.drop()
        else:
            self._handler.data_received(data)

    def note_request(self) -> None:
        self.has_asked = True
        self._deadline.cancel()
        self._deadline = asyncio.get_running_loop().call_later(REPLY_SECONDS, self.drop)

    def drop(self) -> None:
        self._open_ones.pop(self, None)
        self._transport.abort()

    def connection_lost(self, error: Exception | None) -> None:
        self._open_ones.pop(self, None)
        self._deadline.cancel()
        self._handler.connection_lost(error)

    def pause_writing(self) -> None:
        self._handler.pause_writing()

    def resume_writing(self) -> None:
        self._handler.resume_writing()


@web.middleware
async def _one_request(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.transport:
        cast(_Connection, request.transport.get_protocol()).note_request()
    try:
        response = await handler(request)
    except web.HTTPException as refusal:
        refusal.force_close()
        raise
    response.force_close()
    return response


@asynccontextmanager
async def listening(application: web.Application, host: str, port: int) -> AsyncIterator[int]:
    """Yields the port. Raises OSError or ValueError if it cannot listen there."""
    application.middlewares.insert(0, _one_request)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=SHUTDOWN_SECONDS, handler_cancellation=True)
    await runner.setup()
    open_ones: dict[_Connection, None] = {}
    try:
        handlers = cast(web.Server, runner.server)
        server = await asyncio.get_running_loop().create_server(
            lambda: _Connection(handlers, open_ones), host, port, backlog=ACCEPTED_AT_ONCE
        )
        try:
            for listener in server.sockets:  # asyncio takes one number for both
                with listener.dup() as same:
                    same.listen(QUEUED)
            yield server.sockets[0].getsockname()[1]
        finally:
            server.close()
    finally:
        await runner.cleanup()
