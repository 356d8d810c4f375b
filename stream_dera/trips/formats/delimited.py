"""CSV and TSV.

The table libraries do not say on which line a row stood, nor what its bytes were, and one stray quote costs them
every row up to the next. So rows are cut out here, with the standard library's parser.
"""

import csv
import re
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from statistics import median

from stream_dera.files.text import LONGEST_LINE, Line, open_text
from stream_dera.model.errors import InputError
from stream_dera.trips.formats.header import HEAD_ROWS, Likeness, find_header
from stream_dera.trips.options import TableOptions
from stream_dera.trips.table import Row, Table

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
MOST_LINES_IN_A_ROW = 100
_PROGRESS_LINES = 4096
_LINE_END = re.compile(r"\r\n|\r|\n")


class Delimited(Table):
    unit = "line"

    def __init__(self, path: Path, name: str, options: TableOptions, likeness: Likeness) -> None:
        self._path, self._encoding = path, options.encoding
        with open_text(path, options.encoding) as file:
            head = list(islice((line for line in file.lines() if line.text.strip()), HEAD_ROWS))
        readings = {separator: list(split_rows(head, separator)) for separator in SEPARATORS}
        if not all(readings.values()):
            raise InputError(f"{name} is empty")
        if head[0].text.lstrip().startswith(('{"', "[{")) or head[0].text.strip() in ("{", "["):
            raise InputError(f"{name} is JSON, not a table; an event log needs no import")
        self._separator = max(readings, key=lambda separator: _fit(readings[separator], likeness))
        self.header = find_header(readings[self._separator], likeness)
        self._header_end = _last_line(self.header.row) if self.header.row else 0
        self.form = f"{file.encoding.upper()} text" if not any(line.assumed for line in head) else "Windows-1252 text"
        self.form += f" with {SEPARATORS[self._separator]}"

    def rows(self) -> Generator[Row, None, None]:
        width = len(self.header.names)
        with open_text(self._path, self._encoding) as file:
            for row in split_rows(islice(file.lines(), self._header_end, None), self._separator):
                if not row.number % _PROGRESS_LINES:
                    self.progress = file.progress or 0.0
                yield row if len(row.cells) == width or row.fault else _fitted(row, width)


def _fitted(row: Row, width: int) -> Row:
    """Empty cells at a row's end can come and go. Any other cell too many or too few has shifted the rest."""
    missing = width - len(row.cells)
    ragged = ("wrong number of cells", f"{len(row.cells)} where the header has {width}")
    if missing < 0:
        return row._replace(fault=ragged) if "".join(row.cells[width:]).strip() else row
    if row.line and not row.line.text.endswith(("\r", "\n")):
        return row._replace(fault=ragged)  # The file may have been cut off in the middle of a number.
    return row._replace(cells=[*row.cells, *[""] * missing], doubt=ragged)


def split_rows(lines: Iterable[Line], separator: str) -> Iterator[Row]:
    """The rows that are not blank. A quote that is never closed costs its own line and no other."""
    source, put_back = iter(lines), deque[Line]()
    dialect = csv.reader((), delimiter=separator, skipinitialspace=True).dialect
    filler = separator + " \t\0\x1a\xa0"
    while line := (put_back.popleft() if put_back else next(source, None)):
        text = line.text.rstrip("\r\n")
        if line.cut:
            yield Row(line.number, (), line, ("too long", f"a line holds {LONGEST_LINE:,} characters"))
        elif not text.strip(filler):
            continue
        elif '"' not in text:
            yield Row(line.number, text.split(separator), line)
        else:
            try:
                cells = next(csv.reader((text + "\n",), dialect))
            except csv.Error as error:
                yield Row(line.number, (), line, ("too long", str(error)))
                continue
            if cells[-1].endswith("\n"):
                yield _continued(line, source, put_back, separator)
            elif "".join(cells).strip(filler):
                yield Row(line.number, cells, line)


def _continued(first: Line, source: Iterator[Line], put_back: deque[Line], separator: str) -> Row:
    """The row of a line that ends inside quotes. Lines that turn out not to belong to it are put back."""
    taken: list[Line] = []

    def texts() -> Iterator[str]:
        yield first.text
        while len(taken) + 1 < MOST_LINES_IN_A_ROW and (line := put_back.popleft() if put_back else next(source, None)):
            taken.append(line)
            yield line.text

    try:
        cells = next(csv.reader(texts(), delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        put_back.extendleft(reversed(taken))
        return Row(first.number, (), first, ("unclosed quote", "a cell opens a quote and never closes it"))
    lines = [first, *taken]
    decoded = next((line for line in lines if line.assumed), first)
    text = "".join(
        line.text.encode(line.encoding, "surrogateescape").decode(decoded.encoding, "surrogateescape")
        if line.encoding != decoded.encoding
        else line.text
        for line in lines
    )
    return Row(first.number, cells, decoded._replace(number=first.number, text=text))


def _fit(rows: Sequence[Row], likeness: Likeness) -> tuple[int, float]:
    return max(map(likeness, rows)), median(len(row.cells) for row in rows)


def _last_line(row: Row) -> int:
    return row.number + len(_LINE_END.findall(row.line.text.rstrip("\r\n") if row.line else ""))
