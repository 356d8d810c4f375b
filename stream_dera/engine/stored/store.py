"""Reads a region's parts, and writes what has changed in it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from typing import Any, get_type_hints
from unicodedata import normalize

import msgspec
import numpy as np

from stream_dera.engine.fleet.operations import Operations
from stream_dera.engine.history import HistoryHour, IdPage
from stream_dera.engine.results import WindowTotals
from stream_dera.engine.stored import format_2, format_3
from stream_dera.engine.stored.conversion import driver_loader, load_ride, store_driver, store_ride
from stream_dera.engine.stored.format_3 import (
    DRIVER,
    ENTRY_KINDS,
    MEMORY,
    REMEMBERED,
    RIDE,
    SINGLE,
    SINGLES,
    Contents,
    Loose,
    pack_serials,
    unpack_serials,
)
from stream_dera.engine.stored.journal import WHOLE, Journal, change_names
from stream_dera.engine.stored.parts import CORE, FORMAT_VERSION, Part, Parts, seal
from stream_dera.model.errors import StateError

_encode = msgspec.msgpack.Encoder().encode
_RARELY_CHANGED = "travel", "forecast"
"""Each is the same object until it changes."""


def parts_in_use(region: str, raw: Mapping[str, bytes]) -> list[str]:
    """The names of those that its core lists."""
    core = _core_of(Parts(region, raw))
    if isinstance(core, format_2.Core):
        return format_2.part_names(core)
    return [CORE, WHOLE, *change_names(core.changes), *core.id_parts, *core.hour_parts]


def _core_of(parts: Parts) -> format_2.Core | format_3.Core:
    core = (
        parts.open(CORE, format_3.Core) if parts.version_of(CORE) == FORMAT_VERSION else parts.open(CORE, format_2.Core)
    )
    if normalize("NFC", core.region) != normalize("NFC", parts.region):
        raise StateError(f"state of region {parts.region!r}: it belongs to region {core.region!r}")
    return core


def _decoded(parts: Parts, kind: type[Part], entries: Iterable[bytes]) -> Iterator[Part]:
    """One at a time, so that each stored value makes room for the next once it has been converted."""
    try:
        yield from map(msgspec.msgpack.Decoder(kind).decode, entries)
    except msgspec.DecodeError as error:
        raise parts.damaged(WHOLE, str(error)) from None


class Store:
    def __init__(self, region: str) -> None:
        self._region, self._journal = region, Journal()
        self._written: dict[str, tuple[object, bytes]] = {}

    def read(self, raw: Mapping[str, bytes], default_shift: float) -> Contents:
        core = _core_of(parts := Parts(self._region, raw))
        if isinstance(core, format_2.Core):
            return format_2.migrate(parts, core, default_shift)
        self._journal.load(parts, core.changes)
        contents, kinds, entries = Contents(), get_type_hints(Contents), self._journal.entries
        keys = np.sort(np.fromiter(entries, np.int64, len(entries)))
        singles, drivers, rides, memories = (keys[keys % 4 == kind].tolist() for kind in ENTRY_KINDS)
        contents.drivers = _decoded(parts, format_3.Driver, map(entries.__getitem__, drivers))
        contents.rides = _decoded(parts, format_3.Ride, map(entries.__getitem__, rides))
        contents.memories = {key // 4: entries[key] for key in memories}
        for key in singles:
            name = SINGLES[key // 4]
            setattr(contents, name, *_decoded(parts, kinds[name], [entries[key]]))
        contents.id_pages = [parts.open(name, IdPage) for name in core.id_parts]
        contents.past_hours = [parts.open(name, HistoryHour) for name in core.hour_parts]
        self._written = {name: (page, raw[name]) for name, page in _pages(contents).items()}
        return contents

    def fill(self, on: Operations, contents: Contents) -> None:
        """An empty book and fleet."""
        loose, book, fleet = contents.loose, on.book, on.fleet
        on.outbox.sent, on.outbox.totals = loose.sent, WindowTotals(**loose.totals)  # type: ignore[arg-type]
        book.rows.needs.numbers.update(loose.needs)
        book.rows.load_kinds.numbers.update(loose.load_kinds)
        rides, new, queued = (
            list(map(load_ride, contents.rides)),
            unpack_serials(loose.new_rides),
            unpack_serials(loose.queued_rides),
        )
        book.load(rides, loose.last_ride, set(new), set(queued))
        table = on.pool.table
        if memories := {serial: entry for serial, entry in contents.memories.items() if serial in table.slots}:
            stored, slots = np.frombuffer(b"".join(memories.values()), MEMORY), [table.slots[s] for s in memories]
            for name in MEMORY.names or ():
                table.rows[name][slots] = stored[name]
        changed, moved = unpack_serials(loose.changed_drivers), unpack_serials(loose.moved_drivers)
        fleet.load(list(map(driver_loader(book.rides), contents.drivers)), loose.last_driver, changed, moved)
        fleet.replanned.update(unpack_serials(loose.replanned_drivers))
        fleet.searches, fleet.has_new_vehicle = loose.searches, loose.has_new_vehicle
        fleet.has_news, on.pool.has_news = loose.fleet_has_news, loose.book_has_news
        if self._journal.parts:
            fleet.take_unsaved()
            # Other settings may have woken a booking. The journal skips those that are as they were.
            book.unsaved = {ride.serial for ride in rides if ride.wakes}

    def write(self, on: Operations, contents: Contents) -> dict[str, bytes]:
        """`contents` has all but the book and the fleet. A part that has not changed is the same object as before."""
        _note_book_and_fleet(on, contents.loose)
        before, self._written = self._written, {}

        def encoded(name: str, part: object, encode: Any) -> bytes:
            self._written[name] = before[name] if name in before and before[name][0] is part else (part, encode(part))
            return self._written[name][1]

        updates = _changed_entries(on)
        for number, name in enumerate(SINGLES):
            part = getattr(contents, name)
            updates[4 * number + SINGLE] = encoded(name, part, _encode) if name in _RARELY_CHANGED else _encode(part)
        self._journal.write(updates)
        pages = {name: encoded(name, page, seal) for name, page in _pages(contents).items()}
        id_parts, hour_parts = list(pages)[: len(contents.id_pages)], list(pages)[len(contents.id_pages) :]
        return (
            self._journal.parts
            | pages
            | {CORE: seal(format_3.Core(self._region, self._journal.changes, id_parts, hour_parts))}
        )


def _pages(contents: Contents) -> dict[str, object]:
    """The parts that never change."""
    ids = {f"seen/{page.number}": page for page in contents.id_pages}
    return {**ids, **{f"history/{hour.hour}": hour for hour in contents.past_hours}}


def _note_book_and_fleet(on: Operations, loose: Loose) -> None:
    book, fleet = on.book, on.fleet
    loose.sent, loose.totals, loose.searches = on.outbox.sent, asdict(on.outbox.totals), fleet.searches
    loose.last_driver, loose.last_ride = fleet.last_serial, book.last_serial
    loose.needs, loose.load_kinds = book.rows.needs.numbers, book.rows.load_kinds.numbers
    loose.fleet_has_news, loose.book_has_news, loose.has_new_vehicle = (
        fleet.has_news,
        on.pool.has_news,
        fleet.has_new_vehicle,
    )
    loose.changed_drivers, loose.moved_drivers = pack_serials(list(fleet.changed)), pack_serials(list(fleet.moved))
    loose.replanned_drivers, loose.new_rides = pack_serials(list(fleet.replanned)), pack_serials(list(on.pool.new))
    loose.queued_rides = pack_serials([ride.serial for ride in book.queued.values()])


def _changed_entries(on: Operations) -> dict[int, bytes | None]:
    book, fleet = on.book, on.fleet
    lapsed = {ride.serial: ride for ride in book.lapsed.values()} if book.unsaved != set() else {}
    rides = [*book.rides, *lapsed] if book.unsaved is None else book.unsaved
    updates: dict[int, bytes | None] = {}
    for serial in fleet.take_unsaved():
        driver = fleet.drivers.get(serial)
        updates[4 * serial + DRIVER] = _encode(store_driver(driver)) if driver else None
    for serial in rides:
        ride = book.rides.get(serial) or lapsed.get(serial)
        updates[4 * serial + RIDE], updates[4 * serial + REMEMBERED] = _encode(store_ride(ride)) if ride else None, None
    table = on.pool.table
    if serials := [serial for serial in rides if serial in table.slots]:
        rows, stored = table.take(np.array([table.slots[s] for s in serials])), np.empty(len(serials), MEMORY)
        for name in MEMORY.names or ():
            stored[name] = rows[name]
        packed, size = stored.tobytes(), MEMORY.itemsize
        updates |= {4 * serial + REMEMBERED: packed[at * size : (at + 1) * size] for at, serial in enumerate(serials)}
    book.unsaved = set()
    return updates
