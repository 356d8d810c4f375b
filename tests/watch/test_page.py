"""The page in Chromium, on a replay that the test feeds an event at a time."""

import contextlib

import pytest
from aiohttp import web
from playwright.sync_api import expect

from stream_dera.files.event_log import Entry
from stream_dera.metrics.recorder import Metrics
from stream_dera.replay.run import Replay
from stream_dera.service.http import Address, serving_in_thread
from stream_dera.watch.access import Access
from stream_dera.watch.answers import Answers
from stream_dera.watch.replay_source import ReplaySource
from stream_dera.watch.routes import Site
from stream_dera.watch.settings import Page
from tests.support.events import SETTINGS, T0, location, offer, point, request, tick
from tests.watch.pages import click_on_map, find, map_view

OWN = SETTINGS.with_values({"window": 10, "hold": 0})
TOKEN = "0123456789abcdef-token"


class Town:
    def __init__(self, stack, routes=(), **page):
        self._source, page = ReplaySource(), Page(**page)
        self._replay = Replay(OWN, self._source)
        site = Site(Answers(self._source, OWN), Access("127.0.0.1", page), page)
        server = serving_in_thread(Address("127.0.0.1", 0), Metrics(), routes=[*site.routes(), *routes])
        self.url = f"http://{stack.enter_context(server)}"

    def happen(self, *events):
        for event in events:
            with self._source.busy:
                self._replay.take(Entry(event, "test"))
        return self


@pytest.fixture
def town():
    with contextlib.ExitStack() as stack:
        yield lambda *routes, **page: Town(stack, routes, **page)


def test_a_car_that_is_chosen_on_the_map_shows_its_day_and_updates_keep_the_view_and_the_focus(town, visit):
    pause = {"earliest_start": T0 + 3600, "latest_start": T0 + 3700, "duration_s": 1800}
    van = offer("van", capacity={"wheelchair": 2}, breaks=[pause], latest_arrival=8 * 3600, shift_id="early")
    ride = request("ann", 0, 6, load={"wheelchair": 1})
    served = town().happen(van, offer("idle", (9, 5)), ride, location("van", 0.1, at=25), tick(31))
    page = visit(served)
    expect(page.locator("#figures")).to_contain_text("Free cars1 of 2")
    click_on_map(page, point(0.1))
    panel = page.locator("#panel")
    for words in "Car van", "wheelchair1 of 2 taken", "Drop off ann", "Shift early", "09:00, for 30 min", "Until16:00":
        expect(panel).to_contain_text(words)
    expect(page.locator("#map .pin")).to_have_text(["1", "van"])

    page.get_by_role("button", name="Zoom out").click()
    panel.get_by_role("link", name="ann").focus()
    zoomed = map_view(page)
    served.happen(location("van", 0.5, at=55))
    expect(panel).to_contain_text("08:00:55")
    assert map_view(page) == zoomed
    page.keyboard.press("Enter")
    expect(panel).to_contain_text("On board. Car van arrives")
    expect(visit(served, page.url[page.url.index("#") :]).locator("#panel")).to_contain_text("On board. Car van")


def test_the_worst_region_is_first_and_a_narrow_window_needs_only_the_keyboard(town, visit):
    events = [offer("d", region="calm"), tick(20, region="calm"), offer("d", region="worst")]
    events += [request(f"at-{hour}", earliest_pickup=3600 * hour, region="worst") for hour in (30, 2)]
    events += [location("d", 0, at=at, region="worst") for at in (15, 20)]
    page = visit(town().happen(*events, tick(200, region="worst")), viewport={"width": 360, "height": 640})

    def press_on(name):
        expect(link := page.get_by_role("link", name=name).first).to_be_visible()
        for _ in range(30):
            if link.evaluate("link => link === document.activeElement"):
                assert page.evaluate("document.documentElement.scrollWidth") <= 360
                return page.keyboard.press("Enter")
            page.keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {name}")

    expect(page.locator("tbody th")).to_have_text(["worst", "calm"])
    press_on("worst")
    press_on("Car d")
    expect(page.locator("#panel")).to_contain_text("No signal from the car. Call the driver.")
    page.keyboard.press("Escape")
    press_on("Bookings")
    expect(page.locator(".row .when")).to_have_text(["10:00", "Tue 6 Jan 14:00"])
    shapes = page.locator("#legend path").evaluate_all(
        "all => all.map(p => p.outerHTML + getComputedStyle(p).fill.length)"
    )
    assert len(set(shapes)) == len(shapes) == 10


def test_ids_stay_text_and_any_name_has_a_link(town, visit):
    driver, rider, where = "<img src=x onerror=alert(1)>", "</script>&rider=#%41<b>", {"region": ".."}
    served = town().happen(offer(driver, **where), offer("other", 9, **where), request(rider, 5, 9, **where))
    page = visit(served.happen(request("<i>far", (0, 30), 1, **where), tick(11, **where)))
    expect(page.locator("h1")).to_have_text("..")
    click_on_map(page, point((0, 30)))
    expect(page.locator(".leaflet-tooltip, #panel h2").last).to_contain_text("Rider <i>far")
    for name in rider, driver:
        find(page, name)
        expect(page.locator("#panel h2")).to_contain_text(name)
    expect(page.locator("#map .pin.car")).to_have_text(driver)
    assert page.locator("main img, main i, main script").count() == 0


def test_empty_views_say_what_to_do(town, visit):
    page = visit(served := town())
    expect(page.locator("#notices")).to_contain_text("Reading the log")
    served.happen(offer("d"))  # its clock is not set until a second event agrees
    expect(page.locator("#panel")).to_contain_text("Nothing needs you now")
    served.happen(tick(11))
    expect(page.locator("#figures")).to_contain_text("Free cars1 of 1")
    find(page, "nobody")
    expect(page.locator("#whole")).to_contain_text("Try a part of it")
    page.goto(f"{served.url}/#region=default&rider=nobody&list=constructor")
    expect(page.locator("#panel")).to_contain_text("No rider with this id")
    page.goto(f"{served.url}/#region=atlantis")
    expect(page.locator("#whole")).to_contain_text("There is no region of this name")


def test_the_token_is_asked_for_once_and_tiles_come_from_their_own_host(town, visit):
    asked = []

    async def tile(request):
        asked.append(request.headers)
        return web.Response(text='<svg xmlns="http://www.w3.org/2000/svg"/>', content_type="image/svg+xml")

    tiles = town(web.get("/{z}/{x}/{y}.svg", tile)).url + "/{z}/{x}/{y}.svg"
    served = town(watch_token=TOKEN, tiles=tiles, tiles_credit="<b>Mappers</b>").happen(offer("d"), tick(11))
    page = visit(served, "#region=default&driver=d")
    for token, words in ("wrong é", "not the right one"), (TOKEN, "Car d"):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text(words, use_inner_text=True)
    page.reload()
    expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
    expect(page.locator(".credit")).to_have_text("<b>Mappers</b>")
    assert {(headers["Referer"], headers.get("Authorization")) for headers in asked} == {(f"{served.url}/", None)}
    assert TOKEN not in page.url
