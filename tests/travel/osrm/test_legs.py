import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import msgspec
import numpy as np
import pytest
import urllib3

from stream_dera.travel.osrm import client as osrm
from stream_dera.travel.osrm.cache import LegCache
from stream_dera.travel.osrm.packing import TableLimits
from stream_dera.travel.osrm.roads import Roads
from stream_dera.travel.straight import great_circle_km
from tests.support import osrm as town
from tests.support.osrm import EAST, OFF_MAP, WEST, at
from tests.travel.osrm.asking import all_pairs, leg, positions, roads, scattered


def test_a_leg_over_the_river_goes_round_by_the_bridge(router):
    km, seconds = leg(roads(router), WEST, EAST)
    assert km == pytest.approx(46 * 0.111, rel=0.01)
    assert km / seconds * 3600 == pytest.approx(25, rel=0.1)


def test_a_one_way_street_makes_legs_asymmetric(router):
    upstream, downstream = at(town.ONE_WAY_ROW, 3.2), at(town.ONE_WAY_ROW, 3.8)
    travel = roads(router)
    assert leg(travel, upstream, downstream)[0] == pytest.approx(0.6 * 0.111, rel=0.01)
    assert leg(travel, downstream, upstream)[0] == pytest.approx(3.4 * 0.111, rel=0.01)


def test_legs_are_what_osrm_says_for_written_coordinates_longitude_first(router):
    points = np.array([at(2, 7.5), at(17.5, 29), at(9, 1.5)])
    written = ";".join(f"{lon},{lat}" for lat, lon in points)
    reply = urllib3.request("GET", f"{router}/table/v1/driving/{written}?annotations=distance,duration").json()
    km, seconds = roads(router).legs(points, all_pairs(3))
    assert km * 1000 == pytest.approx(np.ravel(reply["distances"]))
    assert seconds == pytest.approx(np.ravel(reply["durations"]))


@pytest.mark.parametrize("stray", [OFF_MAP, (90, 180), (-90, -180), town.ISLET, at(0, -6)])
def test_a_point_far_from_the_roads_loses_only_its_own_legs(router, stray):
    pairs = all_pairs(3)
    legs = roads(router).legs(np.array([WEST, EAST, stray]), pairs)
    assert (np.isinf(legs) == (pairs == 2).any(axis=1)).all()


def test_how_far_a_point_may_be_from_a_road_is_a_setting(router):
    assert np.isfinite(leg(roads(router, osrm_snap_km=0.7), WEST, at(0, -6))).all()


def test_an_island_is_reached_only_from_itself(router):
    pairs = all_pairs(4)
    legs = roads(router).legs(np.array([WEST, EAST, town.ISLAND, town.ISLAND_TOO]), pairs)
    assert (np.isinf(legs) == (pairs[:, 0] // 2 != pairs[:, 1] // 2)).all()


def test_a_server_with_a_default_radius_does_not_fail_the_table_for_one_point():
    with town.town_router("--default-radius", "100") as url:
        km, _ = roads(url).legs(np.array([WEST, EAST, OFF_MAP]), np.array([[0, 1], [0, 2]]))
    assert np.isfinite(km).tolist() == [True, False]


@pytest.mark.parametrize("ends", [(town.PIER, town.PIER_TOO), (town.ISLET, town.ISLET_TOO)])
def test_a_leg_on_a_scrap_of_road_is_the_same_alone_and_in_company(router, ends):
    in_company = roads(router).legs(np.array([*ends, WEST]), all_pairs(3))
    assert leg(roads(router), *ends) == (in_company.km[1], in_company.seconds[1])


def test_no_leg_beats_the_crow_even_where_both_ends_snap_to_one_spot(router):
    points = np.vstack([scattered(60), at(-0.1, 8.5), at(-0.9, 8.5)])
    pairs, travel = all_pairs(len(points)), roads(router)
    km, seconds = travel.legs(points, pairs)
    crow = great_circle_km(points[pairs[:, 0]], points[pairs[:, 1]])
    assert (km >= crow).all()
    assert (seconds >= crow / travel.speed_kmh * 3600 - 1e-9).all()
    assert not seconds[pairs[:, 0] == pairs[:, 1]].any()


def test_a_slightly_negative_distance_is_not_passed_on(proxy):
    waypoints = [{"distance": 0}]
    reply = {"code": "Ok", "distances": [[-0.3]], "durations": [[0]], "sources": waypoints, "destinations": waypoints}
    proxy.fault = lambda request: request.answer(200, msgspec.json.encode(reply))
    assert leg(roads(proxy.url), WEST, WEST) == (0, 0)


def test_nothing_is_asked_for_no_pairs(proxy):
    travel = roads(proxy.url)
    assert travel.legs(np.empty((0, 2)), np.empty((0, 2), np.int32)).km.shape == (0,)
    assert travel.along(np.empty((0, 2)), np.empty((0, 2)), np.empty(0)).shape == (0, 2)
    assert not proxy.requests


def test_known_legs_are_not_asked_for_again_in_any_order_or_repetition(proxy):
    travel, points, pairs = roads(proxy.url), np.vstack([scattered(20), OFF_MAP]), all_pairs(21)
    first = travel.legs(points, pairs)
    proxy.requests.clear()
    again = travel.legs(np.vstack([points, points[::-1]]), 41 - pairs)
    assert np.array_equal(first, again)
    assert not proxy.requests


def test_legs_between_stops_that_came_along_in_a_table_are_kept(proxy, router):
    travel, points, pairs = roads(proxy.url), scattered(10), all_pairs(10)
    travel.legs(points, pairs[::3])
    assert np.array_equal(travel.legs(points, pairs), roads(router).legs(points, pairs))
    assert len(proxy.requests) == 1


def test_the_table_limit_is_learned_once(proxy):
    travel, pairs = roads(proxy.url), all_pairs(150)
    assert np.isfinite(travel.legs(scattered(150), pairs)).all()
    proxy.requests.clear()
    travel.legs(scattered(150, seed=1), pairs)
    assert len(proxy.requests) == 3


@pytest.mark.parametrize("refuse", [lambda request: request.answer(414), lambda request: True], ids=["414", "hang up"])
def test_a_shorter_url_limit_is_learned(proxy, router, refuse):
    points, pairs = scattered(300), np.column_stack((np.zeros(300, int), np.arange(300)))
    proxy.fault = lambda request: len(request.path) > 1500 and refuse(request)
    assert np.array_equal(roads(proxy.url).legs(points, pairs), roads(router).legs(points, pairs))


def test_urls_stay_short_for_points_all_over_the_world(proxy):
    points = np.vstack([WEST, EAST, np.random.default_rng(0).uniform((-80, -180), (80, 180), (700, 2))])
    km, _ = roads(proxy.url).legs(points, np.column_stack((np.zeros(701, int), np.arange(1, 702))))
    assert np.flatnonzero(np.isfinite(km)).tolist() == [0]
    assert max(map(len, proxy.requests)) <= osrm.LONGEST_URL


def test_legs_depend_neither_on_packing_nor_on_the_cache_nor_on_other_threads(router):
    points = np.vstack([scattered(40), town.ISLAND, town.PIER, town.PIER_TOO, OFF_MAP])
    pairs = all_pairs(len(points))
    expected = np.array(roads(router).legs(points, pairs))

    client, cache = osrm.Osrm(router, 0.5), LegCache(most_legs=800)
    client.limits = TableLimits(cells=150, points=30)
    cramped = Roads(client, timeout=60, cache=cache)
    picks = [np.random.default_rng(seed).integers(len(pairs), size=size) for seed, size in enumerate([1, 30, 900] * 4)]
    with ThreadPoolExecutor(4) as pool:
        for pick, legs in zip(picks, pool.map(lambda pick: cramped.legs(points, pairs[pick]), picks), strict=True):
            assert np.array_equal(legs, expected[:, pick])
    assert 0 < len(cache) <= 800


def test_a_driver_crosses_the_river_only_on_the_bridge(proxy):
    travel = roads(proxy.url)
    way = positions(travel, WEST, EAST, np.linspace(0, 1, 101))
    bridge_lat, west_shore = at(town.BRIDGE_ROW, town.WEST_SHORE)
    over_water = (way[:, 1] > west_shore + 1e-6) & (way[:, 1] < at(0, town.EAST_SHORE)[1] - 1e-6)
    assert over_water.any()
    assert way[over_water, 0] == pytest.approx(bridge_lat)
    assert (tuple(way[0]), tuple(way[-1])) == (WEST, EAST)

    positions(travel, WEST, EAST, [0.123])
    assert len(proxy.requests) == 1


def test_what_is_left_of_a_leg_takes_the_rest_of_its_time(router):
    travel, shares = roads(router), [0.1, 0.3, 0.5, 0.7, 0.9]
    whole = leg(travel, WEST, EAST)[1]
    for share, position in zip(shares, positions(travel, WEST, EAST, shares), strict=True):
        assert leg(travel, position, EAST)[1] == pytest.approx((1 - share) * whole, abs=5)


@pytest.mark.parametrize("destination", [town.ISLAND, OFF_MAP, WEST, (WEST[0] - 1e-4, WEST[1])])
def test_a_driver_with_no_road_to_follow_stays_put_until_it_is_due(router, destination):
    assert positions(roads(router), WEST, destination, [0.5, 1]) == pytest.approx(np.array([WEST, destination]))


def test_straight_lines_do_not_import_the_http_client():
    script = (
        "import sys; from stream_dera.travel.choose import Settings, travel_for;"
        "assert not travel_for(Settings(), fall_back=True).on_roads; assert 'urllib3' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
