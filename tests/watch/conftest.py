import contextlib

import pytest
from playwright.sync_api import expect

from tests.report.conftest import browser
from tools.watcher import Watcher

__all__ = ["browser"]

expect.set_options(timeout=60_000)


@pytest.fixture
def start(tmp_path):
    """Starts a command that serves the live page. It is killed after the test."""
    with contextlib.ExitStack() as started:
        yield lambda *arguments, **options: started.enter_context(
            Watcher(tmp_path, *map(str, arguments), **options)
        ).wait_until_up()


@pytest.fixture
def visit(browser):
    """Opens a watcher's page. A script error, a breach of its policy or a request elsewhere fails the test."""
    troubles, contexts = [], []

    def opened(watcher, fragment="", **device):
        contexts.append(context := browser.new_context(timezone_id="UTC", **device))
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", troubles.append)
        page.on("console", lambda said: "Failed to load resource" in said.text or troubles.append(said.text))
        page.on("request", lambda asked: asked.url.startswith("http://127.0.0.1:") or troubles.append(asked.url))
        page.goto(f"{watcher.url}/{fragment}")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert not troubles
