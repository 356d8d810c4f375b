"""The engine on the test town's roads."""

import pytest

from stream_dera.engine.region import Region
from stream_dera.engine.results import Step
from stream_dera.model.errors import RouterError
from stream_dera.model.events import Point
from stream_dera.model.settings import Settings
from stream_dera.travel.choose import travel_for
from tests.support import events
from tests.support import osrm as town
from tests.support.osrm import EAST, WEST, at
from tests.travel.osrm.asking import leg, roads, scattered


def point(place):
    return Point(lat=place[0], lon=place[1])


def offer(name, origin, **fields):
    return events.offer(name, point(origin), **fields)


def request(name, origin, destination, **fields):
    return events.request(name, point(origin), point(destination), **fields)


def play(url, log, *, fall_back=False, restore=False, **settings):
    settings = Settings(osrm=url, osrm_timeout=60, threads=1, **settings)
    region, whole = Region("default", settings, travel_for(settings, fall_back=fall_back)), Step()
    for event in log:
        whole.extend(region.apply(event))
        if restore:
            region = Region.restore("default", settings, travel_for(settings, fall_back=fall_back), region.snapshot())
    whole.extend(region.finish())
    return whole


def drivers_of(step):
    return {match.rider_id: match.driver_id for match in step.matches}


def test_the_driver_on_the_riders_bank_is_sent_and_not_the_nearer_one_across_the_river(router):
    log = [offer("across", WEST), offer("same bank", at(0, 29.5)), request("ann", EAST, at(8, 20.5))]
    assert drivers_of(play(None, log)) == {"ann": "across"}

    step = play(router, log)
    [ride] = step.matches
    assert ride.driver_id == "same bank"
    assert ride.ride_seconds == pytest.approx(leg(roads(router), EAST, at(8, 20.5))[1], abs=0.01)


def test_riders_off_the_map_or_across_the_sea_are_unroutable_and_the_others_match(router):
    step = play(
        router,
        [
            offer("van", WEST),
            offer("lost", town.OFF_MAP),
            request("far", town.OFF_MAP, WEST),
            request("far and still", town.OFF_MAP, town.OFF_MAP),
            request("swimmer", WEST, town.ISLAND),
            request("islander", town.ISLAND, town.ISLAND_TOO),
            request("ann", at(2, 9.5), EAST),
        ],
    )
    assert drivers_of(step) == {"ann": "van"}
    reasons = {miss.rider_id: miss.reason for miss in step.misses}
    assert reasons == dict.fromkeys(["far", "far and still", "swimmer"], "unroutable") | {"islander": "no_driver"}


def test_a_driver_diverted_on_its_way_round_the_river_starts_from_the_road(router):
    log = [offer("van", WEST), request("ann", WEST, EAST), request("bob", at(19, 18), at(3, 18), at=200)]
    step = play(router, log, hold=0)
    assert drivers_of(step) == {"ann": "van", "bob": "van"}
    start = [record for record in step.records if record.type == "plan"][1].start
    assert start.lat > at(8, 0)[0]
    assert start.lon <= at(0, town.WEST_SHORE)[1]


def test_busy_traffic_keeps_to_road_times_and_repeats_after_restores_with_an_empty_cache(router):
    places = scattered(45).tolist()
    log = [offer(f"v{n}", places[n]) for n in range(5)]
    log += [request(f"r{n}", places[5 + n], places[25 + n], at=25 * n) for n in range(20)]
    step = play(router, log)
    assert len(step.matches) > 10
    assert play(router, log, restore=True).records == step.records

    travel = roads(router)
    for plan in (record for record in step.records if record.type == "plan"):
        for here, there in zip(plan.stops, plan.stops[1:], strict=False):
            assert there.eta - here.eta >= leg(travel, (here.lat, here.lon), (there.lat, there.lon))[1] - 0.01


def test_with_the_router_down_a_service_matches_on_and_a_replay_stops():
    url, log = f"http://127.0.0.1:{town.free_port()}", [offer("van", WEST), request("ann", EAST, at(8, 20.5))]
    assert drivers_of(play(url, log, fall_back=True)) == {"ann": "van"}
    with pytest.raises(RouterError, match="cannot be reached"):
        play(url, log)


def test_an_idle_car_is_moved_by_road_and_only_to_where_a_road_leads(router):
    asks = [request(f"r{n}", at(1, 30), at(5, 30), at=20 * n, latest_pickup=20 * n + 60) for n in range(30)]
    step = play(router, [offer("van", at(0, 0)), offer("island", town.ISLAND), *asks], reposition=True)
    move, *others = (record for record in step.records if record.type == "reposition")
    assert {record.driver_id for record in (move, *others)} == {"van"}
    assert move.eta - move.start.time == pytest.approx(leg(roads(router), at(0, 0), at(1, 30))[1], abs=0.01)
