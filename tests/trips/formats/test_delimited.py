"""Every row of a text table becomes one request or one dead letter, however the file was saved."""

import csv
import gzip
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_dera.model.errors import InputError
from stream_dera.trips import sorting
from stream_dera.trips.batch_reader import read_plain_rows
from stream_dera.trips.cells.request_times import RequestTimes
from stream_dera.trips.cells.time_zones import zone_named
from stream_dera.trips.row_reader import AXES, TripReader
from stream_dera.trips.table import Row

HEADER = "id,time,note,start_lat,start_lon,end_lat,end_lon,passengers\n"
PLACES = "40.75,-73.99,40.78,-73.96"
PLAIN = f"{HEADER}Núñez,2024-03-13 08:06:00,,{PLACES},2\n007,2024-03-02 18:30:00,by the park,{PLACES},\n"


def row(trip_id, note="", places=PLACES, party="1"):
    return f"{trip_id},2024-03-13 08:05:00,{note},{places},{party}\n"


SAVED = {
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode("cp1252"),
    "unicode text from Excel": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "bars, gzipped": gzip.compress(PLAIN.replace(",", "|").encode("utf-8-sig")),
    "a title and details": f'sep=,\n"Trips, March",,\nStart date,2024-03-01\nExported by: "ops\n\n{PLAIN}',
    "blank rows": PLAIN.replace("\n", "\n\n  \n,,,,,,,\n"),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "trailing separators on the header": PLAIN.replace("\n", ",\n", 1),
    "empty last cells left out": PLAIN.replace(",\n", "\n"),
    "mixed line ends": PLAIN.replace("\n", "\r\n", 1).replace("2\n", "2\r").rstrip("\n"),
    "spaces": PLAIN.replace(",", " , "),
    "quotes": "\n".join('"' + line.replace(",", '", "') + '"' for line in PLAIN.splitlines()),
    "a line break in the header": PLAIN.replace("start_lat", '"Start\nlat"'),
    "a header of two rows": PLAIN.replace(HEADER, ",,,Pickup,,Dropoff,,Party\nid,time,note,lat,lon,lat,lon,size\n"),
    "an id guarded for Excel": PLAIN.replace("007", '="007"'),
    "other minus signs": PLAIN.replace("-73.99", "\N{MINUS SIGN}73.99").replace("-73.96", "(73.96)"),
    "hemispheres": PLAIN.replace("-73.99", "73.99° W").replace("40.75", "N40°45'"),
    "parties as decimals": PLAIN.replace(",2\n", ",2.0\n"),
}


@pytest.mark.parametrize("form", SAVED)
def test_ordinary_differences_change_nothing(load, form):
    imported = load(SAVED[form])
    assert not imported.dead
    assert [(request["rider_id"], request["time"], request["seats"]) for request in imported.requests] == [
        ("007", "2024-03-02T18:30:00.000Z", 1),
        ("Núñez", "2024-03-13T08:06:00.000Z", 2),
    ]
    assert imported.each("origin") == [{"lat": 40.75, "lon": -73.99}] * 2
    assert imported.each("destination") == [{"lat": 40.78, "lon": -73.96}] * 2


def test_dead_letters_have_their_true_lines_and_their_bytes(load):
    rows = [
        (row("a", '"two\r\n\r\nlines, ""quoted"""'), None),
        (row("b", "señal", places=",,40.78,-73.96"), "empty coordinates"),
        (row("c", '"one\nmore"', places="0,0,40.78,-73.96"), "zero coordinates"),
        (row("d", places="40.75,-73.99,0,-73.96"), "zero coordinates"),
        (row("e", places="91,-73.99,40.78,-73.96"), "coordinates out of range"),
        (row("f", places="40.75,west,40.78,-73.96"), "unreadable coordinates"),
        (row("g", places="40.75,NaN,40.78,-73.96"), "empty coordinates"),
        (row("a", "again"), "repeated id"),
        (row("h", "Elm Road,12.5"), "wrong number of cells"),
        (row("i", places="-73.99,40.78,-73.96"), "wrong number of cells"),
        (row("j", '"never closed'), "unclosed quote"),
        (row("k", 'a 5" screen'), None),
        (row("b", '"free: the first b was dead"'), None),
        (row("l", party="2.5"), "unusable party size"),
        (row("m", party="-1"), "unusable party size"),
        (row("n", party="101"), "unusable party size"),
        (row("o" * 241), "id too long"),
        (HEADER, "repeated header"),
        ("Total,,,,,,,9\n", "empty coordinates"),
        (row("p")[:-4], "wrong number of cells"),
    ]
    expected, text = [], f"Trips\n\n{HEADER}"
    for written, cause in rows:
        if cause:
            expected.append((f"trips.csv:{text.count(chr(10)) + 1}", cause, written.rstrip("\n").encode("cp1252")))
        text += written
    imported = load(text.encode("cp1252"))
    assert [(letter.place, letter.cause.partition(":")[0], letter.raw) for letter in imported.dead] == expected
    assert imported.each("rider_id") == ["a", "k", "b"]
    assert "repeated id: 'a' is also on line 4" in [letter.cause for letter in imported.dead]


def test_a_line_past_the_limit_costs_only_itself(load):
    imported = load(HEADER + row("a", "x" * 3_000_000) + row("b", f'"{"x" * 200_000}"') + row("c"))
    assert (imported.dead_lines, imported.each("rider_id")) == ({2: "too long", 3: "too long"}, ["c"])


def test_trips_that_look_odd_but_are_valid(load):
    places = ["40.75,-73.99,40.75,-73.99", "51.48,0,51.5,-0.1", "0,-78.4,-0.2,-78.5", "-16.8,180,-16.8,-179.9"]
    imported = load(
        HEADER
        + "".join(row(n, places=p, party=s) for n, (p, s) in enumerate(zip(places, ["0", "", "NA", "6"], strict=True)))
    )
    assert imported.each("seats") == [1, 1, 1, 6]


def test_ids_stay_text(load):
    ids = ["007", "7", "7.0", "1e5", "NA", "null", "true", "=1+1", "12345678901234567890123", "vehicle-1", "o" * 240]
    assert load(HEADER + "".join(map(row, [*ids, ""])), fleet=1).each("rider_id") == [*ids, "row-12"]


def test_the_id_column_can_be_set_aside(load):
    assert load(HEADER + row("a") * 2, columns={"id": ""}).each("rider_id") == ["row-1", "row-2"]


def test_another_code_page_matters_only_in_ids(load):
    text = (HEADER + row("a", "Тверская") + row("Иванов")).encode("cp1251")
    assert load(text).dead_lines == {3: "id in another encoding (see --encoding)"}
    assert load(text, encoding="windows-1251").each("rider_id") == ["a", "Иванов"]


@pytest.mark.parametrize(("text", "message"), [("", "is empty"), ("\n,,\n", "is empty"), (HEADER, "has no rows")])
def test_a_table_without_rows_is_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_order_and_repeats_hold_across_batches(load):
    count = sorting.BATCH_ROWS + 100
    lines = [f"t{n},{1_700_000_000 + n * 7919 % count // 2},,{PLACES},1\n" for n in range(count)]
    imported = load(HEADER + "".join(lines) + lines[0], fleet=3)
    assert imported.each("rider_id") == [f"t{n}" for n in sorted(range(count), key=lambda n: n * 7919 % count // 2)]
    assert [(letter.place, letter.raw) for letter in imported.dead] == [
        (f"trips.csv:{count + 2}", lines[0][:-1].encode())
    ]


NOTES = st.text('a,;" \r\né\0', max_size=8)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from("abcdef"), NOTES, st.sampled_from(["40.75", "", "x"]), NOTES), max_size=12))
def test_whatever_a_csv_writer_writes_is_read_back_row_for_row(load, trips):
    text, kept = io.StringIO(), {"first": None}
    writer = csv.writer(text)
    writer.writerow(["note", "id", "time", "start_lat", "start_lon", "end_lat", "end_lon", "remark"])
    for trip_id, note, lat, remark in [("first", "", "40.75", ""), *trips]:
        writer.writerow([note, trip_id, "1710360300", lat, "-73.99", "40.78", "-73.96", remark])
        kept |= {trip_id: None} if lat == "40.75" else {}
    imported = load(text.getvalue())
    assert (imported.rows, imported.each("rider_id")) == (len(trips) + 1, list(kept))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.binary(max_size=30) | st.text('",\r\n1.', max_size=12).map(str.encode), max_size=8))
def test_junk_between_rows_loses_none_of_them(load, junk):
    content = (HEADER + row("first")).encode()
    content += b"".join(piece + b"\n" + row(f"trip{number}").encode() for number, piece in enumerate(junk))
    imported = load(content)
    for number in range(len(junk)):
        name = f"trip{number}"
        assert (name in imported.each("rider_id")) != any(name.encode() in letter.raw for letter in imported.dead)


MOMENTS = st.builds(
    "{}{}{}:{}{}{}{}".format,
    st.sampled_from(["2024-03-10", "2024-11-03", "2024-04-07", "03/10/2024", "13.3.24", "2024-02-30", "1969-12-31"]),
    st.sampled_from(" T"),
    st.sampled_from(["0", "01", "2", "03", "12", "13", "24"]),
    st.sampled_from(["00", "30", "59"]),
    st.sampled_from(["", ":07", ":59.9996", ":01.250"]),
    st.sampled_from(["", "", " AM", " PM"]),
    st.sampled_from(["", "", "Z", " UTC", "+00:00"]),
)
EPOCHS = st.sampled_from(["1710360300", "1710360300123", "1.7e9", "202403132005", "20240313", "45364.5", "-1", "inf"])
DEGREES = st.sampled_from(["40.75", "-73,99", " 12 ", "1e1", "-0.5", "90", "40.123456789012345678", "0", "181"])
PARTIES = st.sampled_from(["", "0", "2", "2.0", "1.5", "100", "101", "nan", "inf"])
IDS = st.sampled_from(["", "007", " a ", '="1"', "é"])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from([MOMENTS, MOMENTS, EPOCHS]).flatmap(
        lambda times: st.lists(st.tuples(times, DEGREES, DEGREES, DEGREES, DEGREES, PARTIES, IDS), min_size=10)
    ),
    st.sampled_from([None, "America/New_York", "Australia/Lord_Howe"]),
    st.sampled_from([None, "day-first", "month-first"]),
)
def test_reading_by_column_agrees_with_reading_by_row(cells, zone, order):
    names = ["time", *AXES, "seats", "id"]
    columns = {name: position for position, name in enumerate(names)}
    rows = [Row(1, ("2024-03-13 08:05", "1", "1", "1", "1", "", "")), *(Row(1, one) for one in cells)]
    by_column, by_row = RequestTimes(zone_named(zone), order), RequestTimes(zone_named(zone), order)
    for part in (rows, rows[1:]):
        batch = read_plain_rows(part, columns, by_column)
        assert batch.read[0] or part is not rows
        for at in batch.read.nonzero()[0]:
            trip = (batch.ms[at], *batch.places[:, at], batch.seats[at], batch.ids[at])
            assert trip == TripReader(names, columns, by_row).read(part[at])
    assert +by_column.met == by_row.met
