"""An event log or a trip table, as the entries that a run takes."""

from collections.abc import Callable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import IO, TYPE_CHECKING

from stream_dera.files.event_log import Entries, Entry, EntryParser, OnProgress, log_entries
from stream_dera.files.text import is_pipe
from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.errors import InputError
from stream_dera.model.times import LocalZone
from stream_dera.replay.fleet import with_fleet, with_roster
from stream_dera.trips.cells.time_zones import zone_named
from stream_dera.trips.options import TableOptions

if TYPE_CHECKING:
    from stream_dera.trips.reader import Trips


def _unwatched(_: object) -> None:
    pass


class LogSource:
    def __init__(
        self,
        path: Path,
        options: TableOptions,
        pipe: IO[bytes] | None = None,
        *,
        sort: bool = False,
        tell: Callable[[str], None] = _unwatched,
    ) -> None:
        """`tell` is given the lines that say how `--vehicles` was read, once."""
        if not is_pipe(path) and not path.is_file():
            raise InputError(f"cannot read {path}: {'it is a folder' if path.is_dir() else 'no such file'}")
        self._path, self._options, self._pipe, self._sort = path, options, pipe, sort
        second = options.repeated_hour == "second"
        self._parser = EntryParser(LocalZone(zone_named(options.timezone), second) if options.timezone else None)
        self._was_read, self._tell, self._roster = False, tell, None
        if options.vehicles:
            from stream_dera.trips.roster.reader import read_roster

            self._roster = read_roster(options.vehicles, options)

    def entries(self, fleet: int = 0, seed: int = 0, on_progress: OnProgress = _unwatched) -> Entries:
        """With `fleet` or a roster, those vehicles take the place of the log's own."""

        def read() -> Entries:
            self._check_rereadable()
            encoding = self._options.encoding
            entries = log_entries(self._path, encoding, on_progress, parser=self._parser, stream=self._pipe)
            return self._in_time_order(entries) if self._sort else entries

        self._options.check_fleet(fleet)
        if self._roster:
            tell, self._tell = self._tell, _unwatched
            return with_roster(read, self._roster, self._options.region, seed, tell)
        return with_fleet(read, fleet, self._options.fleet_seats, seed) if fleet else read()

    def _check_rereadable(self) -> None:
        if self._was_read and is_pipe(self._path):
            raise InputError(
                f"{self._path} is a pipe, but --fleet, --vehicles and compare read a log more than once: save it"
            )
        self._was_read = True

    def _in_time_order(self, entries: Entries) -> Iterator[Entry | DeadLetter]:
        """Only the bytes are held, which take less memory than their events."""
        held = []
        for entry in entries:
            if isinstance(entry, DeadLetter):
                yield entry
            else:
                held.append((entry.event.time, entry.raw or b"", entry.place))
        held.sort(key=itemgetter(0))
        yield from (self._parser.parse(raw, place) for _, raw, place in held)


class TableSource:
    def __init__(self, trips: "Trips") -> None:
        self.trips = trips

    def entries(self, fleet: int = 0, seed: int = 0, on_progress: OnProgress = _unwatched) -> Entries:
        yield from self.trips.dead_letters()
        parse = EntryParser().parse
        for done, (line, raw) in enumerate(self.trips.events(fleet, seed)):
            if not done % 256:
                on_progress(min(1, done / (self.trips.requests + fleet)))
            yield parse(raw, f"{self.trips.name}:{line}" if line else "--vehicles" if self.trips.roster else "--fleet")


Source = LogSource | TableSource
