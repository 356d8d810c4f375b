"""Parquet files and workbooks, whose cells have types."""

import random
import struct
import zipfile
from datetime import UTC, date, datetime, time
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from stream_dera.model.errors import InputError

MOMENT = datetime(2024, 3, 13, 20, 5)
NAMES = ["Trip ID", "Start at", "Start lat", "Start lon", "End lat", "End lon", "Passengers"]
PLACES = [40.75, -73.99, 40.78, -73.96]
ORIGIN, DESTINATION = {"lat": 40.75, "lon": -73.99}, {"lat": 40.78, "lon": -73.96}
PLACE_COLUMNS = {name: [value] for name, value in zip(NAMES[2:6], PLACES, strict=True)}


@pytest.fixture
def parquet(tmp_path):
    def parquet(columns):
        pq.write_table(pa.table(columns), tmp_path / "trips.parquet")
        return tmp_path / "trips.parquet"

    return parquet


@pytest.fixture
def workbook(tmp_path):
    def workbook(sheets, style=lambda book: None):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        style(book)
        book.save(tmp_path / "trips.xlsx")
        return tmp_path / "trips.xlsx"

    return workbook


@pytest.mark.parametrize(
    "times",
    [
        {"time": pa.array([datetime(2024, 3, 13, 16, 5)], pa.timestamp("ns"))},
        {"time": pa.array([MOMENT.replace(tzinfo=UTC)], pa.timestamp("us", "Asia/Tokyo"))},
        {"time": [1710360300]},
        {"time": pa.array(["2024-03-13 16:05"]).dictionary_encode()},
        {"date": [date(2024, 3, 13)], "time": [time(16, 5)]},
    ],
    ids=["local", "zoned", "epoch", "text", "apart"],
)
def test_parquet_times(load, parquet, times):
    imported = load(parquet(times | PLACE_COLUMNS), timezone="America/New_York")
    assert imported.each("time") == ["2024-03-13T20:05:00.000Z"]


@pytest.mark.parametrize(
    "places",
    [
        {name: pa.array(values, pa.float32()) for name, values in PLACE_COLUMNS.items()},
        {name: [Decimal(str(value))] for name, (value,) in PLACE_COLUMNS.items()},
        {"origin": [ORIGIN], "destination": [DESTINATION]},
        {
            "pickup_geom": [struct.pack("<BIdd", 1, 1, -73.99, 40.75)],
            "dropoff_geom": [struct.pack(">BIdd", 0, 1, -73.96, 40.78)],
        },
    ],
    ids=["float32", "decimal", "struct", "geoparquet"],
)
def test_parquet_places(load, parquet, places):
    (request,) = load(
        parquet(
            {
                "time": [MOMENT],
                "tags": [["a"]],
                "blob": [b"\xff"],
                "laps": pa.array([[1]], pa.list_(pa.timestamp("ns"))),
                "void": [None],
            }
            | places
        )
    ).requests
    assert (request["origin"], request["destination"]) == (ORIGIN, DESTINATION)


def test_parquet_keeps_large_ids_and_numbers_its_rows(load, parquet):
    columns = {name: values * 3 for name, values in PLACE_COLUMNS.items()} | {"End lon": [-73.96, None, -73.96]}
    path = parquet({"id": [2**62 + 1, 2, 2**62 + 1], "time": [MOMENT] * 3, "passengers": [None, 1.0, 2.0]} | columns)
    imported = load(path)
    assert (imported.each("rider_id"), imported.each("seats")) == ([str(2**62 + 1)], [1])
    assert imported.dead_lines == {2: "empty coordinates", 3: "repeated id"}
    assert imported.dead[0].raw == b"2,2024-03-13 20:05:00.000000,1,40.75,-73.99,40.78,"


def test_parquet_ids_that_became_floats_are_written_whole(load, parquet):
    assert load(parquet({"id": [12345678901.0], "time": [MOMENT]} | PLACE_COLUMNS)).each("rider_id") == ["12345678901"]


def test_a_workbook_is_read_from_the_sheet_that_has_trips(load, workbook):
    def pad_ids(book):
        book["March"]["A4"].number_format = "000"

    rows = [
        ["Trips in March"],
        [],
        NAMES,
        [7, MOMENT, *PLACES, 2],
        [],
        ["Núñez", "14/03/2024 8:05", "40,75", *PLACES[1:]],
        [12.0, MOMENT, "#N/A", *PLACES[1:], 1],
    ]
    imported = load(workbook({"Notes": [["Start date", date(2024, 3, 1)]], "March": rows}, pad_ids))
    assert (imported.each("rider_id"), imported.each("seats")) == (["007", "Núñez"], [2, 1])
    assert imported.each("time") == ["2024-03-13T20:05:00.000Z", "2024-03-14T08:05:00.000Z"]
    assert imported.each("origin") == [ORIGIN] * 2
    assert imported.dead_lines == {7: "empty coordinates"}
    assert "sheet 'March', header on row 3" in imported.account


def test_a_workbook_with_dates_apart_from_times(load, workbook):
    path = workbook({"Trips": [["Date", "Time", *NAMES[2:6]], [MOMENT.date(), MOMENT.time(), *PLACES]]})
    assert load(path).each("time") == ["2024-03-13T20:05:00.000Z"]


def test_two_sheets_of_trips_need_choosing(load, workbook):
    path = workbook({"March": [NAMES, ["m", MOMENT, *PLACES]], "April": [NAMES[:6], ["a", MOMENT, *PLACES]]})
    with pytest.raises(InputError, match="'March', 'April' all fit; choose one with --sheet"):
        load(path)
    with pytest.raises(InputError, match=r"no sheet 'May', only .*'April'"):
        load(path, sheet="May")
    assert load(path, sheet="april").each("rider_id") == ["a"]


def test_damaged_files_are_refused(load, parquet, workbook):
    columnar = parquet({"time": [MOMENT]} | PLACE_COLUMNS).read_bytes()
    book = workbook({"Trips": [NAMES, ["a", MOMENT, *PLACES]]}).read_bytes()
    sheet = book.index(b"xl/worksheets/sheet2.xml") + 60
    for content, message in [
        (columnar[:-20], "not a readable Parquet file"),
        (columnar[:4] + bytes(40) + columnar[44:], "not a readable Parquet file"),
        (book[:-200], "damaged or cut short"),
        (book[:sheet] + bytes(40) + book[sheet + 40 :], "not a readable xlsx workbook"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as plain xlsx or CSV"),
    ]:
        with pytest.raises(InputError, match=message):
            load(content)


def grown(path, part, before, xml):
    """The workbook with more XML in one part, and padded so that it does not expand by much."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part] = parts[part].replace(before, xml + before)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in (parts | {"padding": random.Random(0).randbytes(20_000)}).items():
            archive.writestr(name, content)
    return path


SHEET = "xl/worksheets/sheet2.xml"


def test_styled_cells_far_to_the_right_are_not_filled_in(load, workbook):
    rows = b"".join(b'<row r="%d"><c r="XFD%d" s="1"/></row>' % (n, n) for n in range(3, 5000))
    note = b'<row r="5000"><c r="XFD5000"><v>9</v></c></row>'
    imported = load(grown(workbook({"Trips": [NAMES, ["a", MOMENT, *PLACES]]}), SHEET, b"</sheetData>", rows + note))
    assert (imported.each("rider_id"), [letter.raw for letter in imported.dead]) == (["a"], [b",,,,,,,9"])


@pytest.mark.parametrize(
    ("part", "before", "piece", "count", "limit"),
    [
        (SHEET, b"</sheetData>", b" " * 1000, 65_000, "64 MB and 100 times its size"),
        (SHEET, b"</row>", b"<c/>", 600_000, "500,000 XML tags in one row"),
        (SHEET, b"</sheetData>", b"<row>" + b"<c/>" * 999 + b"</row>", 2100, "2,000,000 XML tags for a file"),
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>", 600_000, "500,000 XML tags in one row or list"),
    ],
    ids=["bytes", "one row", "many rows", "styles"],
)
def test_a_workbook_past_a_limit_is_refused(load, workbook, part, before, piece, count, limit):
    with pytest.raises(InputError, match=f"over the limit of {limit}.*save the trips as CSV"):
        load(grown(workbook({"Trips": [NAMES]}), part, before, piece * count))


def test_a_parquet_file_past_a_limit_is_refused(load, parquet, tmp_path):
    with pytest.raises(InputError, match="over the limit of 10,000,000 values"):
        load(parquet({"time": pa.nulls(10_000_001, pa.int8())}))
    notes = pa.DictionaryArray.from_arrays([0] * 8000, ["x" * 1_000_000])
    pq.write_table(pa.table({"note": notes}), tmp_path / "trips.parquet", store_schema=False, write_statistics=False)
    with pytest.raises(InputError, match="expands to over the limit"):
        load(tmp_path / "trips.parquet")
