"""All that depends on the private parts of openpyxl. Its tests fail when a new version moves them."""

from typing import IO, Any
from zipfile import ZipFile

from openpyxl import Workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader


def load_from(archive: ZipFile, file: IO[bytes]) -> Workbook:
    """`load_workbook` for reading values, but through `archive`, which is of the same `file` and may guard it."""
    reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    reader.read()
    return reader.wb


def read_sheets_from(archive: ZipFile, book: Workbook) -> None:
    """So that a file can be closed and opened again, while its styles and shared texts are read once."""
    book._archive = archive  # type: ignore[attr-defined]


def yield_only_filled_cells(sheet: Any) -> None:
    """Left alone, `iter_rows` fills each row up to its last styled cell, which may be the 16,384th."""
    sheet._get_row = lambda cells, *_: [ReadOnlyCell(sheet, **cell) for cell in cells if cell["value"] is not None]
