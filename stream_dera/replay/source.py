"""An event log or a trip table, as the entries that a run takes."""

from pathlib import Path
from typing import TYPE_CHECKING

from stream_dera.files.event_log import Entries, OnProgress, log_entries, parse_entry
from stream_dera.files.output import STANDARD_STREAM
from stream_dera.model.errors import InputError
from stream_dera.replay.fleet import with_fleet
from stream_dera.trips.options import TableOptions

if TYPE_CHECKING:
    from stream_dera.trips.reader import Trips


def _unwatched(_: float | None) -> None:
    pass


class LogSource:
    def __init__(self, path: Path, options: TableOptions) -> None:
        if path != STANDARD_STREAM and (path.is_dir() or not path.exists()):
            raise InputError(f"cannot read {path}: {'it is a folder' if path.is_dir() else 'no such file'}")
        self._path, self._options = path, options
        self._was_read = False

    def entries(self, fleet: int = 0, seed: int = 0, on_progress: OnProgress = _unwatched) -> Entries:
        """With `fleet`, that many vehicles take the place of the log's own."""

        def read() -> Entries:
            self._check_rereadable()
            return log_entries(self._path, self._options.encoding, on_progress)

        return with_fleet(read, fleet, self._options.fleet_seats, seed) if fleet else read()

    def _check_rereadable(self) -> None:
        if self._was_read and (self._path == STANDARD_STREAM or not self._path.is_file()):
            raise InputError(f"{self._path} is a pipe, but --fleet and compare read a log more than once: save it")
        self._was_read = True


class TableSource:
    def __init__(self, trips: "Trips") -> None:
        self._trips = trips

    def entries(self, fleet: int = 0, seed: int = 0, on_progress: OnProgress = _unwatched) -> Entries:
        yield from self._trips.dead_letters()
        for done, (line, raw) in enumerate(self._trips.events(fleet, seed)):
            if not done % 256:
                on_progress(done / (self._trips.requests + fleet))
            yield parse_entry(raw, f"{self._trips.name}:{line}" if line else "--fleet")


Source = LogSource | TableSource
