import pytest

from stream_dera.model.errors import InputError


def table(*times, name="time"):
    return f"{name};start_lat;start_lon;end_lat;end_lon\n" + "".join(f"{time};40.7;-74;40.8;-73.9\n" for time in times)


def in_file_order(imported):
    return [request["time"] for request in sorted(imported.requests, key=lambda request: int(request["rider_id"][4:]))]


def test_every_usual_way_to_write_a_time_gives_the_same_one(load):
    written = """
        2024-03-13T20:05:00Z | 2024-03-13 20:05 | 2024-03-13t20:05:00.000z | 2024-03-13T21:05:00+01:00
        2024-03-13 15:05:00 -0500 | 2024-03-14 01:35:00+05:30 | 2024-03-13 20:05:00 UTC | 2024/3/13 20:05
        13/03/2024 20:05 | 13.03.2024 20:05:00 | 13.3.2024 20.05 | 13-03-2024, 8:05 p.m. | 13/03/24 8:05PM
        13 Mar 2024 20:05 | 13-MAR-24 20:05 | March 13th, 2024 at 8:05 PM | 13 de marzo de 2024 20:05
        13 mars 2024 20h05 | 13MAR2024:20:05:00 | Wed Mar 13 20:05:00 2024 | Wed, 13 Mar 2024 20:05:00 GMT
        Wed Mar 13 2024 21:05:00 GMT+0100 (Central European Standard Time) | 2024年3月13日 20:05 | 20:05 13/03/2024
        20240313200500 | 202403132005 | 20240313T200500Z | 20240313 20:05:00
        1710360300 | 1710360300.0 | 1710360300000 | 1710360300000000 | 1710360300000000000 | 1,7103603E+09
    """
    times = [time.strip() for line in written.strip().splitlines() for time in line.split("|")]
    imported = load(table(*times))
    assert not imported.dead
    assert dict(zip(times, in_file_order(imported), strict=True)) == dict.fromkeys(times, "2024-03-13T20:05:00.000Z")


def test_noon_midnight_and_fractions(load):
    times = "3/13/2024 12:00 AM", "3/13/2024 12:00 PM", "3/13/2024 24:00", "3/14/2024", "3/14/2024 0:00:01,25"
    assert [time[8:] for time in in_file_order(load(table(*times)))] == [
        "13T00:00:00.000Z",
        "13T12:00:00.000Z",
        "14T00:00:00.000Z",
        "14T00:00:00.000Z",
        "14T00:00:01.250Z",
    ]


def test_spreadsheet_day_numbers_are_local_times(load):
    imported = load(table("45364,8368055556", "45365"), timezone="Europe/Paris")
    assert imported.each("time") == ["2024-03-13T19:05:00.000Z", "2024-03-13T23:00:00.000Z"]


def test_seconds_of_a_day_are_not_taken_for_day_numbers(load):
    with pytest.raises(InputError, match="unreadable time: '45364'"):
        load(table("45364", "45365"))


def test_bad_times_are_dead_letters(load):
    bad = {
        "": "empty time",
        "NULL": "empty time",
        "soon": "unreadable time",
        "2024-02-30 08:00:00": "unreadable time",
        "2024-03-13 25:00:00": "unreadable time",
        "2024-03-13 08:61": "unreadable time",
        "2024-03-13 05:43.1": "unreadable time",
        "2024-03-13 13:00 AM": "unreadable time",
        "inf": "unreadable time",
        "1900-01-01 00:00:00": "time out of range",
        "9999-12-31 23:59:59": "time out of range",
        "2024-03-13 08:00 CST": "unknown time zone (see --timezone)",
    }
    imported = load(table("2024-03-13 08:00", *bad), timezone="Europe/Paris")
    assert imported.dead_lines == dict(enumerate(bad.values(), 3))


@pytest.mark.parametrize(("telling", "first"), [("13/03/2024", "2024-03-02"), ("03/13/2024", "2024-02-03")])
def test_one_date_far_down_settles_day_or_month_first(load, telling, first):
    imported = load(table(*["02/03/2024 8:00"] * 5000, f"{telling} 8:00"))
    assert {time[:10] for time in imported.each("time")} == {first, "2024-03-13"}


@pytest.mark.parametrize(
    ("dates", "message", "order", "first"),
    [
        (["01/01/2024", "02/03/2024"], "line 3: '02/03/2024 8:00' could be day-first or month", "day-first", "03-02"),
        (["01/01/2024", "02/03/2024"], "--date-order", "month-first", "02-03"),
        (["24-03-13"], "could be day-first or year-first", "year-first", "03-13"),
        (["13/03/2024", "03/14/2024"], "line 2 has '13/03/2024 8:00' but .*line 3 has", "month-first", "03-14"),
    ],
)
def test_day_or_month_first_is_never_guessed(load, dates, message, order, first):
    text = table(*(f"{date} 8:00" for date in dates))
    with pytest.raises(InputError, match=message):
        load(text)
    assert load(text, date_order=order).each("time")[-1] == f"2024-{first}T08:00:00.000Z"


def test_one_mistyped_date_does_not_turn_the_others_round(load):
    imported = load(table("13/03/2024 8:00", *["03/14/2024 8:00"] * 30, "03/02/2024 8:00"))
    assert imported.dead_lines == {2: "unreadable time"}
    assert imported.each("time")[0] == "2024-03-02T08:00:00.000Z"


def test_clocks_going_forward(load):
    imported = load(table("2024-03-10 01:59", "2024-03-10 02:30", "2024-03-10 03:00"), timezone="America/New_York")
    assert [time[11:16] for time in in_file_order(imported)] == ["06:59", "07:30", "07:00"]
    assert "1 time in the hour that is skipped" in imported.account


@pytest.mark.parametrize(("repeated_hour", "twice"), [("first", "05:30"), ("second", "06:30")])
def test_clocks_going_back(load, repeated_hour, twice):
    times = [f"2024-11-03 {time}" for time in ("00:59", "01:30", "02:00", "01:30 EDT", "01:30 EST")]
    imported = load(table(*times), timezone="america/new york", repeated_hour=repeated_hour)
    assert [time[11:16] for time in in_file_order(imported)] == ["04:59", twice, "07:00", "05:30", "06:30"]
    assert f"1 time in the hour that comes twice when clocks go back, taken as the {repeated_hour}" in imported.account


def test_timezone_leaves_times_that_state_their_own(load):
    imported = load(table("2024-03-13T20:05:00Z", "1710360300"), timezone="Asia/Tokyo")
    named = load(table("2024-03-13 20:05", name="Request time (UTC)"), timezone="Asia/Tokyo")
    offset = load(table("2024-03-13 15:05"), timezone="-05:00")
    assert {*imported.each("time"), *named.each("time"), *offset.each("time")} == {"2024-03-13T20:05:00.000Z"}
    assert "--timezone changed nothing" in imported.account


@pytest.mark.parametrize(("zone", "hint"), [("New York", "did you mean America/New_York"), ("../..", "write one")])
def test_an_unknown_zone_is_refused(load, zone, hint):
    with pytest.raises(InputError, match=hint):
        load(table("2024-03-13 20:05"), timezone=zone)
