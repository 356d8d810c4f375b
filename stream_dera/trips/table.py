"""What every kind of table is reduced to: a header, and numbered rows of text."""

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from stream_dera.files.text import Line

BATCH_ROWS = 4096
BATCH_CHARACTERS = 1 << 24


class UnusableError(Exception):
    """Why one row is a dead letter. Rows are counted by `cause`, so only `detail` may hold their values."""

    def __init__(self, cause: str, detail: str) -> None:
        self.cause, self.detail = cause, detail

    def __str__(self) -> str:
        return f"{self.cause}: {self.detail}"


Fault = tuple[str, str]
"""The cause and the detail of an `UnusableError`."""


class Row(NamedTuple):
    number: int
    """The line on which the row starts, or its row in a sheet or a Parquet file."""
    cells: Sequence[str]
    line: Line | None = None
    fault: Fault | None = None
    doubt: Fault | None = None
    """A fault unless the row makes a likely trip all the same."""

    @property
    def raw(self) -> bytes:
        """The row's bytes in a text file; otherwise its cells as a line of CSV."""
        if self.line:
            return self.line.raw
        text = io.StringIO()
        csv.writer(text).writerow(self.cells)
        return text.getvalue().removesuffix("\r\n").encode(errors="replace")


@dataclass(frozen=True)
class Header:
    names: Sequence[str]
    row: Row | None
    """None where the table starts with data, or its names are not in a row."""


class Table(ABC):
    header: Header
    form: str
    """How the file was read, in words."""
    unit = "row"
    progress = 0.0

    @abstractmethod
    def rows(self) -> Generator[Row, None, None]:
        """The rows below the header that are not blank, from the first again on each call."""

    def batches(self) -> Generator[list[Row], None, None]:
        batch, size = list[Row](), 0
        with closing(self.rows()) as rows:
            for row in rows:
                batch.append(row)
                size += len(row.line.text) if row.line else 0
                if len(batch) == BATCH_ROWS or size > BATCH_CHARACTERS:
                    yield batch
                    batch, size = [], 0
        if batch:
            yield batch


def shown(value: str, longest: int = 60) -> str:
    """A cell or a name, quoted and short enough for a message."""
    value = value.strip()
    return repr(value if len(value) <= longest else value[:longest] + "...")
