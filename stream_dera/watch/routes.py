"""The page, its files and its JSON, over HTTP."""

import asyncio
import gzip
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from importlib.resources.abc import Traversable

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from stream_dera.engine.inspection import Object
from stream_dera.watch.access import Access
from stream_dera.watch.answers import Answers, NoAnswerError
from stream_dera.watch.pictures import FRESH_SECONDS
from stream_dera.watch.settings import Page

TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
JSON = "application/json"

Question = tuple[Callable[..., Object], *tuple[str, ...]]


class Site:
    """Answers are worked out on one thread of their own, and pages that ask the same share one."""

    def __init__(self, answers: Answers, access: Access, page: Page) -> None:
        self._answers, self._access, self._page = answers, access, page
        self._thread = ThreadPoolExecutor(1, "watch")
        self._recent: dict[Question, tuple[float, asyncio.Future[tuple[int, bytes]]]] = {}
        own, leaflet = files(__package__) / "assets", files("xstatic.pkg.leaflet") / "data"
        self._files: dict[str, Traversable] = {
            file.name: file for file in (*own.iterdir(), leaflet / "leaflet.js", leaflet / "leaflet.css")
        }
        policy = (
            "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
            f"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; img-src 'self' data: {page.tile_hosts}"
        )
        self._headers = {
            "Content-Security-Policy": policy.strip(),
            "X-Content-Type-Options": "nosniff",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "strict-origin",
            "Cache-Control": "no-store",
        }

    def routes(self) -> list[web.RouteDef]:
        answers = self._answers
        handlers = {
            "/": self._file,
            "/assets/{file}": self._file,
            "/api/map": self._json(self._map),
            "/api/regions": self._json(answers.regions),
            "/api/regions/{region:(?s:.+)}": self._json(answers.region, "region"),
            # For any name: a browser would take a region called .. out of a path.
            "/api/region": self._json(answers.region, "region"),
            "/api/rider": self._json(answers.rider, "region", "id"),
            "/api/driver": self._json(answers.driver, "region", "id"),
            "/api/search": self._json(answers.search, "q"),
        }
        return [web.get(path, self._guarded(handler)) for path, handler in handlers.items()]

    def _map(self) -> Object:
        return {"tiles": self._page.tiles, "credit": self._page.tiles_credit}

    def _guarded(self, handler: Callable[[web.Request], Awaitable[web.Response]]) -> Handler:
        async def guarded(request: web.Request) -> web.Response:
            try:
                self._access.check_host(request)
                response = await handler(request)
            except NoAnswerError as error:
                challenge = {"WWW-Authenticate": "Bearer"} if error.status == 401 else None
                response = web.json_response({"error": str(error)}, status=error.status, headers=challenge)
            response.headers.update(self._headers)
            return response

        return guarded

    async def _file(self, request: web.Request) -> web.Response:
        """They hold nobody's data, so they need no token: it is the page that asks for it."""
        name = request.match_info.get("file", "page.html")
        if name not in self._files:
            raise NoAnswerError(404, "There is no such file.")
        kind = TYPES.get(name.rpartition(".")[2])
        return web.Response(body=self._files[name].read_bytes(), content_type=kind, charset="utf-8")

    def _json(self, answer: Callable[..., Object], *names: str) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def handler(request: web.Request) -> web.Response:
            self._access.check_token(request)
            given = {**request.query, **request.match_info}
            if missing := [name for name in names if name not in given]:
                raise NoAnswerError(400, f"The query lacks {' and '.join(missing)}.")
            status, body = await asyncio.shield(self._shared((answer, *(given[name] for name in names))))
            if "gzip" in request.headers.get("Accept-Encoding", ""):
                return web.Response(body=body, status=status, content_type=JSON, headers={"Content-Encoding": "gzip"})
            return web.Response(body=gzip.decompress(body), status=status, content_type=JSON)

        return handler

    def _shared(self, question: Question) -> asyncio.Future[tuple[int, bytes]]:
        now = time.monotonic()
        self._recent = {
            asked: (time_asked, reply)
            for asked, (time_asked, reply) in self._recent.items()
            if now < time_asked + FRESH_SECONDS or not reply.done()
        }
        if question not in self._recent:
            self._recent[question] = now, asyncio.wrap_future(self._thread.submit(self._work_out, *question))
        return self._recent[question][1]

    def _work_out(self, answer: Callable[..., Object], *arguments: str) -> tuple[int, bytes]:
        try:
            status, found = 200, answer(*arguments)
        except NoAnswerError as error:
            status, found = error.status, {"error": str(error), "notices": self._answers.notices()}
        return status, gzip.compress(msgspec.json.encode(found), 1)
