"""What every kind of table is reduced to: a header, and numbered rows of text."""

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stream_dera.replay.text import Line


class UnusableError(Exception):
    """Why one row is a dead letter. Rows are counted by `cause`, so only `detail` may hold their values."""

    def __init__(self, cause: str, detail: str) -> None:
        self.cause, self.detail = cause, detail

    def __str__(self) -> str:
        return f"{self.cause}: {self.detail}"


class Row(NamedTuple):
    number: int
    """The line on which the row starts, or its row in a sheet or a Parquet file."""
    cells: Sequence[str]
    line: Line | None = None
    fault: UnusableError | None = None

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


def shown(value: str, longest: int = 60) -> str:
    """A cell or a name, quoted and short enough for a message."""
    value = value.strip()
    return repr(value if len(value) <= longest else value[:longest] + "...")
