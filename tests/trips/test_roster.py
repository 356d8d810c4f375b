"""`--vehicles`: a roster as the offers of a fleet."""

import re
from datetime import date, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest

from stream_dera.model import limits
from stream_dera.model.errors import InputError
from stream_dera.trips.roster.reader import MOST_ROWS

DAY = date(2025, 6, 17)  # a Tuesday
YARD, HOME = {"lat": 48.8, "lon": 2.3}, {"lat": 48.9, "lon": 2.4}


def trips(*times):
    return "time,o_lat,o_lon,d_lat,d_lon\n" + "".join(f"{time},48.85,2.35,48.87,2.29\n" for time in times)


@pytest.fixture
def roster(load, tmp_path):
    def roster(*lines, times=("2025-06-17 10:00",), **options):
        (path := tmp_path / "roster.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return load(trips(*times), vehicles=path, **options)

    return roster


def shifts(imported):
    return [f"{offer['earliest_departure'][8:16]} {offer['latest_arrival'][8:16]}" for offer in imported.offers]


def breaks(offer):
    return [
        (own["earliest_start"][8:16], own["latest_start"][8:16], own["duration_s"]) for own in offer.get("breaks", ())
    ]


def test_a_row_gives_all_of_an_offer(roster):
    imported = roster(
        "Roster for June",
        "Van;Driver;Shift start;Shift end;Lat;Lon;Depot lat;Depot lon;Seats;WC places;Capacity;Features;Lunch;Colour",
        "007;Kim;7:30;16:00;48,9;2,4;48,8;2,3;6;2;bike:1;Ramp, child seat;12:00-12:30;red",
        timezone="Europe/Paris",
        region="paris",
    )
    lunch = "2025-06-17T10:00:00.000Z"
    assert imported.offers == [
        {
            **{"type": "driver_offer", "id": "offer:007", "time": "2025-06-17T05:30:00.000Z", "region": "paris"},
            **{"driver_id": "007", "origin": HOME, "depot": YARD, "seats": 6, "features": ["ramp", "child seat"]},
            **{"earliest_departure": "2025-06-17T05:30:00.000Z", "latest_arrival": "2025-06-17T14:00:00.000Z"},
            "capacity": {"bike": 1, "wheelchair": 2},
            "breaks": [{"earliest_start": lunch, "latest_start": lunch, "duration_s": 1800}],
        }
    ]
    assert "not used 'Driver', 'Colour'" in " ".join(imported.account.split())


@pytest.mark.parametrize(
    ("names", "row", "options"),
    [
        ("work_start,work_end", "7.5,16", {}),
        ("from,to", "7:30 AM,4pm", {}),
        ("start,end", "7.30,16.00", {}),
        ("start,end", "7h30,16h", {}),
        ("pull_out,pull_in", "730,1600", {}),
        ("start,end", "0730,1600", {"time_unit": "minutes"}),
        ("start,end", "0.3125,0.666666667", {}),
        ("t_0,t_1", "27000,57600", {"time_unit": "seconds"}),
        ("start_min,end_min", "450,960", {}),
        ("start,end", "1899-12-30 07:30:00,1899-12-30 16:00:00", {}),
        ("start,end", "45825.3125,45825.666666667", {}),
        ("start,end", "1750145400,1750176000000", {}),
        ("start_utc,end_utc", "7:30,16:00", {"timezone": "Asia/Tokyo"}),
        ("earliest_departure,latest_arrival", "2025-06-17T09:30+02:00,2025-06-17T16:00Z", {}),
        ("Start date,End date", "17/06/2025 7:30,17/06/2025 16:00", {}),
        ("date,start,end", "6/17/2025,7:30,16:00", {"date": date(2020, 1, 1)}),
        ("shift", "7:30 \N{EN DASH} 16:00", {}),
        ("shift,days,hours", "early,Mon-Fri,7:30am to 4pm", {"date": DAY}),
    ],
)
def test_ways_to_write_a_shift(roster, names, row, options):
    assert shifts(roster(f"id,{names}", f"a,{row}", **options)) == ["17T07:30 17T16:00"]


def test_a_night_shift_ends_by_the_clock_of_the_next_day(roster):
    imported = roster(
        "id,start,end,break_start,break_min", "a,22,6,4,20", date=date(2025, 3, 29), timezone="Europe/Oslo"
    )
    assert shifts(imported) == ["29T21:00 30T04:00"]
    assert breaks(imported.offers[0]) == [("30T02:00", "30T02:00", 1200)]
    assert "Warning: no vehicle of roster.csv is on duty during the requests" in imported.account


def test_shifts_without_a_date_are_worked_on_each_of_their_days(roster):
    rows = ["a,daily,20:00,04:00", "b,Thu-Tue,8:00,12:00", "b,Wednesday,9:00,13:00"]
    imported = roster("van,day,start,end", *rows, times=["2025-06-17 03:00", "2025-06-18 12:00"])
    assert shifts(imported) == [
        *("16T20:00 17T04:00", "17T20:00 18T04:00", "18T20:00 19T04:00"),
        *("17T08:00 17T12:00", "18T09:00 18T13:00"),
    ]
    assert len({(offer["driver_id"], offer["shift_id"]) for offer in imported.offers}) == 5
    assert "Warning" not in imported.account


def test_a_long_run_offers_no_more_shifts_at_once_than_a_driver_may_have(roster):
    offers = roster("id,shift", "a,6-10; 14-18", times=["2025-01-01 08:00", "2025-04-10 08:00"]).offers
    assert len(offers) == 200
    for count, offer in enumerate(offers, 1):
        assert sum(other["latest_arrival"] >= offer["time"] for other in offers[:count]) <= limits.SHIFTS
        assert offer["time"] <= offer["earliest_departure"]


@pytest.mark.parametrize(
    ("names", "row", "found"),
    [
        ("break_start,break_end", "12:00,12:45", [("12:00", "12:00", 45)]),
        ("Lunch,Lunch (min)", "12:00,45", [("12:00", "12:00", 45)]),
        ("break_from,break_to,break_length", "11:00,14:00,0:30", [("11:00", "13:30", 30)]),
        ("break_earliest_start,break_latest_start,break_duration_s", "11:00,13:00,600", [("11:00", "13:00", 10)]),
        ("break", "1 hour", [("09:45", "13:15", 60)]),
        ("breaks", "10:00-10:15; 13:00-13:30", [("10:00", "10:00", 15), ("13:00", "13:00", 30)]),
        ("break 1 start,break 1 end,break 2 start,break 2 end", "10,10.25,,", [("10:00", "10:00", 15)]),
        ("break_minutes", "0", []),
    ],
)
def test_ways_to_write_a_break(roster, names, row, found):
    (offer,) = roster(f"id,start,end,{names}", f"a,8:00,16:00,{row}").offers
    assert breaks(offer) == [(f"17T{first}", f"17T{last}", 60 * minutes) for first, last, minutes in found]


def test_a_break_belongs_to_its_half_of_a_split_shift(roster):
    first, second = roster("id,shift,break", "a,6-10 / 14-20,17:00-17:10").offers
    assert (breaks(first), breaks(second)) == ([], [("17T17:00", "17T17:00", 600)])


@pytest.mark.parametrize(
    ("names", "row", "origin", "depot"),
    [
        ("latitude,longitude,depot", "48.9,2.4,North yard", HOME, None),
        ("garage_lat,garage_lng", "48.8,2.3", YARD, YARD),
        ("location,depot", '"48.9, 2.4",POINT (2.3 48.8)', HOME, YARD),
        ("start_lat,start_lon,end_lat,end_lon", "48.9,2.4,48.8,2.3", HOME, YARD),
    ],
)
def test_ways_to_write_a_start_and_a_depot(roster, names, row, origin, depot):
    (offer,) = roster(f"id,{names}", f"a,{row}").offers
    assert (offer["origin"], offer.get("depot")) == (origin, depot)


def test_a_depot_may_be_one_of_the_places(roster, tmp_path):
    (places := tmp_path / "places.csv").write_text("id,name,lat,lon\n1,Yard,48.8,2.3\n")
    assert roster("van,depot", "a,yard", places=places).offers[0]["depot"] == YARD
    with pytest.raises(InputError, match=r"roster\.csv:3: depot 'Shed' is not in places\.csv"):
        roster("van,depot", "a,yard", "b,Shed", places=places)


def test_what_a_roster_leaves_out_is_as_for_a_fleet(roster, load):
    times = ["2025-06-17 10:00", "2025-06-17 11:00"]
    offers = roster("capacity,colour", "8,red", "3,blue", times=times).offers
    assert [offer["seats"] for offer in offers] == [8, 3]
    assert roster("van", "a", fleet_seats=7).offers[0]["seats"] == 7
    for offer, plain in zip(offers, load(trips(*times), fleet=2).offers, strict=True):
        assert offer.items() >= (plain | {"seats": offer["seats"]}).items()


def test_a_workbook_with_typed_times_beside_the_trips(load, tmp_path):
    book = openpyxl.Workbook()
    for row in trips("2025-06-17 10:00").splitlines():
        book.active.append(row.split(","))
    sheet = book.create_sheet("Vans")
    sheet.append(["Van", "Date", "Start", "End", "Break"])
    sheet.append([1, datetime(2025, 6, 17), time(9, 30), timedelta(hours=25), timedelta(minutes=30)])
    book.save(path := tmp_path / "day.xlsx")
    imported = load(path, vehicles=path)
    assert (shifts(imported), breaks(imported.offers[0])[0][2]) == (["17T09:30 18T01:00"], 1800)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["id,start,end"], "has no rows below its header"),
        (["colour,make", "red,Ford"], "found no column of a roster"),
        (["id,start,fertig", "a,7,16"], "a column for start, but none for end among 'fertig'"),
        (["id,alku,loppu", "a,7:00,16:00"], "'alku' is unclear; call a shift's times start and end"),
        (["id,start,from,end", "a,7,8,16"], "'start', 'from' fit start alike"),
        (["id,pickup_lat,pickup_lon", "a,1,2"], "'pickup_lat' is unclear"),
        (["id,start,m,end", "a,7:00,PM,11:00"], "'m' has AM and PM apart"),
        (["id,start,end,break_paid", "a,7,16,yes"], "'break_paid' is unclear"),
        (["id,break", "a,30"], "breaks but no shifts"),
        (["id,start,end", "a,7,16", ",7,16"], ":3: id is empty"),
        (["id,start,end", "a,7,16", "b,7,"], ":3: end is empty"),
        (["id,start,end", "a,7,16,4"], ":2: wrong number of cells"),
        (["id,start,end", "a,early,16"], ":2: start 'early' is no time"),
        (["id,start,end", "a,9,5"], ":2: end '5' may be in the afternoon"),
        (["id,start,end", "a,7.3,16"], ":2: start '7.3' is an unclear time"),
        (["id,start,end", "a,420,960"], ":2: start '420' is an unclear time.*--time-unit"),
        (["id,start,end", "a,2025-06-17 9:00,2025-06-17 8:00"], ":2: end .* is not after the shift's start"),
        (["id,date,start,end", "a,01/02/2025,7,16"], "could be day-first or month-first"),
        (["id,day,start,end", "a,Feiertag,7,16"], ":2: day 'Feiertag' is no date or day of the week"),
        (["id,start,end", "a,7,16", "a,15,20"], ":3: this shift of 'a' overlaps the one on roster.csv:2"),
        (["id,seats", "a,4", "a,6"], ":3: this shift of 'a' overlaps"),
        (["id,start,end,break", "a,7,16,17:00-17:30"], ":2: breaks.0: it lies outside the shift"),
        (["id,start,end,break_start", "a,7,16,12"], ":2: break_start '12' is not enough for a break"),
        (["id,start,end,break", "a,7,16,0.5"], ":2: break '0.5' has no unit"),
        (["id,seats", "a,4", "b,6", "Total,10"], ":4: it looks like a row of totals"),
        (["id,seats", "a,4", "Printed on Monday"], ":3: seats is empty"),
        (["id,seats", "a,0"], ":2: seats: should be greater than or equal to 1"),
        (["id,wheelchairs", "a,some"], ":2: wheelchairs 'some' is not"),
        (["id,lat,lon", "a,0,0"], ":2: lon '0' puts the vehicle at 0, 0"),
        (["id,x,y", "a,710500.0,5421000.0"], ":2: y .*projected coordinates"),
        (["id,depot", "a,North yard"], ":2: depot 'North yard' is not a point.*--places"),
        (["id,seats", *["a,4"] * (MOST_ROWS + 1)], "over the limit of 100,000 rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_stops_the_run_and_names_its_place(roster, lines, message):
    with pytest.raises(InputError, match=f"^--vehicles: .*{message}"):
        roster(*lines)


def test_a_stray_year_among_the_requests_does_not_make_years_of_shifts(roster):
    with pytest.raises(InputError, match=r"over the limit of 366 days.*add --date"):
        roster("id,start,end", "a,7,16", times=["2009-01-01 10:00", "2025-06-17 10:00"])


def test_the_manuals_roster_is_read_whole(roster):
    page = (Path(__file__).parents[2] / "docs" / "import.md").read_text(encoding="utf-8")
    imported = roster(re.findall(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    assert ("not used" in imported.account, len(imported.offers)) == (False, 3)
