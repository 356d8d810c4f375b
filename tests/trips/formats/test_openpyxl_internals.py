"""Setting a private name that has moved raises nothing, so each use is tested by its effect."""

from io import BytesIO
from zipfile import ZipFile

import openpyxl
import pytest

from stream_dera.trips.formats.openpyxl_internals import load_from, read_sheets_from, yield_only_filled_cells


class WatchedArchive(ZipFile):
    def __init__(self, file):
        super().__init__(file)
        self.opened = set()

    def open(self, name, *args, **options):
        self.opened.add(name)
        return super().open(name, *args, **options)


@pytest.fixture
def file():
    book = openpyxl.Workbook()
    book.active.append(["id", None, 7])
    book.active["C1"].number_format = book.active["XFD1"].number_format = "000"
    book.save(saved := BytesIO())
    return saved


def test_a_workbook_is_loaded_through_the_given_archive(file):
    load_from(archive := WatchedArchive(file), file)
    assert archive.opened >= {"[Content_Types].xml", "xl/workbook.xml", "xl/styles.xml"}


def test_its_sheets_can_be_read_from_another_archive(file):
    with ZipFile(file) as first:
        book = load_from(first, file)
    read_sheets_from(second := WatchedArchive(file), book)
    assert next(book.active.iter_rows())[0].value == "id"
    assert second.opened == {"xl/worksheets/sheet1.xml"}


def test_a_row_has_only_its_filled_cells(file):
    sheet = load_from(ZipFile(file), file).active
    yield_only_filled_cells(sheet)
    (row,) = sheet.iter_rows()
    assert [(cell.column, cell.value, cell.number_format) for cell in row] == [(1, "id", "General"), (3, 7, "000")]
