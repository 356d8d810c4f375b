"""Turns a trip table into events in time order. Each row becomes one request or one dead letter."""

import gc
import random
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import msgspec
import numpy as np

from stream_dera.model import limits
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.errors import InputError
from stream_dera.model.times import format_time
from stream_dera.trips.batch_reader import Extent, TripBatch, read_plain_rows
from stream_dera.trips.cells.places import Places
from stream_dera.trips.formats.opening import open_format, rereadable
from stream_dera.trips.formats.places_file import read_places
from stream_dera.trips.layout import find_layout
from stream_dera.trips.options import SIDES, TableOptions
from stream_dera.trips.row_reader import NO_LIMIT, TripReader
from stream_dera.trips.sorting import REPEATED_ID, TripSorter
from stream_dera.trips.table import Row, Table, UnusableError, shown

DUTY_AFTER_LAST_REQUEST_S = 86_400


class Trips:
    """A table that has been read and sorted. Its events and dead letters can be gone through any number of times."""

    def __init__(
        self,
        table: Table,
        name: str,
        options: TableOptions,
        places: Places | None,
        seed: int,
        folder: Path,
        on_progress: Callable[[float], None],
    ) -> None:
        self.name, self.table, self.options, self.places = name, table, options, places
        self.layout = find_layout(table, name, options, places)
        self.extent = Extent()
        self._seed = seed
        self.causes = Counter[str]()
        """How many rows are dead letters for each cause."""
        self.ids_assumed_western = 0
        has_ids = "id" in self.layout.columns
        self._store = TripSorter(folder, table.unit, has_ids=has_ids, limits=list(self.layout.limit_clocks))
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

        Requests that state no deadlines get those of the replay's settings.
        """
        yield from ((0, offer) for offer in self._offers(fleet, seed))
        region, limit_fields = self.options.region, list(self.layout.limit_clocks)
        for line, time, lat, lon, to_lat, to_lon, seats, trip_id, *stated in self._store.trips():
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
            if stated:
                pairs = zip(limit_fields, stated, strict=True)
                request |= {field: format_time(ms / 1000) for field, ms in pairs if ms != NO_LIMIT}
            yield line, msgspec.json.encode(request)

    def dead_letters(self) -> Iterator[DeadLetter]:
        for line, raw, cause in self._store.dead_rows():
            yield DeadLetter(raw, f"{self.name}:{line}", cause).cut(limits.MESSAGE_BYTES)

    def usable_rows(self) -> Generator[tuple[Sequence[str], int, list[float]], None, None]:
        """Reads the file again. For each request, in the file's order: its cells, its time and its four coordinates."""
        reader, draws = self._row_reader(), np.random.default_rng(self._seed)
        dead = (line for line, _, _ in self._store.dead_rows())
        next_dead = next(dead, None)
        with closing(self.table.batches()) as batches:
            for rows in batches:
                trips, _ = self._read(rows, reader, draws)
                for row, ms, places in zip(rows, trips.ms.tolist(), trips.places.T.tolist(), strict=True):
                    if row.number == next_dead:
                        next_dead = next(dead, None)
                    else:
                        yield row.cells, ms, places

    def _row_reader(self) -> TripReader:
        layout = self.layout
        names, order = self.table.header.names, self.options.point_order
        return TripReader(names, layout.columns, layout.clock, order, layout.zones.sides if layout.zones else ())

    def _fill(self, on_progress: Callable[[float], None]) -> None:
        reader, draws = self._row_reader(), np.random.default_rng(self._seed)
        with self._store as store, closing(self.table.batches()) as batches, _collector_paused():
            for rows in batches:
                trips, faults = self._read(rows, reader, draws)
                self.causes.update(fault.cause for fault in faults)
                self.extent.add(trips)
                store.add(rows, trips, [str(fault) for fault in faults])
                on_progress(self.table.progress)
        self.ids_assumed_western = reader.ids_assumed_western
        on_progress(1.0)

    def _read(
        self, rows: Sequence[Row], reader: TripReader, draws: np.random.Generator
    ) -> tuple[TripBatch, list[UnusableError]]:
        """The faults are those of the rows that are not read, in their order."""
        columns, clock, zones, clocks = (
            self.layout.columns,
            self.layout.clock,
            self.layout.zones,
            self.layout.limit_clocks,
        )
        drawn = None
        if zones:
            # Every row takes the same number of draws, so that its points depend on no other row.
            chances = draws.random((len(rows), len(SIDES), 3))
            drawn = np.full((2 * len(SIDES), len(rows)), np.nan)
            for number, side in enumerate(SIDES):
                if side in zones.sides:
                    ids = ["" if row.fault else row.cells[columns[side]] for row in rows]
                    drawn[2 * number : 2 * number + 2] = zones.index.points(ids, chances[:, number])
        trips, faults = read_plain_rows(rows, columns, clock, drawn), []
        for index in range(len(rows)) if clocks else np.flatnonzero(~trips.read).tolist():
            try:
                if not trips.read[index]:
                    trips.put(index, reader.read(rows[index], () if drawn is None else drawn[:, index].tolist()))
                if clocks:
                    trips.limits[:, index] = reader.limits(rows[index].cells, int(trips.ms[index]), clocks)
            except UnusableError as fault:
                trips.read[index] = False
                faults.append(UnusableError(fault.cause, fault.detail))  # without its traceback, which is a cycle
        return trips, faults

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
                "latest_arrival": format_time(
                    max(self.last_time, self.extent.last_booking) + DUTY_AFTER_LAST_REQUEST_S
                ),
            }
            yield msgspec.json.encode(offer)


@contextmanager
def open_table(
    path: Path,
    options: TableOptions | None = None,
    on_progress: Callable[[float], None] | None = None,
    *,
    seed: int = 0,
    pipe: IO[bytes] | None = None,
) -> Iterator[Trips]:
    """Read and sort the table into a temporary folder. `on_progress` is told the share that has been read.

    `seed` chooses the points in places. `pipe` is the content of a pipe that is already open.
    """
    options = options or TableOptions()
    if not 0 < len(options.region) <= limits.ID_LENGTH or not options.region.isprintable():
        raise InputError(f"--region: should be 1 to {limits.ID_LENGTH} printable characters")
    with TemporaryDirectory(prefix="stream-dera-") as temporary:
        folder, name = Path(temporary), path.name
        try:
            table = open_format(rereadable(path, folder / "input", pipe), name, options)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or error}") from None
        places = read_places(options.places, options, folder) if options.places else None
        try:
            trips = Trips(table, name, options, places, seed, folder, on_progress or (lambda _: None))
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
