"""Tables that say when a ride is wanted, and by when."""

from datetime import date

import pytest

from stream_dera.model.errors import InputError

FIELDS = ("time", "earliest_pickup", "latest_pickup", "latest_arrival")


def table(names, *rows):
    return f"{names},o_lat,o_lon,d_lat,d_lon\n" + "".join(f"{row},48.85,2.35,48.87,2.29\n" for row in rows)


def times_of(imported):
    return [" ".join(request.get(field, "-" * 9)[8:16] for field in FIELDS) for request in imported.requests]


@pytest.mark.parametrize(
    ("names", "row", "times"),
    [
        ("from_date,booking_created", "2025-06-18 06:30,2025-06-17 21:05", "17T21:05 18T06:30 - -"),
        ("booked_at,pickup_time", "2025-06-17 08:00,2025-06-17 08:10", "17T08:00 17T08:10 - -"),
        ("created_at,pickup_time", "6/17/2025 08:00,6/19/2025 07:00", "17T08:00 19T07:00 - -"),
        ("createdAt,requestedPickupTime", "2025-06-17 08:00,2025-06-17 08:10", "17T08:00 17T08:10 - -"),
        ("requested_at,scheduled_for,pickup_at", "2025-06-17 08:00,14:00,2025-06-17 14:04", "17T08:00 17T14:00 - -"),
        (
            "request_time,earliest_pickup_time,latest_pickup_time,latest_dropoff_time",
            "2025-06-17 08:00,2025-06-17 15:00,2025-06-17 15:20,2025-06-17 16:00",
            "17T08:00 17T15:00 17T15:20 17T16:00",
        ),
        ("earliest_pickup,latest_pickup", "2025-06-17 15:00,2025-06-17 15:20", "17T15:00 - 17T15:20 -"),
        (
            "time,pickup_window_start,pickup_window_end,dropoff_by",
            "2025-06-17 23:00,23:50,00:10,00:50",
            "17T23:00 17T23:50 18T00:10 18T00:50",
        ),
        (
            "Booking Date,Booking Time,Pickup Date,Pickup Time,AM/PM,Appointment Time",
            "2025-06-17,14:20,2025-06-20,8:05,PM,21:00",
            "17T14:20 20T20:05 - 20T21:00",
        ),
        ("request_datetime,pickup_datetime", "2025-06-17 08:00,2025-06-17 08:07", "17T08:00 - - -"),
        ("created_at,started_at", "2025-06-17 08:00,2025-06-17 08:07", "17T08:07 - - -"),
        ("request_time_utc,pickup_time", "2025-06-17 08:00,2025-06-17 10:07", "17T08:00 - - -"),
        ("time,scheduled,due,latest_update", "2025-06-17 08:00,1,12.50,2025-06-18 09:00", "17T08:00 - - -"),
    ],
)
def test_the_time_of_booking_and_the_limits_are_told_apart(load, names, row, times):
    assert times_of(load(table(names, row))) == [times]


def test_limits_in_minutes_and_a_deadline_that_does_not_say_for_what(load):
    text = table("Announcement,Time_Car,Announcementtime,Starttime,Earliesttime,Latesttime", "7,15.2,440,490,480,515")
    options = {"date": date(2025, 6, 17), "time_unit": "minutes"}
    imported = load(text, **options)
    assert times_of(imported) == ["17T07:20 17T08:00 - 17T08:35"]
    assert "if it is the latest pickup, say --column latest_pickup=Latesttime" in imported.account
    assert times_of(load(text, columns={"latest_pickup": "Latesttime"}, **options)) == ["17T07:20 17T08:00 17T08:35 -"]


def test_a_pickup_time_can_be_named_or_set_aside(load):
    soon, late = (table("request_time,pickup_time", f"2025-06-17 08:00,2025-06-17 {at}") for at in ("08:07", "12:00"))
    assert "say --column earliest_pickup=pickup_time" in load(soon).account
    assert times_of(load(soon, columns={"earliest_pickup": "pickup_time"})) == ["17T08:00 17T08:07 - -"]
    assert times_of(load(late, columns={"earliest_pickup": ""})) == ["17T08:00 - - -"]


def test_an_empty_limit_is_none_and_a_bad_one_a_dead_letter(load):
    cells = ["", "2025-06-17 09:00", "2025-06-17 10:00", "soon", "2027-01-01 09:00"]
    imported = load(table("time,earliest_pickup", *(f"2025-06-17 08:00,{cell}" for cell in cells)), timezone="+02:00")
    assert times_of(imported) == ["17T06:00 - - -", "17T06:00 17T07:00 - -", "17T06:00 17T08:00 - -"]
    assert imported.dead_lines == {5: "unreadable time", 6: "booked too far ahead"}
    assert "earliest_pickup 'soon'" in imported.dead[0].cause


def arrivals_of(imported):
    limits = ("earliest_arrival", "latest_arrival")
    return [" ".join(request.get(field, "-" * 9)[8:16] for field in limits) for request in imported.requests]


@pytest.mark.parametrize("name", ["Requested Dropoff Time", "appointment", "Appt Start Time", "arrive_by"])
def test_an_appointment_is_reached_in_the_half_hour_before_it(load, name):
    rows = [",2025-06-18 14:00", "2025-06-18 13:00,2025-06-18 14:00", ",2025-06-17 08:20", "2025-06-18 13:00,"]
    text = table(f"created_at,Requested Pickup Time,{name}", *(f"2025-06-17 08:00,{row}" for row in rows))
    imported = load(text, timezone="+02:00", fleet=1)
    assert arrivals_of(imported) == ["18T11:30 18T12:00", "- 18T12:00", "- 17T06:20", "- -"]
    assert imported.offers[0]["latest_arrival"] == "2025-06-19T11:30:00.000Z"
    assert arrivals_of(load(text, columns={"latest_arrival": name}))[0] == "- 18T14:00"


@pytest.mark.parametrize(
    ("names", "row", "arrival"),
    [
        ("booked_at,Appointment Date,Appointment Time", "2025-06-17 08:00,2025-06-20,9:15", "20T08:45 20T09:15"),
        ("pickup_time,appointment_time", "2025-06-17 08:00,10:00", "- 17T10:00"),
        ("time,scheduled_dropoff,appointment_end_time", "2025-06-17 08:00,10:00,11:00", "- -"),
    ],
)
def test_what_is_an_appointment_and_on_which_day(load, names, row, arrival):
    assert arrivals_of(load(table(names, row))) == [arrival]


def test_a_far_deadline_is_not_driven_at_once_in_silence(load):
    text = table("time,latest_arrival", "2025-06-17 08:00,2025-06-18 14:00")
    assert "1 request will be driven at once" in load(text).account
    assert "--column appointment=latest_arrival" in load(text).account
    assert arrivals_of(load(text, columns={"appointment": "latest_arrival"})) == ["18T13:30 18T14:00"]


def test_a_submission_is_the_booking(load):
    text = table("submissionTime,departureTime,earliestDepartureTime", "3600.0,36200.0,36000")
    assert times_of(load(text, date=date(2025, 6, 17), time_unit="seconds")) == ["17T01:00 17T10:00 - -"]


@pytest.mark.parametrize("day", ["1900-01-01 ", "1899-12-30 ", "1970-01-01T", "12/30/1899 ", "01.01.1900 "])
def test_a_placeholder_date_on_every_row_means_a_time_of_day(load, day):
    text = table("pickup_time,latest_arrival", f"{day}23:40:00,{day}00:20:00", f"{day}06:15:00,")
    assert times_of(load(text, date=date(2025, 6, 17))) == ["17T06:15 - - -", "17T23:40 - - 18T00:20"]
    assert times_of(load(table("date,time", f"2025-06-17,{day}06:15:00"))) == ["17T06:15 - - -"]


def test_without_a_day_1900_asks_for_one_and_1970_stays(load):
    with pytest.raises(InputError, match="times of day but no dates; add --date"):
        load(table("time", "1900-01-01 06:15"))
    assert load(table("time", "1970-01-01 06:15")).each("time") == ["1970-01-01T06:15:00.000Z"]


def test_columns_that_agree_are_no_question(load):
    names = "ride_start_datetime,ride_start_date,ride_start_time,ride_id,trip_id,pickup_lat"
    rows = [f"2025-06-17T08:0{n}:00+02:00,2025-06-17,08:0{n}:00,r{n},shared,48.85" for n in (1, 2)]
    imported = load(table(names, *rows).replace("o_lat", "start_lat"))
    assert (times_of(imported), imported.each("rider_id")) == (["17T06:01 - - -", "17T06:02 - - -"], ["r1", "r2"])
    with pytest.raises(InputError, match="both fit time"):
        load(table(names, rows[0], rows[1].replace(",08:02", ",09:30")))
