"""Excel workbooks, streamed a row at a time."""

import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from stream_dera.model.errors import InputError
from stream_dera.trips.formats.header import HEAD_ROWS, TIME_AND_COORDINATES, Likeness, find_header
from stream_dera.trips.formats.openpyxl_internals import load_from, read_sheets_from, yield_only_filled_cells
from stream_dera.trips.formats.workbook_limits import MeasuredArchive
from stream_dera.trips.options import TableOptions
from stream_dera.trips.table import Row, Table, shown

LAST_ROW, LAST_COLUMN = 1_048_576, 16_384


class Workbook(Table):
    def __init__(self, path: Path, name: str, options: TableOptions, likeness: Likeness) -> None:
        self._path, self._name, self._measured = path, name, set[str]()
        self._book: openpyxl.Workbook | None = None
        self._stated_rows: dict[str, int] = {}
        self._ends: dict[str, int] = {}
        """Each sheet's last row that is not blank, once that is known. A million styled rows may follow it."""
        with self._opened() as book:
            sheets = _candidates(book.worksheets, name, options.sheet)
            heads = {sheet.title: list(islice(self._rows_of(sheet), HEAD_ROWS)) for sheet in sheets}
        fits = {title: max(map(likeness, rows)) for title, rows in heads.items() if rows}
        if not fits:
            raise InputError(f"{name} is empty")
        self._title = max(fits, key=fits.__getitem__)
        rivals = [title for title, fit in fits.items() if fit and fit >= min(fits[self._title], TIME_AND_COORDINATES)]
        if len(rivals) > 1:
            raise InputError(f"{name}: the sheets {', '.join(map(shown, rivals))} all fit; choose one with --sheet")
        self.header = find_header(heads[self._title], likeness)
        self.form = f"sheet {shown(self._title)}"

    def rows(self) -> Generator[Row, None, None]:
        above, width = self.header.row.number if self.header.row else 0, len(self.header.names)
        with self._opened() as book:
            yield from (row for row in self._rows_of(book[self._title], width) if row.number > above)

    @contextmanager
    def _opened(self) -> Iterator[openpyxl.Workbook]:
        with self._path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            try:
                with MeasuredArchive(file, self._name, self._measured) as archive:
                    self._book = self._book or load_from(archive, file)
                    read_sheets_from(archive, self._book)
                    yield self._book
            except InputError:
                raise
            except Exception as error:  # A damaged workbook fails in whichever way its XML leads to.
                raise InputError(f"{self._name} is not a readable xlsx workbook: {error}") from None

    def _rows_of(self, sheet: Any, width: int | None = None) -> Iterator[Row]:
        """With `width`, rows have that many cells, and then those further right that are not empty."""
        stated_rows, end = self._stated_rows.setdefault(sheet.title, sheet.max_row or LAST_ROW), 0
        # Many programs state the sheet's size wrongly, which would cut rows off.
        sheet.reset_dimensions()
        yield_only_filled_cells(sheet)
        for number, row in enumerate(islice(sheet.iter_rows(), self._ends.get(sheet.title)), 1):
            if number > LAST_ROW:
                raise InputError(f"{self._name}: a sheet holds at most {LAST_ROW:,} rows")
            self.progress = min(1.0, number / stated_rows)
            texts = {cell.column: _text(cell) for cell in row if cell.column <= LAST_COLUMN}
            if "".join(texts.values()).strip():
                end, last = number, width or max(texts)
                beyond = [text for column, text in texts.items() if column > last]
                yield Row(number, [texts.get(column, "") for column in range(1, last + 1)] + beyond)
        self._ends[sheet.title] = end


def _candidates(sheets: list[Any], name: str, wanted: str | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]
    if not named:
        titles = ", ".join(shown(sheet.title) for sheet in sheets)
        raise InputError(f"--sheet: {name} has no sheet {shown(wanted)}, only {titles}")
    return named


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        shows_only_the_day = value.time() == time() and "h" not in cell.number_format.lower()
        return str(value.date() if shows_only_the_day else value)
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        # The format 000 is how a sheet keeps the zeros of an id such as 007.
        zeros = cell.number_format
        return str(int(value)).zfill(0 if zeros.strip("0") else len(zeros))
    return str(value)
