"""Tables that name zones or stations, with `--places`."""

import gzip
import json
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from stream_dera.model.errors import InputError

RING = shapely.box(9, 50, 9.3, 50.3).difference(shapely.box(9.1, 50.1, 9.2, 50.2))
ISLAND, SMALL_ISLAND = shapely.box(10, 50, 10.3, 50.1), shapely.box(11, 50, 11.1, 50.1)
CROSSED = shapely.Polygon([(12, 50), (13, 51), (13, 50), (12, 51)])
NORTH, SOUTH = {"lat": 50.5, "lon": 9.25}, {"lat": 49.5, "lon": 9.75}


def trips(*pairs, names="PULocationID,DOLocationID"):
    return f"pickup_datetime,{names}\n" + "".join(f"2025-06-17 08:00,{pair}\n" for pair in pairs)


def geojson(*features):
    listed = [
        {"type": "Feature", "properties": own, "geometry": shape and shape.__geo_interface__} for own, shape in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


ZONES = geojson(
    *(
        ({"OBJECTID": number, "LocationID": zone, "borough": "East"}, shape)
        for number, (zone, shape) in enumerate([(1, RING), (2, ISLAND), (2, SMALL_ISLAND), (4, CROSSED), (5, None)], 1)
    )
)


@pytest.fixture
def places(tmp_path):
    def places(content):
        (tmp_path / "places").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "places"

    return places


def lie_in(shape, points):
    return [bool(shapely.contains_xy(shape, point["lon"], point["lat"])) for point in points]


def test_points_fall_evenly_inside_their_zones(load, places):
    imported = load(trips(*["1,2"] * 4000), places=places(ZONES))
    origins, destinations = imported.each("origin"), imported.each("destination")
    assert all(lie_in(RING, origins) + lie_in(ISLAND | SMALL_ISLAND, destinations))
    assert sum(lie_in(SMALL_ISLAND, destinations)) == pytest.approx(1000, abs=90)
    squares = Counter((int(point["lon"] * 10), int(point["lat"] * 10)) for point in origins)
    assert list(squares.values()) == pytest.approx([500] * 8, abs=80)


def test_the_seed_and_the_row_alone_decide_a_point(load, places):
    first = load(trips("1,1", "4,4"), places=places(ZONES), seed=3).requests
    assert load(trips("9,2", "4,4", "1,2"), places=places(ZONES), seed=3).requests[0] == first[1]
    assert load(trips("1,1", "4,4"), places=places(ZONES), seed=4).requests[1] != first[1]
    assert first[0]["origin"] != first[0]["destination"]
    assert lie_in(shapely.make_valid(CROSSED), [first[1]["origin"]]) == [True]


def test_an_unknown_zone_is_a_dead_letter_that_names_it_though_a_row_number_would_fit(load, places):
    imported = load(trips(*["1,2"] * 8, "01,2.0", "1,3", ",2"), places=places(ZONES))
    assert [letter.cause for letter in imported.dead] == [
        "unknown place: DOLocationID '3' is not in --places",
        "empty place: PULocationID is empty",
    ]
    assert "PULocationID  (LocationID in places)" in imported.account
    assert "left out 1 of the places in places; item 5 has no shape" in imported.account


def as_parquet(**columns):
    file = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), file)
    return file.getvalue().to_pybytes()


POINTS = shapely.Point(9.25, 50.5), shapely.Point(9.75, 49.5)
STATIONS = {
    "CSV": "docks,id,name,latitude,longitude\n8,7,Nord,50.5,9.25\n7,8,Süd,49.5,9.75\n",
    "a spreadsheet's export": "Stations\n\nName;Y;X\nnord;50,5;9,25\nSÜD;49,5;9,75\n".encode("cp1252"),
    "pairs": 'Kiosk ID,Location\n7,"(50.5, 9.25)"\n8,"(49.5, 9.75)"\n',
    "WKT, gzipped": gzip.compress(b"the_geom,code\nPOINT (9.25 50.5),007\nPOINT (9.75 49.5),008\n"),
    "GeoParquet": as_parquet(stop_id=[7, 8], geometry=[point.wkb for point in POINTS]),
    "GeoJSON": geojson(({"id": 7}, POINTS[0]), ({"id": 8}, POINTS[1])).encode("utf-16"),
    "GBFS": json.dumps({"data": {"stations": [{"station_id": "7"} | NORTH, {"station_id": "8"} | SOUTH]}}),
}


@pytest.mark.parametrize("form", STATIONS)
def test_stations_are_where_their_list_says(load, places, form):
    text = trips("7,Nord,8,Süd", names="from_station_id,from_station_name,to_station_id,to_station_name")
    (request,) = load(text, places=places(STATIONS[form])).requests
    assert (request["origin"], request["destination"]) == (NORTH, SOUTH)


def test_an_outline_may_be_longer_than_other_cells(load, places):
    circle = shapely.Point(9, 50).buffer(0.1, quad_segs=1000)
    imported = load(trips("1,1"), places=places(f'id,the_geom\n1,"{circle.wkt}"\n'))
    assert (len(circle.wkt) > 131_072, lie_in(circle, imported.each("origin"))) == (True, [True])


def test_two_properties_that_fit_need_choosing(load, places):
    listed = places("old_id,new_id,lat,lon\n1,2,50.5,9.25\n2,1,49.5,9.75\n")
    with pytest.raises(InputError, match="say --place-id old_id or --place-id new_id"):
        load(trips("1,2"), places=listed)
    assert load(trips("1,2"), places=listed, place_id="new_id").each("origin") == [SOUTH]


def test_columns_of_places_can_be_named_and_coordinates_come_first(load, places):
    listed, named = places(STATIONS["CSV"]), {"origin": "a", "destination": "b"}
    with pytest.raises(InputError, match="say --column origin=NAME --column destination=NAME"):
        load(trips("7,8", names="a,b"), places=listed)
    both = trips("7,8,1.5,2.5,1.6,2.6", names="a,b,o_lat,o_lon,d_lat,d_lon")
    assert "--places changed nothing" in load(both, places=listed).account
    assert load(both, places=listed, columns=named).each("origin") == [NORTH]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "places is empty"),
        (ZONES[:-9], "not valid JSON: .*line 1"),
        (geojson(({"id": 1}, shapely.box(9e5, 2e5, 9.1e5, 2.1e5))), "item 1 is not in WGS 84 degrees; `ogr2ogr"),
        ('{"features": [{"properties": {}, "geometry": {"type": "Polygon", "coordinates": [1]}}]}', "cannot be read"),
        (geojson(({}, RING)), "have no ids"),
        ("LocationID,Borough\n1,East\n", "line 2 has no shape, and no latitude and longitude among 'LocationID'"),
        ("id,x,y\n1,690000.5,5330000.1\n", "projected ones must be converted"),
        (STATIONS["pairs"], "has none of the places in 'PULocationID', such as '1'; its first has Kiosk ID '7'"),
        (b"\0\0\x27\x0a" + bytes(99), "is a shapefile; `ogr2ogr"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_places_that_cannot_be_used_say_why(load, places, content, message):
    with pytest.raises(InputError, match=message):
        load(trips("1,2"), places=places(content))
