"""A roster in the place of a log's own fleet."""

import pytest

from stream_dera.model.errors import InputError
from stream_dera.model.parsing import dump_event
from stream_dera.replay.source import LogSource
from stream_dera.trips.options import TableOptions
from tests.support.events import offer, request


@pytest.fixture
def source(tmp_path):
    def source(*events, tell=print, **options):
        (log := tmp_path / "log.jsonl").write_bytes(b"\n".join(map(dump_event, events)))
        (roster := tmp_path / "vans.csv").write_text("van,start,end,wheelchairs\nvan-1,0:00,23:00,2\n")
        return LogSource(log, TableOptions(vehicles=roster, **options), tell=tell)

    return source


def in_region(region, *events):
    return [event.model_copy(update={"region": region}) for event in events]


def drivers(entries):
    return [(entry.event.region, entry.event.driver_id) for entry in entries if entry.event.type == "driver_offer"]


def test_it_replaces_the_fleet_and_keeps_the_commuters(source):
    told = []
    log = source(*in_region("city", offer("taxi", 0), offer("commuter", 0, 9), request("r", at=5)), tell=told.append)
    entries = list(log.entries())
    assert drivers(entries) == drivers(log.entries()) == [("city", "van-1"), ("city", "commuter")]
    van, _, ride = (entry.event for entry in entries)
    assert (van.origin, van.capacity, entries[0].place) == (ride.origin, {"wheelchair": 2}, "vans.csv:2")
    assert sum("1 vehicle in 1 row" in line for line in told) == 1


def test_of_several_regions_one_must_be_named(source):
    events = [event for region in "ab" for event in in_region(region, offer("taxi", 0), request("r"))]
    with pytest.raises(InputError, match="2 regions; say with --region"):
        list(source(*events).entries())
    assert drivers(source(*events, region="b").entries()) == [("a", "taxi"), ("b", "van-1")]


def test_a_fleet_cannot_be_added_to_it(source):
    with pytest.raises(InputError, match="--vehicles takes the place of --fleet"):
        source(request("r")).entries(fleet=2)
