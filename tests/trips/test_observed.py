"""The durations that a table states."""

from datetime import date

import pytest

from stream_dera.model.events import Point
from stream_dera.model.times import parse_time
from stream_dera.trips.observed import ObservedTrip, observed_trips
from stream_dera.trips.options import TableOptions
from stream_dera.trips.reader import open_table

ORIGIN, DESTINATION = Point(48.85, 2.35), Point(48.87, 2.29)
EIGHT = parse_time("2025-06-17T08:00:00Z")


@pytest.fixture
def observe(tmp_path):
    def observe(names, *rows, **options):
        path = tmp_path / "trips.csv"
        path.write_text(
            f"{names},o_lat,o_lon,d_lat,d_lon\n" + "".join(f"{row},48.85,2.35,48.87,2.29\n" for row in rows)
        )
        return list(observed_trips(path, TableOptions(**options)))

    return observe


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("pickup_datetime,dropoff_datetime", "2025-06-17 08:00,2025-06-17 08:15"),
        ("request_time,started_at,ended_at", "2025-06-17 07:55,2025-06-17 08:00,2025-06-17 08:15"),
        ("date,start_time,end_time", "2025-06-17,08:00,08:15"),
        ("start_time,stop_time", "2025-06-17 08:00,2025-06-17 08:15"),
        (
            "created_at,Requested Pickup Time,Planned Dropoff Time,Actual Pickup Time,Actual Dropoff Time",
            "2025-06-16 12:00,2025-06-17 07:50,2025-06-17 08:10,2025-06-17 08:00,2025-06-17 08:15",
        ),
        ("trip_start_timestamp,trip_end_timestamp,trip_seconds", "2025-06-17 08:00,2025-06-17 08:30,900"),
        ("pickup_time,dropoff_time,trip_seconds", "2025-06-17 08:00,2025-06-17 08:15,"),
        ("time,Duration (min)", "2025-06-17 08:00,15"),
        ("time,wait_duration,estimated_duration,tripduration", "2025-06-17 08:00,200,700,900"),
        *(
            ("time,duration", f"2025-06-17 08:00,{cell}")
            for cell in ("15", "900000", "0.25", "0:15:00", "15:00", "0:15")
        ),
        *(("time,duration", f"2025-06-17 08:00,{cell}") for cell in ("15 min", "0h 14m 60sec.", "PT15M")),
    ],
)
def test_the_real_pickup_and_duration_are_found(observe, names, row):
    assert observe(names, row) == [ObservedTrip(ORIGIN, DESTINATION, EIGHT, 900)]


@pytest.mark.parametrize("names", ["time,latest_arrival", "pickup_time,scheduled_dropoff", "request_time,dropoff_time"])
def test_wishes_and_waits_are_no_durations(observe, names):
    assert observe(names, "2025-06-17 08:00,2025-06-17 08:15") == []


def test_rows_that_are_unusable_or_were_not_ridden_are_left_out(observe):
    rows = [
        "a,08:00,08:10",
        "b,08:01,",
        "c,soon,08:10",
        "a,08:02,08:20",
        "d,08:03,08:03",
        "e,08:04,?!",
        "f,23:50,00:20",
    ]
    found = observe("trip_id,pickup_time,dropoff_time", *rows, date=date(2025, 6, 17), timezone="+02:00")
    assert [(trip.pickup_time - EIGHT, trip.duration_s) for trip in found] == [(-7200, 600), (49_800, 1800)]


def test_columns_can_be_named_or_set_aside(observe):
    table = "pickup_time,dropoff_time,meter", "2025-06-17 08:00,2025-06-17 08:15,840"
    assert observe(*table, columns={"duration": "meter"})[0].duration_s == 840
    assert observe(*table, columns={"actual_dropoff": ""}) == []


def test_points_in_zones_are_those_of_the_requests(tmp_path, load):
    (places := tmp_path / "zones.csv").write_text('zone,wkt\nA,"POLYGON((2 48,2.1 48,2.1 48.1,2 48))"\n')
    (path := tmp_path / "trips.csv").write_text("time,from_zone,to_zone,trip_seconds\n2025-06-17 08:00,A,A,300\n")
    with open_table(path, TableOptions(places=places), seed=5) as trips:
        (trip,) = observed_trips(trips)
    assert trip.origin == Point(**load(path, places=places, seed=5).requests[0]["origin"])
