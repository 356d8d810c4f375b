"""The service on a real broker and a real router."""

from stream_dera import Settings
from stream_dera.model.events import Point
from tests.service.support import ONE_PARTITION, as_json, published, replayed
from tests.support.events import offer, request, tick
from tests.support.osrm import EAST, WEST, at, town_router


def point(place):
    return Point(lat=place[0], lon=place[1])


def test_serve_on_roads_gives_the_records_of_replay(deployment, serve):
    events = as_json(
        offer("across the river", point(WEST)),
        offer("same bank", point(at(0, 29.5))),
        request("ann", point(EAST), point(at(8, 20.5))),
        request("off the map", point((0.0, 100.0)), point(EAST)),
        tick(31),
        tick(7200),
    )
    with town_router() as url:
        expected = replayed(events, Settings(osrm=url))
        worker = serve("--clock", "event", *ONE_PARTITION, "--osrm", url, "--osrm-timeout", "60")
        deployment.send(events)
        records = published(worker, deployment, len(expected))

    assert records == expected
    outcomes = {r["rider_id"]: r.get("driver_id") or r["reason"] for r in records if r["type"] != "plan"}
    assert outcomes == {"ann": "same bank", "off the map": "unroutable"}
    assert worker.metric("router_errors_total") == 0
