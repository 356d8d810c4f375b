"""Parquet files, read a batch at a time."""

import struct
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from stream_dera.model.errors import InputError
from stream_dera.trips.table import Header, Row, Table

BATCH_ROWS = 8192
# Well-known binary, in which GeoParquet stores a point: its byte order and kind, then longitude and latitude.
_WKB_POINTS = {b"\x01\x01\0\0\0": struct.Struct("<5xdd"), b"\0\0\0\0\x01": struct.Struct(">5xdd")}


class Parquet(Table):
    form = "Parquet"

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name
        with self._opened() as file:
            self.header = Header(_flat(file.schema_arrow.empty_table()).column_names, None)

    def rows(self) -> Generator[Row, None, None]:
        done = 0
        with self._opened() as file:
            for batch in file.iter_batches(BATCH_ROWS, use_threads=False):
                columns = map(_texts, _flat(pa.Table.from_batches([batch])).columns)
                for number, cells in enumerate(zip(*columns, strict=True), done + 1):
                    yield Row(number, cells)
                done += batch.num_rows
                self.progress = done / max(1, file.metadata.num_rows)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self._path.open("rb") as stored:
            try:
                yield pq.ParquetFile(stored, buffer_size=1 << 20, pre_buffer=False, coerce_int96_timestamp_unit="ms")
            except (pa.ArrowException, OSError, UnicodeError) as error:
                raise InputError(f"{self._name} is not a readable Parquet file: {error}") from None


def _flat(table: Any) -> Any:
    """A struct `origin` of `lat` and `lon` becomes the columns `origin.lat` and `origin.lon`."""
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    return table


def _texts(column: Any) -> Sequence[str]:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        in_utc = _texts(column.cast(pa.timestamp(column.type.unit)))
        return [text and text + "Z" for text in in_utc]
    if not _castable(column.type):
        return [_text(scalar) for scalar in column]
    if pa.types.is_float64(column.type):
        # Ids become floats wherever one is missing, and would be written 1.2345678901e+10.
        with suppress(pa.ArrowInvalid):
            column = column.cast(pa.int64())
    texts: list[str] = column.cast(pa.string()).fill_null(pa.scalar("", pa.string())).to_numpy().tolist()
    return texts


def _castable(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_primitive(kind) or pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _text(scalar: Any) -> str:
    try:
        value = scalar.as_py()
    except (ValueError, OverflowError):  # A time inside a list can be beyond what Python's types hold.
        return f"<{scalar.type}>"
    if not isinstance(value, bytes):
        return "" if value is None else str(value)
    if (point := _WKB_POINTS.get(value[:5])) and len(value) == point.size:
        return "POINT ({} {})".format(*point.unpack(value))
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.hex()
