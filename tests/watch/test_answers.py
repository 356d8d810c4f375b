import time
from typing import get_args

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from stream_dera.engine.region import Region
from stream_dera.model.records import RefusalDetail, ReleaseDetail, dump_record
from stream_dera.service.stored.state import REGION, ChunkSum, StoredParts
from stream_dera.travel.choose import travel_for
from stream_dera.watch import pictures, routes
from stream_dera.watch.access import Access
from stream_dera.watch.answers import Answers, NoAnswerError
from stream_dera.watch.settings import Page
from stream_dera.watch.state_copy import StateCopy
from stream_dera.watch.stories import Stories
from stream_dera.watch.wording import cause
from tests.support.events import SETTINGS, cancel, offer, request, tick

OWN = SETTINGS.with_values({"window": 10, "hold": 0})


class Topics:
    """One region's state and records as a worker writes them, each of which can be held back."""

    is_whole = True

    def __init__(self):
        self.stories, self.copy = Stories(), StateCopy()
        self._region = Region("default", OWN, travel_for(OWN, fall_back=False))
        self._stored, self._records = StoredParts(REGION, "default"), []

    def regions(self):
        return self.copy.by_name()

    def notices(self):
        return []

    def happen(self, *events, state=True, records=True, age=0):
        steps = [*map(self._region.apply, events), self._region.quiet()]
        self._records += [dump_record(record) for step in steps for record in step.records]
        if records:
            self.stories.add(self._records)
            self._records = []
        if state:
            head = ChunkSum().head(round((time.time() - age) * 1000))
            for key, value in [*self._stored.replace(self._region.snapshot()).writes, head]:
                self.copy.take(key, value)


@pytest.fixture
def topics():
    return Topics()


@pytest.fixture
def answers(topics, monkeypatch):
    monkeypatch.setattr(pictures, "FRESH_SECONDS", 0)
    monkeypatch.setattr(pictures, "BUSIEST_SHARE", float("inf"))
    return Answers(topics, OWN)


def test_a_ride_is_dropped_off_only_once_state_and_records_agree(topics, answers):
    def status(rider):
        return answers.rider("default", rider)["status"]

    topics.happen(offer("d"), tick(5))
    topics.happen(request("rides", at=6), request("leaves", 4, 6, at=6), tick(11), state=False)
    assert status("rides") == "unknown"
    topics.happen()
    assert status("rides") == "confirmed"
    topics.happen(cancel("leaves", at=12), tick(900), records=False)
    assert status("leaves") == "unknown"
    topics.happen()
    assert (status("rides"), status("leaves")) == ("dropped_off", "unassigned")


def test_a_commit_shows_only_with_its_head_and_a_deleted_region_goes(topics, answers):
    topics.happen(offer("d"), tick(5))
    for part, number in list(topics.copy.regions["default"].chunks):
        topics.copy.take(f'["region","default","{part}",{number}]'.encode(), None)
    assert answers.region("default")["drivers"] == 1
    topics.copy.take(*ChunkSum().head())
    assert answers.regions()["regions"] == []


def test_a_state_of_a_newer_release_is_named_as_such(topics, answers):
    topics.copy.take(b'["region","default","core",0]', b"x")
    topics.copy.take(b"head", b'{"version": 9}')
    with pytest.raises(NoAnswerError, match="run a newer watch"):
        answers.region("default")


def test_a_region_that_follows_its_events_is_old_after_a_quiet_minute(topics, answers):
    topics.happen(offer("d"), tick(5), age=61)
    assert [notice["kind"] for notice in answers.region("default")["notices"]] == ["old"]
    topics.happen(tick(15))
    assert answers.region("default")["notices"] == []


def test_a_search_takes_any_part_of_an_id_in_any_case_and_puts_the_closest_first(topics, answers):
    topics.happen(offer("Van-12"), offer("van-1"), request("caravan-1"), tick(11), tick(900))
    assert [match["id"] for match in answers.search(" VAN-1 ")["matches"]] == ["van-1", "Van-12", "caravan-1"]
    assert answers.search(" ")["count"] == 0


async def test_ten_pages_share_one_look_at_the_state(topics, monkeypatch):
    topics.happen(offer("d"), tick(5))
    opened, restore = [], Region.restore
    monkeypatch.setattr(Region, "restore", lambda *given: opened.append(given[0]) or restore(*given))
    for module in pictures, routes:
        monkeypatch.setattr(module, "FRESH_SECONDS", 3600)
    application = web.Application()
    application.add_routes(routes.Site(Answers(topics, OWN), Access("127.0.0.1", Page()), Page()).routes())
    async with TestClient(TestServer(application)) as client:
        for page in range(10):
            topics.happen(tick(6 + page))
            for route in "/api/regions/default", "/api/driver?region=default&id=d", f"/api/search?q={page}":
                assert (await client.get(route)).status == 200
    assert opened == ["default"]


def test_every_cause_has_words_of_its_own():
    codes = {code for kind in (*get_args(RefusalDetail), ReleaseDetail) for code in get_args(kind)}
    assert len(codes) > 30
    assert [code for code in codes if not cause(code)[0].isupper()] == ["too_many_quotes"]  # no rider has a quote
