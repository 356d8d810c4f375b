from datetime import date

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


DAY = date(2024, 3, 13)


@pytest.mark.parametrize(
    ("times", "unit", "read"),
    [
        (["0", "36060", "90000"], "seconds", ["12T23:00:00.000", "13T09:01:00.000", "14T00:00:00.000"]),
        (["45364", "45365"], "seconds", ["13T11:36:04.000", "13T11:36:05.000"]),
        (["43200.0", "43290.5"], "seconds", ["13T11:00:00.000", "13T11:01:30.500"]),
        (["43200.12345678", "43290.87654321"], "seconds", ["13T11:00:00.123", "13T11:01:30.877"]),
        (["1,260.5", "1.261,5", "36 000"], "seconds", ["12T23:21:00.500", "12T23:21:01.500", "13T09:00:00.000"]),
        (["-5", "510,25"], "minutes", ["12T22:55:00.000", "13T07:30:15.000"]),
    ],
)
def test_plain_numbers_are_refused_until_the_flags_that_are_named_settle_them(load, times, unit, read):
    for options, flags in [
        ({}, "--date.*--time-unit"),
        ({"date": DAY}, "--time-unit"),
        ({"time_unit": unit}, "--date"),
    ]:
        with pytest.raises(InputError, match=f"an unclear time: if they count from a midnight, add {flags}"):
            load(table(*times), **options)
    imported = load(table(*times), date=DAY, time_unit=unit, timezone="Europe/Paris")
    assert [time[8:-1] for time in imported.each("time")] == read


def test_round_day_numbers_need_their_unit_or_a_name_that_says_date(load):
    with pytest.raises(InputError, match="day numbers, add --time-unit days"):
        load(table("45364.5", "45400.25"))
    times = ["2024-03-13T12:00:00.000Z", "2024-04-18T06:00:00.000Z"]
    assert load(table("45364.5", "45400.25"), time_unit="days").each("time") == times
    assert load(table("45364.5", "45400.25", name="pickup_datetime")).each("time") == times
    assert load(table("45364.33681", "45600.58333")).each("time")[1] == "2024-11-04T14:00:00.000Z"


def test_times_of_day_take_the_date_that_is_given(load):
    imported = load(table("8:05 PM", "25:10:00"), date=DAY)
    assert imported.each("time") == ["2024-03-13T20:05:00.000Z", "2024-03-14T01:10:00.000Z"]


def test_a_tables_own_dates_come_before_the_one_that_is_given(load):
    assert load(table("2020-01-01;8:05", name="date;time"), date=DAY).each("time") == ["2020-01-01T08:05:00.000Z"]


def test_a_comma_that_may_mark_thousands_is_told(load):
    assert "'36,000' is read as a decimal mark" in load(table("36,000"), date=DAY, time_unit="seconds").account


@pytest.mark.parametrize(("time", "unit"), [("18:00", None), ("0.75", "days")])
def test_a_column_of_dates_may_hold_day_numbers(load, time, unit):
    assert load(table(f"45364;{time}", name="date;time"), time_unit=unit).each("time") == ["2024-03-13T18:00:00.000Z"]


def test_date_and_unit_leave_times_that_state_their_own(load):
    imported = load(table("2020-01-01 08:00", "1710360300"), date=DAY, time_unit="minutes")
    assert imported.each("time") == ["2020-01-01T08:00:00.000Z", "2024-03-13T20:05:00.000Z"]
    assert "--date changed nothing" in imported.account


def test_am_and_pm_in_a_column_of_their_own(load):
    halves = ["12:10;am", "8:05;p.m.", "12:00;PM", "8:05;", "8:05;late", "soon;AM"]
    imported = load(table(*(f"2024-03-13 {time}" for time in halves), name="time;half"))
    assert [time[11:16] for time in in_file_order(imported)[:3]] == ["00:10", "20:05", "12:00"]
    assert imported.dead_lines == dict.fromkeys([5, 6, 7], "unreadable time")


def test_a_shifts_name_does_not_move_a_24_hour_clock(load):
    imported = load(table("2024-03-13 11:30;PM", "2024-03-13 17:00;PM", name="time;shift"))
    assert [time[11:16] for time in imported.each("time")] == ["11:30", "17:00"]


@pytest.mark.parametrize("separator", "/.")
def test_short_years_that_lie_far_apart_may_come_first(load, separator):
    text = table(*(time.replace("/", separator) for time in ["25/06/17 8:00"] * 300 + ["25/06/18 8:00"]))
    with pytest.raises(InputError, match="years apart; say --date-order day-first or --date-order year-first"):
        load(text)
    assert load(text, date_order="year-first").each("time")[-1] == "2025-06-18T08:00:00.000Z"


def test_short_years_that_lie_together_come_last(load):
    assert load(table("17/06/25 8:00", "18/06/25 8:00")).each("time")[-1] == "2025-06-18T08:00:00.000Z"
    assert "if '17/06/25' starts with its year, say --date-order year-first" in load(table("17/06/25 8:00")).account


def test_dates_in_two_forms_are_told(load):
    assert "in two forms, as '2005/6/25' and '5/19/25'" in load(table("2005/6/25 8:00", "5/19/25 8:00")).account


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
    assert "--timezone changed no time" in imported.account


@pytest.mark.parametrize(("zone", "hint"), [("New York", "did you mean America/New_York"), ("../..", "write one")])
def test_an_unknown_zone_is_refused(load, zone, hint):
    with pytest.raises(InputError, match=hint):
        load(table("2024-03-13 20:05"), timezone=zone)
