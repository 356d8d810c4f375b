"""Holds a table's rows on disk while they are checked for repeated ids and put in time order.

Arrow writes and reads the files a batch at a time. DuckDB sorts them within a fixed amount of memory.
"""

from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from stream_dera.model.errors import InputError
from stream_dera.trips.batch_reader import TripBatch
from stream_dera.trips.options import LIMITS
from stream_dera.trips.row_reader import AXES
from stream_dera.trips.table import Row, shown

BATCH_ROWS = 16_384
SORT_MEMORY = "384MB"
SORT_THREADS = 2
REPEATED_ID = "repeated id"
MADE_UP_ID = "row-"

_PLACE = [("line", pa.int64()), ("offset", pa.int64()), ("size", pa.int64())]
_TRIPS = pa.schema(
    [
        ("ms", pa.int64()),
        *((axis, pa.float64()) for axis in AXES),
        ("seats", pa.int32()),
        ("id", pa.string()),
        ("details", pa.string()),
        *((limit, pa.int64()) for limit in LIMITS),
        ("ordinal", pa.int64()),
        *_PLACE,
    ]
)
_UNUSABLE = pa.schema([*_PLACE, ("cause", pa.string())])


class TripSorter:
    """Fill it inside `with`, then call `sort`, then read it any number of times."""

    def __init__(self, folder: Path, unit: str, *, has_ids: bool, limits: Collection[str]) -> None:
        self._limits = limits
        self._folder, self._unit, self._has_ids = folder, unit, has_ids
        self._open = ExitStack()
        self.rows = 0

    def __enter__(self) -> Self:
        self._raw = self._open.enter_context((self._folder / "raw").open("wb"))
        self._trips = self._open.enter_context(self._writer("trips", _TRIPS))
        self._unusable = self._open.enter_context(self._writer("unusable", _UNUSABLE))
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def add(self, rows: Sequence[Row], trips: TripBatch, causes: Sequence[str]) -> None:
        """`causes` are those of the rows that `trips` has neither read nor left out."""
        # Any row with an id may yet turn out to be a repeat, whose dead letter needs its bytes.
        raws = [
            b"" if read and not self._has_ids else row.raw for row, read in zip(rows, trips.read.tolist(), strict=True)
        ]
        sizes = np.array([len(raw) for raw in raws])
        places = np.array([[row.number for row in rows], self._raw.tell() + sizes.cumsum() - sizes, sizes])
        self._raw.write(b"".join(raws))
        ordinals = self.rows + 1 + np.arange(len(rows))
        self.rows += len(rows)
        columns = [trips.ms, *trips.places, trips.seats, trips.ids, trips.details, *trips.limits, ordinals, *places]
        self._trips.write(pa.table(columns, schema=_TRIPS).filter(trips.read))
        if causes:
            texts = [cause.encode(errors="backslashreplace").decode() for cause in causes]
            self._unusable.write(pa.table([*places[:, ~(trips.read | trips.left_out)], texts], schema=_UNUSABLE))

    def sort(self) -> int:
        """Of the trips that share an id, the first in the file is kept. Returns the number of the others."""
        # On a thread of its own, because DuckDB turns a Ctrl-C that reaches it into an error of another kind.
        with self._database() as database, ThreadPoolExecutor(1) as worker:
            sorting = worker.submit(self._sort, database)
            try:
                return sorting.result()
            finally:
                while not sorting.done():
                    database.interrupt()
                    wait([sorting], timeout=0.1)

    def trips(self) -> Iterator[tuple[Any, ...]]:
        """In time order: line, RFC 3339 time, the four coordinates, seats, id, details, and the table's limits."""
        for line, ms, *rest in self._read("sorted"):
            times = np.datetime_as_string(ms.astype("datetime64[ms]"), timezone="UTC")
            yield from zip(*(column.tolist() for column in (line, times, *rest)), strict=True)

    def at_ranks(self, ranks: Sequence[int]) -> dict[int, tuple[int, float, float]]:
        """The time and the origin of the trips that have these places in time order."""
        wanted, passed = np.unique(ranks), 0
        found: dict[int, tuple[int, float, float]] = {}
        for columns in self._read("sorted", ["ms", "origin_lat", "origin_lon"]):
            here = wanted[(passed <= wanted) & (wanted < passed + len(columns[0]))]
            values = zip(*(column[here - passed].tolist() for column in columns), strict=True)
            found.update(zip(here.tolist(), values, strict=True))
            passed += len(columns[0])
        return found

    def dead_rows(self) -> Iterator[tuple[int, bytes, str]]:
        """In the file's order: line, bytes and cause."""
        with (self._folder / "raw").open("rb") as raw:
            for columns in self._read("dead"):
                for line, offset, size, text, first in zip(*(column.tolist() for column in columns), strict=True):
                    raw.seek(offset)
                    repeat = f"{REPEATED_ID}: {shown(text)} is also on {self._unit} {first}" if first else None
                    yield line, raw.read(size), repeat or text

    def _sort(self, database: duckdb.DuckDBPyConnection) -> int:
        for name in ("trips", "unusable"):
            database.read_parquet(_unglobbed(self._folder / name)).create_view(name)
        database.execute(
            f"CREATE VIEW named AS SELECT * REPLACE (coalesce(id, '{MADE_UP_ID}' || ordinal) AS id) FROM trips"
        )
        # Equal hashes pick the few ids worth comparing, so that ten million long ones are never grouped.
        database.execute(
            f"""CREATE TEMP TABLE repeats AS
            SELECT line, "offset", size, id, min(line) OVER (PARTITION BY id) AS first FROM named
            WHERE hash(id) IN (SELECT hash(id) FROM named WHERE {self._has_ids} GROUP BY ALL HAVING count(*) > 1)
            QUALIFY line > first"""
        )
        self._save(
            database,
            "sorted",
            f"""SELECT line, ms, {", ".join([*AXES, "seats", "id", "details", *self._limits])} FROM named
            ANTI JOIN repeats USING (line) ORDER BY ms, line""",
        )
        self._save(
            database,
            "dead",
            """SELECT line, "offset", size, cause, 0 AS first FROM unusable
            UNION ALL SELECT line, "offset", size, id, first FROM repeats ORDER BY line""",
        )
        return int(database.execute("SELECT count(*) FROM repeats").fetchall()[0][0])

    def _writer(self, name: str, schema: Any) -> Any:
        return pq.ParquetWriter(self._folder / name, schema, use_dictionary=list(LIMITS), write_statistics=False)

    def _read(self, name: str, columns: list[str] | None = None) -> Iterator[list[Any]]:
        with pq.ParquetFile(self._folder / name, pre_buffer=False) as file:
            for batch in file.iter_batches(BATCH_ROWS, columns=columns, use_threads=False):
                yield [column.to_numpy(zero_copy_only=False) for column in batch.columns]

    def _save(self, database: duckdb.DuckDBPyConnection, name: str, query: str) -> None:
        database.sql(query).write_parquet(str(self._folder / name), row_group_size=4 * BATCH_ROWS)

    @contextmanager
    def _database(self) -> Iterator[duckdb.DuckDBPyConnection]:
        config: dict[str, Any] = {
            "memory_limit": SORT_MEMORY,
            "threads": SORT_THREADS,
            "temp_directory": str(self._folder / "spill"),
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
        }
        try:
            with duckdb.connect(config=config) as database:
                database.execute("SET enable_progress_bar = false")
                yield database
        except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
            raise InputError(f"cannot sort in {self._folder.parent} (set TMPDIR to move it): {error}") from None


def _unglobbed(path: Path) -> str:
    return "".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(path))
