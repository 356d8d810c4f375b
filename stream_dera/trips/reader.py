"""Turns a trip table into events in time order. Each row becomes one request or one dead letter."""

import gc
import random
import shutil
import sys
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
import numpy as np

from stream_dera.files.text import ZIP_MAGIC
from stream_dera.model import limits
from stream_dera.model.errors import InputError
from stream_dera.model.records import DeadLetter
from stream_dera.model.times import format_time
from stream_dera.trips import PARQUET_MAGIC
from stream_dera.trips.batch_reader import read_plain_rows
from stream_dera.trips.formats.delimited import Delimited
from stream_dera.trips.formats.parquet import Parquet
from stream_dera.trips.layout import find_layout
from stream_dera.trips.options import TableOptions
from stream_dera.trips.row_reader import TripReader
from stream_dera.trips.sorting import REPEATED_ID, TripSorter
from stream_dera.trips.table import Table, UnusableError, shown

DUTY_AFTER_LAST_REQUEST_S = 86_400
OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"


class Trips:
    """A table that has been read and sorted. Its events and dead letters can be gone through any number of times."""

    def __init__(
        self, table: Table, name: str, options: TableOptions, folder: Path, on_progress: Callable[[float], None]
    ) -> None:
        self.name, self.table, self.options = name, table, options
        self.layout = find_layout(table, name, options)
        self.causes = Counter[str]()
        """How many rows are dead letters for each cause."""
        self.ids_assumed_western = 0
        self._store = TripSorter(folder, table.unit, has_ids="id" in self.layout.columns)
        self._fill(on_progress)
        if repeats := self._store.sort():
            self.causes[REPEATED_ID] = repeats
        self.rows = self._store.rows
        self.requests = self.rows - self.causes.total()
        if not self.requests:
            commonest = self.causes.most_common(1)[0][0]
            example = next(letter for letter in self.dead_letters() if letter.cause.startswith(commonest))
            read = ", ".join(f"{field}={shown(table.header.names[at])}" for field, at in self.layout.columns.items())
            raise InputError(f"{example.place}: {example.cause}; no row can be used with {read} (see --column)")
        ends = self._store.at_ranks([0, self.requests - 1])
        self.first_time, self.last_time = ends[0][0] / 1000, ends[self.requests - 1][0] / 1000

    def events(self, fleet: int = 0, seed: int = 0) -> Iterator[tuple[int, bytes]]:
        """Each event as a line of JSON, with the line of the table that it came from; 0 for the fleet.

        Requests state no deadlines, so they get those of the replay's settings.
        """
        yield from ((0, offer) for offer in self._offers(fleet, seed))
        region = self.options.region
        for line, time, lat, lon, to_lat, to_lon, seats, trip_id in self._store.trips():
            request = {
                "type": "ride_request",
                "id": "request:" + trip_id,
                "time": time,
                "region": region,
                "rider_id": trip_id,
                "origin": {"lat": lat, "lon": lon},
                "destination": {"lat": to_lat, "lon": to_lon},
                "seats": seats,
            }
            yield line, msgspec.json.encode(request)

    def dead_letters(self) -> Iterator[DeadLetter]:
        for line, raw, cause in self._store.dead_rows():
            yield DeadLetter(raw, f"{self.name}:{line}", cause).cut(limits.MESSAGE_BYTES)

    def _fill(self, on_progress: Callable[[float], None]) -> None:
        columns, clock = self.layout.columns, self.layout.clock
        reader = TripReader(self.table.header.names, columns, clock)
        with self._store as store, closing(self.table.batches()) as batches, _collector_paused():
            for rows in batches:
                trips, causes = read_plain_rows(rows, columns, clock), []
                for index in np.flatnonzero(~trips.read).tolist():
                    try:
                        trips.put(index, reader.read(rows[index]))
                    except UnusableError as fault:
                        self.causes[fault.cause] += 1
                        causes.append(str(fault))
                store.add(rows, trips, causes)
                on_progress(self.table.progress)
        self.ids_assumed_western = reader.ids_assumed_western
        on_progress(1.0)

    def _offers(self, fleet: int, seed: int) -> Iterator[bytes]:
        """Each vehicle starts where a request drawn at random does. A smaller fleet is the start of a larger one."""
        draw = random.Random(seed).random
        ranks = [int(draw() * self.requests) for _ in range(fleet)]
        starts = self._store.at_ranks(ranks) if ranks else {}
        for number, rank in enumerate(ranks, 1):
            _, lat, lon = starts[rank]
            offer = {
                "type": "driver_offer",
                "id": f"offer:vehicle-{number}",
                "time": format_time(self.first_time),
                "region": self.options.region,
                "driver_id": f"vehicle-{number}",
                "origin": {"lat": lat, "lon": lon},
                "seats": self.options.fleet_seats,
                "latest_arrival": format_time(self.last_time + DUTY_AFTER_LAST_REQUEST_S),
            }
            yield msgspec.json.encode(offer)


@contextmanager
def open_table(
    path: Path, options: TableOptions | None = None, on_progress: Callable[[float], None] | None = None
) -> Iterator[Trips]:
    """Read and sort the table into a temporary folder. `on_progress` is told the share that has been read."""
    options = options or TableOptions()
    if not 0 < len(options.region) <= limits.ID_LENGTH or not options.region.isprintable():
        raise InputError(f"--region: should be 1 to {limits.ID_LENGTH} printable characters")
    with TemporaryDirectory(prefix="stream-dera-") as temporary:
        folder, name = Path(temporary), path.name
        try:
            table = _open(_rereadable(path, folder), name, options)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or error}") from None
        try:
            trips = Trips(table, name, options, folder, on_progress or (lambda _: None))
        except OSError as error:
            raise InputError(f"cannot sort in {folder.parent} (set TMPDIR to move it): {error}") from None
        yield trips


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows make no reference cycles, and searching each batch for some nearly doubles the time to split a file."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _rereadable(path: Path, folder: Path) -> Path:
    """A table's start is read more than once, which a pipe does not allow."""
    if path != Path("-") and not path.is_fifo():
        return path
    source = nullcontext(sys.stdin.buffer) if path == Path("-") else path.open("rb")
    with source as pipe, (folder / "input").open("wb") as copy:
        shutil.copyfileobj(pipe, copy)
    return folder / "input"


def _open(path: Path, name: str, options: TableOptions) -> Table:
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == PARQUET_MAGIC:
        return Parquet(path, name)
    if magic == OLD_EXCEL_MAGIC:
        raise InputError(f"{name} is an xls workbook, or is locked with a password: save it as plain xlsx or CSV")
    if magic == ZIP_MAGIC and _is_workbook(path, name):
        from stream_dera.trips.formats.workbook import Workbook

        return Workbook(path, name, options)
    return Delimited(path, name, options)


def _is_workbook(path: Path, name: str) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise InputError(f"{name} is a workbook or an archive that is damaged or cut short") from None
    if "content.xml" in members:
        raise InputError(f"{name} is an OpenDocument file: save it as xlsx or CSV")
    return "[Content_Types].xml" in members
