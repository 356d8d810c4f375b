import pytest
from playwright.sync_api import sync_playwright

from stream_dera.report.page import render
from tests.support.parts import missing
from tools.watcher import chromium_path


# Not for the session: Playwright keeps an event loop running, which asyncio tests elsewhere would trip over.
@pytest.fixture(scope="module")
def browser():
    if not (program := chromium_path()):
        missing("Chromium is not on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report or a written page. Any console message, script error or request fails the test."""
    troubles, pages = [], []

    def opened(report, **device):
        path = tmp_path / "shown.html"
        path.write_bytes(report if isinstance(report, bytes) else render(report))
        page = browser.new_page(offline=True, **device)
        pages.append(page)
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", troubles.append)
        page.on("request", lambda request: request.url == path.as_uri() or troubles.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[aria-busy=false]")
        return page

    yield opened
    for page in pages:
        page.context.close()
    assert not troubles
