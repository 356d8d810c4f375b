"""A `watch` process and a browser for it, for the tests and the benchmark."""

import json
import shutil
import urllib.error
import urllib.request
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

from tools.cluster import DIRECT, STREAM_DERA, Process, free_port


def chromium_path() -> str | None:
    """The headless shell comes first: it opens a page with a third less CPU."""
    names = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


def aside(work: Callable[..., Any], *arguments: Any) -> Any:
    """For what starts an event loop: Playwright keeps one running in its own thread."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work, *arguments).result()


class Watcher(Process):
    """A command that serves the live page: `watch`, `replay` or `simulate`, with its arguments."""

    def __init__(
        self, folder: Path, *arguments: str, host: str = "127.0.0.1", environment: dict[str, str] | None = None
    ) -> None:
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        command = [*STREAM_DERA, *arguments, "--http", f"{host}:{port}"]
        super().__init__(command, folder / f"watch-{port}.log", environment)

    def get(self, route: str, **headers: str) -> tuple[int, bytes]:
        """The status and the body; status 0 when nothing answers."""
        request = urllib.request.Request(self.url + route, headers={k.replace("_", "-"): v for k, v in headers.items()})
        try:
            with DIRECT.open(request, timeout=30) as reply:
                return reply.status, reply.read()
        except urllib.error.HTTPError as reply:
            return reply.code, reply.read()
        except OSError:
            return 0, b""

    def json(self, route: str) -> dict[str, Any]:
        return json.loads(self.get(route)[1] or "{}")

    def wait_until_up(self) -> Self:
        self.wait_for(lambda: self.get("/healthz")[0] == 200, "the page to be served")
        return self
