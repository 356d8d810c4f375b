"""Turns a trip table into events in time order. Each row becomes one request or one dead letter."""

import gc
import heapq
import random
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import msgspec

from stream_dera.model import limits
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.errors import InputError
from stream_dera.model.events import Point
from stream_dera.model.parsing import dump_event
from stream_dera.model.times import format_time
from stream_dera.trips.batch_reader import Extent
from stream_dera.trips.cells.numbers import PROJECTED, are_projected
from stream_dera.trips.cells.places import Places
from stream_dera.trips.formats.opening import open_format, rereadable
from stream_dera.trips.formats.places_file import read_places
from stream_dera.trips.layout import find_layout
from stream_dera.trips.options import DUTY_AFTER_LAST_REQUEST_S, SIDES, TableOptions
from stream_dera.trips.roster.offers import Demand, roster_offers
from stream_dera.trips.roster.reader import Roster, read_roster
from stream_dera.trips.row_reader import NO_LIMIT
from stream_dera.trips.rows_reader import RowsReader
from stream_dera.trips.sorting import REPEATED_ID, TripSorter
from stream_dera.trips.table import Table, shown


class Trips:
    """A table that has been read and sorted. Its events and dead letters can be gone through any number of times."""

    def __init__(
        self,
        table: Table,
        name: str,
        options: TableOptions,
        places: Places | None,
        roster: Roster | None,
        seed: int,
        folder: Path,
        on_progress: Callable[[float], None],
    ) -> None:
        self.name, self.table, self.options, self.places = name, table, options, places
        self.roster = roster
        self.layout = find_layout(table, name, options, places)
        self.extent = Extent()
        self._seed = seed
        self.causes = Counter[str]()
        """How many rows are dead letters for each cause."""
        self.left_out = 0
        self.reader = RowsReader(self.layout, options.point_order, seed)
        """With its counts of what it met."""
        has_ids = "id" in self.layout.columns
        self._store = TripSorter(folder, table.unit, has_ids=has_ids, limits=self.layout.limits)
        self._fill(on_progress)
        if repeats := self._store.sort():
            self.causes[REPEATED_ID] = repeats
        self.rows = self._store.rows
        self.requests = self.rows - self.causes.total() - self.left_out
        if not self.requests:
            raise InputError(self._why_no_row_is_usable())
        ends = self._store.at_ranks([0, self.requests - 1])
        self.first_time, self.last_time = ends[0][0] / 1000, ends[self.requests - 1][0] / 1000

    def demand(self, seed: int = 0) -> Demand:
        last_time = max(self.last_time, self.extent.last_booking)
        return Demand(self.options.region, self.first_time, last_time, lambda fleet: self._starts(fleet, seed))

    def events(self, fleet: int = 0, seed: int = 0) -> Iterator[tuple[int, bytes]]:
        """Each event as a line of JSON, with the line of the table that it came from; 0 for the fleet.

        Requests that state no deadlines get those of the replay's settings.
        """
        self.options.check_fleet(fleet)
        offers = self._fleet(fleet, self.demand(seed))
        if self.roster:
            own = roster_offers(self.roster, self.demand(seed))
            offers = ((format_time(offer.time), 0, dump_event(offer)) for offer, _ in own)
        # Times in this one form sort as text.
        return map(itemgetter(1, 2), heapq.merge(offers, self._requests(), key=itemgetter(0)))

    def _requests(self) -> Iterator[tuple[str, int, bytes]]:
        region, limit_fields = self.options.region, self.layout.limits
        for line, time, lat, lon, to_lat, to_lon, seats, trip_id, details, *stated in self._store.trips():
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
            if details:
                request |= msgspec.json.decode(details)
            yield time, line, msgspec.json.encode(request)

    def dead_letters(self) -> Iterator[DeadLetter]:
        for line, raw, cause in self._store.dead_rows():
            yield DeadLetter(raw, f"{self.name}:{line}", cause).cut(limits.MESSAGE_BYTES)

    def usable_rows(self) -> Generator[tuple[Sequence[str], int, list[float]], None, None]:
        """Reads the file again. For each request, in the file's order: its cells, its time and its four coordinates."""
        reader = RowsReader(self.layout, self.options.point_order, self._seed)
        dead = (line for line, _, _ in self._store.dead_rows())
        next_dead = next(dead, None)
        with closing(self.table.batches()) as batches:
            for rows in batches:
                trips, _ = reader.read(rows)
                for row, ms, places, read in zip(
                    rows, trips.ms.tolist(), trips.places.T.tolist(), trips.read.tolist(), strict=True
                ):
                    if row.number == next_dead:  # it may have been read, and then found to repeat an id
                        next_dead = next(dead, None)
                    elif read:
                        yield row.cells, ms, places

    def _fill(self, on_progress: Callable[[float], None]) -> None:
        with self._store as store, closing(self.table.batches()) as batches, _collector_paused():
            for rows in batches:
                trips, faults = self.reader.read(rows)
                self.causes.update(fault.cause for fault in faults)
                self.left_out += int(trips.left_out.sum())
                self.extent.add(trips)
                store.add(rows, trips, [str(fault) for fault in faults])
                on_progress(self.table.progress)
        on_progress(1.0)

    def _why_no_row_is_usable(self) -> str:
        if not self.causes:
            return f"--leave-out leaves no row of {self.name}"
        layout, commonest = self.layout, self.causes.most_common(1)[0][0]
        example = next(letter for letter in self.dead_letters() if letter.cause.startswith(commonest))
        places = [at for field, at in layout.columns.items() if field.startswith(SIDES)]
        if "coordinates" in commonest and are_projected(row.cells[at] for row in layout.sample for at in places):
            return f"{example.place}: {example.cause}; {PROJECTED}"
        read = ", ".join(f"{field}={shown(layout.names[at])}" for field, at in layout.columns.items())
        return f"{example.place}: {example.cause}; no row can be used with {read} (see --column)"

    def _starts(self, fleet: int, seed: int) -> list[Point]:
        """Each vehicle starts where a request drawn at random does. A smaller fleet is the start of a larger one."""
        draw = random.Random(seed).random
        ranks = [int(draw() * self.requests) for _ in range(fleet)]
        starts = self._store.at_ranks(ranks) if ranks else {}
        return [Point(*starts[rank][1:]) for rank in ranks]

    def _fleet(self, fleet: int, demand: Demand) -> Iterator[tuple[str, int, bytes]]:
        time, off_duty = format_time(demand.first_time), format_time(demand.last_time + DUTY_AFTER_LAST_REQUEST_S)
        for number, origin in enumerate(demand.starts(fleet), 1):
            offer = {
                "type": "driver_offer",
                "id": f"offer:vehicle-{number}",
                "time": time,
                "region": demand.region,
                "driver_id": f"vehicle-{number}",
                "origin": origin,
                "seats": self.options.fleet_seats,
                "latest_arrival": off_duty,
            }
            yield time, 0, msgspec.json.encode(offer)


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
    roster = read_roster(options.vehicles, options) if options.vehicles else None
    with TemporaryDirectory(prefix="stream-dera-") as temporary:
        folder, name = Path(temporary), path.name
        try:
            table = open_format(rereadable(path, folder / "input", pipe), name, options)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or error}") from None
        places = read_places(options.places, options, folder) if options.places else None
        try:
            trips = Trips(table, name, options, places, roster, seed, folder, on_progress or (lambda _: None))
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
