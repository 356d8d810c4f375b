"""Restores regions, and compares what one has stored with what it holds."""

import msgspec

from stream_dera.engine.region import Region
from stream_dera.engine.stored.conversion import store_driver, store_ride
from stream_dera.engine.stored.store import Store


def unsaved_in(region):
    """Saves it. Returns the drivers and rides whose changes the save has missed, with the fields that differ."""
    stored, on = Store(region.name).read(region.snapshot(), region.settings.default_shift), region._on
    rides = [*on.book.rides.values(), *on.book.lapsed.values()]
    return [
        *_differences(stored.drivers, map(store_driver, on.fleet.drivers.values())),
        *_differences(stored.rides, map(store_ride, rides)),
    ]


def _differences(stored, live):
    stored, live = ({entry.serial: entry for entry in entries} for entries in (stored, live))
    yield from (f"only one side has {(stored | live)[serial]}" for serial in stored.keys() ^ live.keys())
    for serial in stored.keys() & live.keys():
        for name in live[serial].__struct_fields__ if not _same(stored[serial], live[serial]) else ():
            if not _same(old := getattr(stored[serial], name), new := getattr(live[serial], name)):
                yield f"{type(live[serial]).__name__}.{name} of {serial} is stored as {old}, and is {new}"


def _same(one, other):
    """NaN is itself, and 1 is 1.0."""
    one, other = msgspec.json.encode(one), msgspec.json.encode(other)
    return one == other or msgspec.json.decode(one) == msgspec.json.decode(other)


def restore(run, parts, name="default"):
    return Region.restore(name, run.settings, run.travel, parts)
