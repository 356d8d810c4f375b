"""Tells a table's format from its content."""

import shutil
import zipfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

from stream_dera.files.packed import ZIP_MAGIC
from stream_dera.files.text import is_pipe, open_bytes
from stream_dera.model.errors import InputError
from stream_dera.trips import OLD_EXCEL_MAGIC, PARQUET_MAGIC
from stream_dera.trips.formats.delimited import Delimited
from stream_dera.trips.formats.header import Likeness, trips_likeness
from stream_dera.trips.formats.parquet import Parquet
from stream_dera.trips.options import TableOptions
from stream_dera.trips.table import Table


def rereadable(path: Path, copy: Path, pipe: IO[bytes] | None = None) -> Path:
    """A table's start is read more than once, which a pipe does not allow. `pipe` is one that is already open."""
    if not is_pipe(path):
        return path
    with ExitStack() as stack, copy.open("wb") as file:
        shutil.copyfileobj(pipe or open_bytes(path, stack), file)
    return copy


def open_format(path: Path, name: str, options: TableOptions, likeness: Likeness | None = None) -> Table:
    """`likeness` finds the header of a table that is not one of trips."""
    likeness = likeness or partial(trips_likeness, columns=options.columns)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == PARQUET_MAGIC:
        return Parquet(path, name)
    if magic == OLD_EXCEL_MAGIC:
        raise InputError(f"{name} is an xls workbook, or is locked with a password: save it as plain xlsx or CSV")
    if magic == ZIP_MAGIC and _is_workbook(path, name):
        from stream_dera.trips.formats.workbook import Workbook

        return Workbook(path, name, options, likeness)
    return Delimited(path, name, options, likeness)


def _is_workbook(path: Path, name: str) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise InputError(f"{name} is a workbook or an archive that is damaged or cut short") from None
    if "content.xml" in members:
        raise InputError(f"{name} is an OpenDocument file: save it as xlsx or CSV")
    return "[Content_Types].xml" in members
