"""The same made-up trip, under the headers that cities and companies publish."""

import pytest

from stream_dera.model.errors import InputError

TRIP = {
    "time": "2024-03-13T20:05:00.000Z",
    "origin": {"lat": 40.75, "lon": -73.99},
    "destination": {"lat": 40.78, "lon": -73.96},
}
CELLS = {
    "T": "2024-03-13 20:05:00",
    "US": "03/13/2024 08:05:00 PM",
    "LATER": "2024-03-13 20:31:00",
    "DAY": "2024-03-13",
    "LAT": "40.75",
    "LON": "-73.99",
    "TO_LAT": "40.78",
    "TO_LON": "-73.96",
    "WKT": "POINT (-73.99 40.75)",
    "TO_WKT": "POINT (-73.96 40.78)",
    "ID": "0042",
    "PARTY": "3",
}
# Each column is NAME=CELL, or NAME alone for one that holds a number that must not be used.
LAYOUTS = {
    "New York yellow 2009": "vendor_name,Trip_Pickup_DateTime=T,Trip_Dropoff_DateTime=LATER,Passenger_Count=PARTY,"
    "Trip_Distance,Start_Lon=LON,Start_Lat=LAT,Rate_Code,End_Lon=TO_LON,End_Lat=TO_LAT,Total_Amt",
    "New York yellow 2013": "medallion, hack_license, vendor_id, pickup_datetime=T, dropoff_datetime=LATER,"
    " passenger_count=PARTY, trip_time_in_secs, pickup_longitude=LON, pickup_latitude=LAT,"
    " dropoff_longitude=TO_LON, dropoff_latitude=TO_LAT",
    "New York yellow 2016": "VendorID,tpep_pickup_datetime=US,tpep_dropoff_datetime=LATER,passenger_count=PARTY,"
    "pickup_longitude=LON,pickup_latitude=LAT,RatecodeID,dropoff_longitude=TO_LON,dropoff_latitude=TO_LAT",
    "New York green": "VendorID,lpep_pickup_datetime=T,Lpep_dropoff_datetime=LATER,RateCodeID,Pickup_longitude=LON,"
    "Pickup_latitude=LAT,Dropoff_longitude=TO_LON,Dropoff_latitude=TO_LAT,Passenger_count=PARTY,Trip_type ",
    "Chicago taxi": "Trip ID=ID,Taxi ID,Trip Start Timestamp=US,Trip End Timestamp=LATER,Trip Seconds,"
    "Pickup Census Tract,Pickup Community Area,Trip Total,Trips Pooled,Pickup Centroid Latitude=LAT,"
    "Pickup Centroid Longitude=LON,Pickup Centroid Location=WKT,Dropoff Centroid Latitude=TO_LAT,"
    "Dropoff Centroid Longitude=TO_LON,Dropoff Centroid  Location=TO_WKT",
    "Chicago with points only": "trip_id=ID,trip_start_timestamp=2024-03-13T20:05:00.000,pickup_community_area,"
    "pickup_centroid_location=WKT,dropoff_community_area,dropoff_centroid_location=TO_WKT",
    "Chicago sample": "trip_start_month,trip_start_hour,trip_start_day,trip_start_timestamp=1710360300,"
    "pickup_latitude=LAT,pickup_longitude=LON,dropoff_latitude=TO_LAT,dropoff_longitude=TO_LON",
    "Washington taxi": "OBJECTID,ORIGINCITY,ORIGINZIP,DURATION,ORIGIN_BLOCK_LATITUDE=LAT,ORIGIN_BLOCK_LONGITUDE=LON,"
    "ORIGIN_BLOCKNAME,DESTINATION_BLOCK_LAT=TO_LAT,DESTINATION_BLOCK_LONG=TO_LON,ORIGINDATETIME_TR=03/13/2024 20:05,"
    "DESTINATIONDATETIME_TR=LATER",
    "Citi Bike and Bluebikes, old": "tripduration,starttime=2024-03-13 20:05:00.0000,stoptime=LATER,start station id,"
    "start station name=Pier 1,start station latitude=LAT,start station longitude=LON,end station id,"
    "end station latitude=TO_LAT,end station longitude=TO_LON,bikeid,birth year",
    "Citi Bike, Divvy and Capital Bikeshare": "ride_id=ID,rideable_type,started_at=T,ended_at=LATER,start_station_id,"
    "end_station_id,start_lat=LAT,start_lng=LON,end_lat=TO_LAT,end_lng=TO_LON,member_casual",
    "Bay Wheels": "duration_sec,start_time=T,end_time=LATER,start_station_latitude=LAT,start_station_longitude=LON,"
    "end_station_latitude=TO_LAT,end_station_longitude=TO_LON,bike_id,bike_share_for_all_trip,rental_access_method",
    "Metro Bike and Indego": "trip_id=ID,duration,start_time=3/13/2024 20:05,end_time=LATER,start_station,"
    "start_lat=LAT,start_lon=LON,end_station,end_lat=TO_LAT,end_lon=TO_LON,bike_id,plan_duration",
    "Oslo": "started_at=2024-03-13 20:05:00.000000+00:00,ended_at=LATER,start_station_description=by the park,"
    "start_station_latitude=LAT,start_station_longitude=LON,end_station_latitude=TO_LAT,end_station_longitude=TO_LON",
    "Bixi": "STARTSTATIONNAME,STARTSTATIONLATITUDE=LAT,STARTSTATIONLONGITUDE=LON,ENDSTATIONLATITUDE=TO_LAT,"
    "ENDSTATIONLONGITUDE=TO_LON,STARTTIMEMS=1710360300000,ENDTIMEMS=1710361300000",
    "Buenos Aires": "id_recorrido=ID,duracion_recorrido,fecha_origen_recorrido=T,id_estacion_origen,"
    "long_estacion_origen=LON,lat_estacion_origen=LAT,fecha_destino_recorrido=LATER,long_estacion_destino=TO_LON,"
    "lat_estacion_destino=TO_LAT,id_usuario",
    "Uber export": "City,Trip or Order Status,Request Time=2024-03-13 20:05:00 +0000 UTC,Begin Trip Time=LATER,"
    "Begin Trip Lat=LAT,Begin Trip Lng=LON,Begin Trip Address,Dropoff Time=LATER,Dropoff Lat=TO_LAT,Dropoff Lng=TO_LON",
    "Uber export with local times": "request_timestamp_local=LATER,request_timestamp_utc=T,request_lat,request_lng,"
    "begintrip_timestamp_utc=LATER,begintrip_lat=LAT,begintrip_lng=LON,dropoff_lat=TO_LAT,dropoff_lng=TO_LON",
    "Ride Austin": "RIDE_ID=ID,completed_on=LATER,end_location_lat=TO_LAT,end_location_long=TO_LON,"
    "started_on=2024-03-13 15:05:00-05,rider_rating,active_driver_id,rider_id,start_location_long=LON,"
    "start_location_lat=LAT,dispatch_location_lat,dispatch_location_long,updated_date=LATER,Date=DAY",
    "Porto": 'TRIP_ID=ID,ORIGIN_CALL,ORIGIN_STAND,TAXI_ID,TIMESTAMP=1710360300,POLYLINE="[[-73.99|40.75]|[-73.9|40.7]|'
    '[-73.96|40.78]]"',
    "Mobike": "orderid=ID,bikeid,userid,start_time=2024/3/13 20:05,start_location_x=LON,start_location_y=LAT,"
    "end_time=LATER,end_location_x=TO_LON,end_location_y=TO_LAT",
    "dates apart from times": "TripID=ID,BookingDate=2024-03-01,StartDate=DAY,StartTime=20:05,EndDate=2024-03-14,"
    "EndTime=00:10,StartLatitude=LAT,StartLongitude=LON,EndLatitude=TO_LAT,EndLongitude=TO_LON,DayOfWeek,HourNum",
    "a database": "pickup_date=2024-03-13 00:00:00,pickup_time=20:05:00,from_hub_lat=LAT,from_hub_lon=LON,"
    "to_hub_lat=TO_LAT,to_hub_lon=TO_LON,group_size=PARTY",
    "a request's time of day alone": "request_time=23:58,pickup_datetime=T,PU_lat=LAT,PU_lon=LON,DO_lat=TO_LAT,"
    "DO_lon=TO_LON",
    "a spreadsheet": "Date=13 Mar 2024,Pick-up time=8:05 pm,From (lat)=LAT,From (long)=LON,To (lat)=TO_LAT,"
    "To (long)=TO_LON,No. of passengers=PARTY,Booking ref=ID,Passenger=Ms Lee,Group",
    "a simulator": "request_id=ID,o_lat=LAT,o_lon=LON,d_lat=TO_LAT,d_lon=TO_LON,departure_time=T,pax=PARTY",
    "numbered ends": "id=ID,time=T,lat1=LAT,lon1=LON,lat2=TO_LAT,lon2=TO_LON,party size=PARTY",
    "pairs": 'rider_id=ID,createdAt=T,origin="(40.75| -73.99)",destination="40.78|-73.96",seats=PARTY',
    "a time under a name that is not known": "vertrek_gepland=T,fromX=LON,fromY=LAT,toX=TO_LON,toY=TO_LAT",
    "AM and PM apart": "date=DAY,time=8:05,period=PM,o_lat=LAT,o_lon=LON,d_lat=TO_LAT,d_lon=TO_LON",
    "GeoJSON pairs": 'time=T,origin="[-73.99| 40.75]",destination="[-73.96|40.78]"',
    "German": "Datum=13.03.2024,Uhrzeit=20:05,Start Breite=LAT,Start Länge=LON,Ziel Breite=TO_LAT,Ziel Länge=TO_LON,"
    "Anzahl Fahrgäste=PARTY",
}


def table(layout, respell=str):
    columns = [column.partition("=") for column in layout.split(",")]
    header = ",".join(respell(name) for name, _, _ in columns)
    return f"{header}\n{','.join(CELLS.get(cell, cell or '7').replace('|', ',') for _, _, cell in columns)}\n"


@pytest.mark.parametrize("respell", [str, lambda name: name.upper().replace("_", " ")], ids=["as is", "respelt"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_published_layouts_need_no_flags(load, name, respell):
    layout = LAYOUTS[name]
    (request,) = load(table(layout, respell)).requests
    assert {field: request[field] for field in TRIP} == TRIP
    assert request["rider_id"] == ("0042" if "=ID" in layout else "row-1")
    assert request["seats"] == (3 if "=PARTY" in layout else 1)


PLACES = "start_lat=LAT,start_lon=LON,end_lat=TO_LAT,end_lon=TO_LON"


@pytest.mark.parametrize(
    ("layout", "message", "columns"),
    [
        (
            f"time=T,{PLACES},pickup_lat",
            "'start_lat' and 'pickup_lat' both fit origin_lat",
            {"origin_lat": "START LAT"},
        ),
        (f"time=T,{PLACES},end_lon", r"\(#5\) and 'end_lon' \(#6\).*destination_lon=#5", {"destination_lon": "#5"}),
        (f"pickup_time=T,start_time=LATER,{PLACES}", "--column time=pickup_time", {"time": "pickup_time"}),
        (f"когда=1710360300,{PLACES}", "no column for time among 'когда'.*--column time=NAME", {"time": "Когда"}),
        (f"ab=T,an=LATER,{PLACES}", "'ab' and 'an' both fit time: choose as in --column time=ab", {"time": "ab"}),
        (f"time=20:05,jour=DAY,{PLACES}", "no dates; add --date YYYY-MM-DD, or --column date=NAME", {"date": "jour"}),
        (f"date=DAY,klokke=20h05,{PLACES}", "no times of day; add --column time=NAME", {"time": "klokke"}),
    ],
)
def test_what_is_unclear_names_the_flag_that_settles_it(load, layout, message, columns):
    with pytest.raises(InputError, match=message):
        load(table(layout))
    (request,) = load(table(layout), columns=columns).requests
    assert {field: request[field] for field in TRIP} == TRIP


def test_a_table_without_a_header_is_read_by_position(load):
    rows = "a1,1710360300,-73.99,40.75,-73.96,40.78\na2,1710360301,-73.99,40.75,-73.96,40.78\n"
    with pytest.raises(InputError, match=r"no header.*--column time=#2"):
        load(rows)
    fields = ["id", "time", "origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    imported = load(rows, columns={field: f"#{position}" for position, field in enumerate(fields, 1)})
    assert imported.each("rider_id") == ["a1", "a2"]
    assert imported.requests[0]["origin"] == TRIP["origin"]


@pytest.mark.parametrize(
    "layout",
    [
        "rq_time,start,end,request_id",
        "VendorID,tpep_pickup_datetime=T,passenger_count,PULocationID,DOLocationID",
        "trip_id,start_time=T,from_station_id,from_station_name=Pier 1,to_station_id,to_station_name=Pier 2",
        "Duration,Start date=T,End date=LATER,Start station number,Start station,End station number,End station",
    ],
)
def test_zones_and_stations_alone_are_said_to_be_no_coordinates(load, layout):
    with pytest.raises(InputError, match=r"has no coordinates: places are given only as.*--places FILE"):
        load(table(layout))


@pytest.mark.parametrize(
    ("layout", "columns", "message"),
    [
        ("Date/Time=T,Lat=LAT,Lon=LON,Base", {}, "no column for destination_lat, destination_lon"),
        (f"time=T,{PLACES}", {"origin_lat": "start_lst"}, "no column 'start_lst'; did you mean 'start_lat'"),
        (f"time=T,{PLACES}", {"origin_lat": "#2", "origin_lon": "#2"}, "given for both origin_lat and origin_lon"),
        (f"time=T,{PLACES}", {"origin": "#2", "origin_lon": "#3"}, "but not both"),
        (f"time=soon,wann=LATER,{PLACES}", {}, "trips.csv:2: unreadable time: 'soon'"),
        ("time=T,a,b", {}, "If it has only ids, --places FILE"),
        ("time=T,a,b", {"origin": "a", "destination": "b"}, "places are given only as 'a', 'b'; --places FILE"),
        ("time=T,pickup_zone,a=40.7512,b=-73.9901,c=40.7801,d=-73.9602", {}, "as in --column origin_lat=NAME"),
        ("time=T,o_x=583960.5,o_y=4507523.1,d_x=584960.2,d_y=4508523.9", {}, "out of range: o_y '4507523.1'"),
    ],
)
def test_a_table_that_cannot_be_used_says_why(load, layout, columns, message):
    with pytest.raises(InputError, match=message):
        load(table(layout), columns=columns)


def test_an_empty_request_time_gives_way_to_the_pickup_time(load):
    assert load(table(f"request_time=NULL,pickup_time=T,{PLACES}")).each("time") == [TRIP["time"]]


def test_riders_who_come_back_do_not_lose_their_later_trips(load):
    text = table(f"rider_id=ID,time=T,{PLACES}")
    assert load(text + text.splitlines()[1]).each("rider_id") == ["row-1", "row-2"]


def test_an_id_that_most_rows_share_is_not_the_trips(load):
    text = table(f"id,time=T,{PLACES}")
    assert len(load(text + (text.splitlines()[1] + "\n") * 20).requests) == 21


@pytest.mark.parametrize(
    ("layout", "advice", "options"),
    [
        (
            'time=T,origin="-73.99|40.75",destination="-73.96|40.78"',
            "--point-order lon-lat",
            {"point_order": "lon-lat"},
        ),
        (
            "time=T,o_lat=LON,o_lon=LAT,d_lat=TO_LON,d_lon=TO_LAT",
            "--column origin_lat=#3 --column origin_lon=#2 --column destination_lat=#5 --column destination_lon=#4",
            {"columns": {"origin_lat": "#3", "origin_lon": "#2", "destination_lat": "#5", "destination_lon": "#4"}},
        ),
    ],
)
def test_swapped_coordinates_are_shown_and_the_advice_mends_them(load, layout, advice, options):
    account = load(table(layout)).account
    assert "between latitudes -73.990 and -73.990" in account
    assert f"Antarctica, so latitude and longitude may be swapped; if so, say {advice}" in account
    mended = load(table(layout), **options)
    assert (mended.each("origin"), "Warning" in mended.account) == ([TRIP["origin"]], False)


def test_a_stop_is_a_place_beside_an_end_and_else_the_end(load, tmp_path):
    (stops := tmp_path / "stops.txt").write_text("stop_id,stop_lat,stop_lon\n5,40.75,-73.99\n6,40.78,-73.96\n")
    for layout, options in [
        ("time=T,from_stop_id=5,to_stop_id=6", {"places": stops}),
        ("time=T,BoardingStop=5,AlightingStop=6", {"places": stops}),
        ("pickup_stop_time=T,pickup_stop_lat=LAT,pickup_stop_lon=LON,to_stop_lat=TO_LAT,to_stop_lon=TO_LON", {}),
        ("stop_time=LATER,start_time=T,start_lat=LAT,start_lon=LON,stop_lat=TO_LAT,stop_lon=TO_LON", {}),
    ]:
        (request,) = load(table(layout), **options).requests
        assert {field: request[field] for field in TRIP} == TRIP


@pytest.mark.parametrize(
    "layout",
    [
        "time=T,fromX=583960.5,fromY=4507523.1,toX=584960.2,toY=4508523.9",
        "time=T,origin=POINT (583960.5 4507523.1),destination=POINT (584960.2 4508523.9)",
    ],
)
def test_projected_coordinates_are_called_so(load, layout):
    with pytest.raises(InputError, match=r"projected coordinates.*cs2cs") as caught:
        load(table(layout))
    assert "--column" not in str(caught.value)
