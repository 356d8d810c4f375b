"""Parties, wheelchairs, loads and wishes; rows that were never ridden; columns that were not used."""

import shlex
from datetime import date

import pytest

from stream_dera.model.errors import InputError

USUAL = {"type", "id", "time", "region", "rider_id", "origin", "destination"}


def table(names, *rows):
    return f"time,o_lat,o_lon,d_lat,d_lon,{names}\n" + "".join(
        f"2025-06-17 08:00,48.85,2.35,48.87,2.29,{row}\n" for row in rows
    )


def details(imported):
    return [{name: value for name, value in request.items() if name not in USUAL} for request in imported.requests]


def party(seats, wheelchairs=0):
    return {"seats": seats} | ({"load": {"wheelchair": wheelchairs}} if wheelchairs else {})


@pytest.mark.parametrize(
    ("names", "rows", "parties"),
    [
        ("passengers,Wheelchair Accessible", ["3,Yes", "2,no", "1,TRUE", ","], [(2, 1), (2,), (0, 1), (1,)]),
        ("num_wheelchairs", ["2", "0.0"], [(0, 2), (1,)]),
        ("ambulatory,wheelchair", ["2,1", "0,1", "0,0"], [(2, 1), (0, 1), (1,)]),
        ("mobility_requirement,num_attendants,guests", ["Power chair,1,0", ",0,2", "Walker,1,1"], [(1, 1), (3,), (3,)]),
        ("client_seats_needed,PCA", ["2,Y", "1,N"], [(3,), (1,)]),
        ("total_passengers,attendants", ["2,1"], [(2,)]),
        ("Passenger Types", ['"AM2,WH1"', "CLI1;PCA1", "WC1"], [(2, 1), (2,), (0, 1)]),
        ("Mobility", ["No wheelchair", "non-wheelchair", '"Cane, Scooter"'], [(1,), (1,), (0, 1)]),
        ("kind", ["AM", "WC", "AM"], [(1,), (0, 1), (1,)]),
        ("kind", ["scooter", "electric"], [(1,), (1,)]),
        ("wav_match_flag,wav_request_flag", ["Y,N", "Y,Y"], [(1,), (0, 1)]),
        ("mobility_code", ["3"], [(1,)]),
    ],
)
def test_everybody_rides_and_a_wheelchair_takes_its_own_place(load, names, rows, parties):
    assert details(load(table(names, *rows))) == [party(*own) for own in parties]


@pytest.mark.parametrize(
    ("names", "row", "fields"),
    [
        ("seats,load", "0,Bike:2; 1 pram", {"seats": 0, "load": {"bike": 2, "pram": 1}}),
        ("load", '"{""WC"": 1, ""bike"": null}"', {"load": {"wheelchair": 1}}),
        ("wheelchair,load", "yes,wheelchair", {"seats": 0, "load": {"wheelchair": 1}}),
        ("needs", "\"['Ramp', 'child seat']\"", {"needs": ["ramp", "child seat"]}),
        (
            "boarding_s,max_ride_s,tolerance_km",
            "90,1800,7.5",
            {"boarding_s": 90, "max_ride_s": 1800, "tolerance_km": 7.5},
        ),
        ("Load time (min),max_ride_minutes", "2.5,45", {"boarding_s": 150, "max_ride_s": 2700}),
        ("boarding_s,max_ride_s", '90.000,"1,800"', {"boarding_s": 90, "max_ride_s": 1800}),
        ("priority,shared", "3,no", {"priority": 3, "shared": False}),
        ("priority,private_ride", "0,1", {"shared": False}),
        ("answer_by,earliest_dropoff", "08:02,9:30", {"answer_by": "08:02", "earliest_arrival": "09:30"}),
        ("priority,needs,max_ride_time,shared_request_flag", "high,yes,45,N", {}),
    ],
)
def test_the_other_fields_of_a_request(load, names, row, fields):
    times = {name: f"2025-06-17T{value}:00.000Z" for name, value in fields.items() if isinstance(value, str)}
    assert details(load(table(names, row))) == [{"seats": 1} | fields | times]


@pytest.mark.parametrize(
    ("field", "cell", "cause"),
    [
        ("wheelchairs", "-1", "unusable party size: it '-1' is not a whole number"),
        ("guests", "100", "unusable party size: 101 people"),
        ("passenger_types", "a family", "unusable party size: it 'a family' is not a list such as"),
        ("load", "a;b;c;d;e;g;h;i", "unusable load: it is over the limit of 6 kinds"),
        ("load", "bike:many", "unusable load: it 'bike:many' is not a whole number"),
        ("needs", "x" * 257, "unusable needs"),
        ("boarding_s", "2 hours", "unusable boarding_s: it '2 hours' is over the limit of 3,600"),
        ("max_ride_s", "inf", "unusable max_ride_s"),
        ("tolerance_km", "-1", "unusable tolerance_km"),
        ("priority", "101", "unusable priority"),
        ("shared", "maybe", "unusable shared: it 'maybe' is not yes or no"),
        ("earliest_arrival", "2027-01-01 09:00", "booked too far ahead"),
    ],
)
def test_a_bad_cell_is_a_dead_letter_that_names_it(load, field, cell, cause):
    (letter,) = load(table("it", "", cell), columns={field: "it"}).dead
    assert letter.cause.startswith(cause)


@pytest.mark.parametrize(("name", "third"), [("AM/WC", "WC"), ("AM/WC", "AM"), ("code", "WC"), ("code", "XL")])
def test_am_for_ambulatory_is_not_the_morning(load, name, third):
    rows = [
        f"{time},48.85,2.35,48.87,2.29,{code}\n" for time, code in (("6:40", "AM"), ("12:05", "AM"), ("12:30", third))
    ]
    imported = load(f"time,o_lat,o_lon,d_lat,d_lon,{name}\n" + "".join(rows), date=date(2025, 6, 17))
    assert [time[11:16] for time in imported.each("time")] == ["06:40", "12:05", "12:30"]


def test_aids_that_are_not_known_and_loads_that_no_plain_car_takes_are_noted(load):
    account = load(table("mobility", "Wheelchair", "Stretcher", "Stretcher")).account
    assert "in 'mobility', read as no wheelchair: 2 'Stretcher'" in account
    assert "cannot take 1 request with a wheelchair" in account


@pytest.mark.parametrize(
    ("name", "cells", "tally"),
    [
        ("Order Status", ["No Show", "done", "RIDER_CANCELLED", "No Show"], "2 'No Show', 1 'RIDER_CANCELLED'"),
        ("is_cancelled", ["1", "0", "1", "1"], "3 '1'"),
    ],
)
def test_rows_that_were_never_ridden_stay_and_the_note_says_how_to_drop_them(load, name, cells, tally):
    imported = load(table(name, *cells))
    assert (
        len(imported.requests),
        imported.account.count(f"3 requests ended without a ride, by '{name}': {tally}"),
    ) == (4, 1)
    column, _, values = shlex.split(imported.account.partition("--leave-out")[2].splitlines()[0])[0].partition("=")
    rest = load(table(name, *cells), leave_out=[(column, values.lower())])
    assert rest.each("rider_id") == ["row-2"]
    assert "4 rows = 1 request + 0 dead letters + 3 left out" in rest.account
    assert "without a ride" not in rest.account


def test_leaving_out_keeps_the_dead_letters_of_other_rows(load):
    imported = load(table("pax,status", "x,test", "1,ok", "y,ok"), leave_out=[("STATUS", "test")])
    assert (imported.each("rider_id"), imported.dead_lines) == (["row-2"], {4: "unusable party size"})


@pytest.mark.parametrize(("name", "message"), [("status", "leaves no row"), ("statis", "did you mean 'status'")])
def test_leaving_out_that_cannot_be_meant_is_an_error(load, name, message):
    with pytest.raises(InputError, match=f"--leave-out.*{message}"):
        load(table("status", "ok"), leave_out=[(name, "ok")])


def test_each_column_that_looks_useful_and_is_not_used_is_named(load):
    names = "wann,cancel_time,children,luggage,remarks,priority,fare,passenger_id,invoice,pax"
    account = load(table(names, *["09:00,,1,2,folding wheelchair,high,12.5,7,1750147200,1"] * 2)).account
    assert [" ".join(line.split()) for line in account.partition("Not used")[2].splitlines()[1:]] == [
        "a time 'wann', 'cancel_time'",
        "a party 'children'",
        "a need 'luggage', 'remarks', 'priority'",
    ]
    assert "Not used" not in load(table("fare,pax", "12.5,1")).account
