import asyncio
import signal

import pytest
from playwright.sync_api import expect

from stream_dera.service.stored.state import HEAD
from tests.service.conftest import PASSWORD
from tests.service.kafka.test_security import TokenUser
from tests.service.support import EVENT_CLOCK, LIVE, ONE_PARTITION, QUICK_GROUP, as_json, from_now, wait_until_saved
from tests.support.events import dropoff, offer, pickup, request, tick
from tests.support.kafka import own_broker
from tests.watch.pages import find, map_view
from tools.watcher import aside


def test_a_ride_from_request_to_dropoff_a_refusal_and_restarts(deployment, serve, start, visit):
    def send(*events):
        aside(deployment.send, from_now(*events))

    watcher = start("watch", *deployment.flags)
    page = visit(watcher)
    panel, notices = page.locator("#panel"), page.locator("#notices")
    expect(notices).to_contain_text("has a worker started, and is --group right?")
    worker = serve(*LIVE, *QUICK_GROUP, "--stops", "reported")
    expect(page.locator("#whole")).to_contain_text("No region yet")

    send(request("ann", 3, 8))
    expect(page.locator("#figures")).to_contain_text("No answer yet1")
    find(page, "ann")
    expect(panel).to_contain_text("Waiting for a car")
    send(offer("van"))
    expect(panel).to_contain_text("Car van picks up in")
    send(request("crowd", seats=9, answer_by=1))
    expect(page.locator("#figures")).to_contain_text("Refused, 30 min1")
    page.get_by_role("button", name="Zoom out").click()
    zoomed = map_view(page)

    worker.kill()
    expect(notices).to_contain_text("This picture is old: its worker is down")
    send(pickup("ann", at=0))
    worker.start()
    expect(panel).to_contain_text("On board. Car van arrives")
    expect(notices).to_be_empty()

    assert watcher.stop() == 0
    expect(notices).to_contain_text("The server does not answer")
    send(dropoff("ann", at=0))
    watcher.start()
    expect(panel).to_contain_text("Dropped off. Car van drove")
    expect(panel).to_contain_text("Given car van")
    expect(notices).to_be_empty()
    assert map_view(page) == pytest.approx(zoomed, abs=1e-3)  # a notice moves it by a part of a pixel

    page.keyboard.press("Escape")
    page.get_by_role("link", name="Refused 1").click()
    page.get_by_role("link", name="Rider crowd").click()
    expect(panel.locator(".why")).to_have_text("Party too large for any car")


def test_it_reads_only_what_is_committed_and_leaves_no_trace(deployment, serve, start):
    worker = serve(*EVENT_CLOCK, "--partitions", "2", "--hold", "0")
    lima, quito = {"region": "lima"}, {"region": "quito/sur"}
    aside(deployment.send, as_json(offer("d", **lima), request("r", **lima), tick(31, **lima)), "events", 0)
    refused = request("big", seats=9, latest_pickup=40, **quito)
    aside(deployment.send, as_json(offer("d", **quito), refused, tick(61, **quito)), "events", 1)
    aside(wait_until_saved, worker, deployment)
    worker.stop()

    async def abort_a_commit():
        async with deployment.clients.producer(deployment.name) as producer:
            await producer.begin_transaction()
            for key, value in (b'["region","ghost","core",0]', b"x"), (HEAD, b'{"version": 1}'):
                await producer.send_and_wait(deployment.topic("state"), value, key, 0)
            await producer.abort_transaction()

    def traces():
        groups = deployment.admin(lambda admin: admin.list_consumer_groups())
        ends = [deployment.ends(kind, range(2), "read_uncommitted") for kind in ("events", "assignments")]
        return {name for name, _ in groups if deployment.name in name}, ends, deployment.committed()

    aside(asyncio.run, abort_a_commit())
    aside(deployment.send, [b"no record", b"[]"], "assignments")
    before, watcher = aside(traces), start("watch", *deployment.flags)
    watcher.wait_for(lambda: watcher.json("/api/regions").get("notices") == [], "the state")
    assert [row["region"] for row in watcher.json("/api/regions")["regions"]] == ["quito/sur", "lima"]
    assert [car["driver_id"] for car in watcher.json("/api/regions/quito%2Fsur")["cars"]] == ["d"]
    assert watcher.json("/api/rider?region=quito/sur&id=big")["why_text"] == "Party too large for any car"
    assert [entry["type"] for entry in watcher.json("/api/rider?region=lima&id=r")["history"]] == ["assigned"]
    assert (watcher.get("/api/regions/ghost")[0], watcher.get("/readyz")[0], aside(traces)) == (404, 200, before)

    damage = [(b'["region","lima","core",0]', b"x"), (HEAD, b'{"version": 1}')]
    aside(deployment.send_raw, damage, "state", 0)
    watcher.wait_for(lambda: watcher.get("/api/regions/lima")[0] == 503, "the damage to show")
    assert "damaged" in watcher.json("/api/regions/lima")["error"]
    assert watcher.get("/api/regions/quito%2Fsur")[0] == 200


def test_two_acls_are_enough_and_it_keeps_its_picture_while_the_broker_is_away(tmp_path, serve, start):
    def seen():
        region = watcher.json("/api/regions/default")
        return region.get("drivers"), [notice["kind"] for notice in region["notices"] if notice["kind"] != "old"]

    with own_broker(tmp_path, PASSWORD) as broker:
        user = TokenUser(broker, tmp_path)
        deployment, group = user.deployment, ("--group", user.group)
        user.grant("TOPIC", f"{user.group}-state", "READ")
        watcher = start("watch", *user.secured.flags, *user.flags, *group, "--broker-timeout", 2)
        serve(*EVENT_CLOCK, *ONE_PARTITION, *group, on=deployment)
        aside(deployment.send, as_json(offer("first"), tick(31)))
        watcher.wait_for(lambda: seen() == (1, ["no_history"]), "the region")
        user.grant("TOPIC", deployment.topic("assignments"), "READ")
        watcher.wait_for(lambda: seen() == (1, []), "the records")

        broker.send_signal(signal.SIGSTOP)
        watcher.wait_for(lambda: seen() == (1, ["kafka_away"]), "the notice")
        assert watcher.get("/readyz")[0] == 503
        broker.send_signal(signal.SIGCONT)
        aside(deployment.send, as_json(offer("second", at=32), tick(61)))
        watcher.wait_for(lambda: seen() == (2, []), "the recovery")
