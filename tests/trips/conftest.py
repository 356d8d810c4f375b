from dataclasses import dataclass
from pathlib import Path

import msgspec
import pytest

from stream_dera.model.dead_letters import DeadLetter
from stream_dera.model.parsing import parse_event
from stream_dera.trips.import_summary import describe_import
from stream_dera.trips.options import TableOptions
from stream_dera.trips.reader import open_table


@dataclass
class Imported:
    offers: list[dict]
    requests: list[dict]
    dead: list[DeadLetter]
    rows: int
    account: str

    def each(self, field):
        return [request[field] for request in self.requests]

    @property
    def dead_lines(self):
        return {int(letter.place.rpartition(":")[2]): letter.cause.partition(":")[0] for letter in self.dead}


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Imports text, bytes or a file, and checks what must hold for every table."""

    def load(content, *, fleet=0, seed=0, **options):
        path = content
        if not isinstance(content, Path):
            path = tmp_path_factory.mktemp("table") / "trips.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_table(path, TableOptions(**options), seed=seed) as trips:
            lines = [line for _, line in trips.events(fleet, seed)]
            events = [msgspec.json.decode(line) for line in lines]
            dead = list(trips.dead_letters())
            offers, requests = ([e for e in events if e["type"] == kind] for kind in ("driver_offer", "ride_request"))
            imported = Imported(offers, requests, dead, trips.rows, "\n".join(describe_import(trips)))
            assert (trips.requests, trips.causes.total()) == (len(imported.requests), len(dead))
        parsed = [parse_event(line) for line in lines]
        assert [event.time for event in parsed] == sorted(event.time for event in parsed)
        assert len({event.id for event in parsed}) == len(parsed)
        assert imported.rows == len(imported.requests) + len(dead) + trips.left_out
        return imported

    return load
