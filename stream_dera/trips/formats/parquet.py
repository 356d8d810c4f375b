"""Parquet files, read a batch at a time."""

import struct
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from stream_dera.files.packed import check_expansion
from stream_dera.model.errors import InputError
from stream_dera.trips.table import Header, Row, Table

BATCH_ROWS = 8192
FREE_VALUES, VALUES_PER_STORED_BYTE = 10_000_000, 50
ADVICE = "if it is sound, save it as CSV"
# Well-known binary, in which GeoParquet stores a point: its byte order and kind, then longitude and latitude.
_WKB_POINTS = {b"\x01\x01\0\0\0": struct.Struct("<5xdd"), b"\0\0\0\0\x01": struct.Struct(">5xdd")}


class Parquet(Table):
    form = "Parquet"

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name
        self._stored = path.stat().st_size
        self._coded: list[str] = []
        with self._opened() as file:
            self.header = Header(_flat(file.schema_arrow.empty_table()).column_names, None)
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
            check_expansion(name, self._stored, sum(chunk.total_uncompressed_size for chunk in chunks), ADVICE)
            most = max(FREE_VALUES, VALUES_PER_STORED_BYTE * self._stored)
            if sum(chunk.num_values for chunk in chunks) > most:
                raise InputError(f"{name} is over the limit of {most:,} values for a file of its size; {ADVICE}")
            # A text that is stored once stays so until its repeats have been measured.
            texts = {field.name for field in file.schema_arrow if _is_text(field.type)}
            self._coded = list(texts & {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page})

    def rows(self) -> Generator[Row, None, None]:
        done = expanded = 0
        with self._opened() as file:
            for batch in file.iter_batches(BATCH_ROWS, use_threads=False):
                expanded += sum(map(_repeated_bytes, batch.columns))
                check_expansion(self._name, self._stored, expanded, ADVICE)
                columns = map(_texts, _flat(pa.Table.from_batches([batch])).columns)
                for number, cells in enumerate(zip(*columns, strict=True), done + 1):
                    yield Row(number, cells)
                done += batch.num_rows
                self.progress = done / max(1, file.metadata.num_rows)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with self._path.open("rb") as stored:
            try:
                yield pq.ParquetFile(
                    stored,
                    buffer_size=1 << 20,
                    pre_buffer=False,
                    coerce_int96_timestamp_unit="ms",
                    read_dictionary=self._coded,
                )
            except (pa.ArrowException, OSError, UnicodeError) as error:
                raise InputError(f"{self._name} is not a readable Parquet file: {error}") from None


def _is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _repeated_bytes(column: Any) -> int:
    if not (pa.types.is_dictionary(column.type) and _is_text(column.type.value_type)):
        return 0
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0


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
