"""Snapshots, and the limits that keep a region's state bounded."""

import base64
import json
import zlib
from pathlib import Path

import pytest

from stream_dera.engine.history import IdPage, SeenIds
from stream_dera.engine.region import Region
from stream_dera.model.errors import EventError, StateError
from stream_dera.model.limits import DISTINCT_NEEDS
from tests.engine.running import Run
from tests.support.events import cancel, decline, location, offer, offline, request, tick

SAMPLES = Path(__file__).parent / "data"


def busy():
    """Something in every part of the state. The stored sample of format 1 is a snapshot of this."""
    run = Run(offer("back", at=-4000), request("early", at=-4000, id="old"), offline("back", at=-3500)).until(-60)
    run.send(offer("d", features=["ramp"]), offer("commuter", 20, 30, latest_arrival=4000), cancel("gone", at=1))
    run.send(request("aboard", 0, 9, at=2, needs=["ramp"]), request("promised", 3, 8, at=3), decline("d", "shy", at=4))
    run.send(request("held", 21, 29, at=70, earliest_pickup=900), request("shy", 4, 5, at=71), tick(90))
    return run.send(request("stray", at=9000), location("d", 1.5, at=95), tick(20_000))


def restore(run, parts, name="default"):
    return Region.restore(name, run.settings, run.travel, parts)


def sample(version):
    stored = json.loads((SAMPLES / f"state-format-{version}.json").read_text())
    return {name: base64.b64decode(raw) for name, raw in stored.items()}


def test_a_restored_region_stores_the_same_bytes():
    run = busy()
    parts = run.region.snapshot()
    assert restore(run, parts).snapshot() == parts
    assert {name.split("/")[0] for name in parts} == {"core", "seen", "history", "forecast"}


def test_a_state_of_format_1_still_restores():
    run = Run()
    run.region = restore(run, sample(1))
    run.send(request("early", at=96, id="old"), request("gone", at=0), offer("back", 50, at=97))
    run.send(request("new", 50, 51, at=98)).finish()
    assert {trip.rider_id for trip in run.step.trips} == {"aboard", "promised", "held", "new", "stray"}
    assert (run.story("gone"), run.story("shy")) == (["unassigned cancelled"], ["unassigned no_driver"])
    assert (run.step.repeated, run.plans("back")[0].version) == (1, 2)


def test_a_state_of_format_2_still_restores():
    """The sample is the grid town after a quarter of an hour, with repositioning."""
    run = Run(stop_seconds=30, speed_kmh=30, circuity=1.3, reposition=True)
    run.region = restore(run, sample(2))
    stored = run.region.describe()
    assert {"travel", "forecast"} <= run.region.snapshot().keys()
    assert (stored["drivers"], stored["speed_ratio"] < 0.6, stored["margin_seconds"] > 0) == (30, True, True)
    run.finish()
    assert len(run.step.trips) + len(run.step.misses) == stored["waiting_riders"] + stored["confirmed_riders"] > 20


def test_only_the_core_is_written_again():
    run = busy()
    before = run.region.snapshot()
    after = run.send(request("more", at=100)).region.snapshot()
    assert [name for name in after if after[name] is not before[name]] == ["core"]


def test_a_newer_format_is_refused():
    run = busy()
    parts = run.region.snapshot()
    with pytest.raises(StateError, match=r"'default'.*newer stream-dera \(format 3"):
        restore(run, parts | {"core": parts["core"][:4] + b"\x03" + parts["core"][5:]})


def resealed(raw, body):
    return raw[:6] + zlib.crc32(body).to_bytes(4, "little") + body


@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: None,
        lambda raw: b"",
        lambda raw: raw[:-1],
        lambda raw: raw[:-1] + bytes([raw[-1] ^ 1]),
        lambda raw: b"\x80\x04" + raw,
        lambda raw: resealed(raw, b"\x93\x01\x02\x03"),
    ],
)
def test_damage_to_any_part_is_reported(damage):
    run = busy()
    parts = run.region.snapshot()
    for name, raw in parts.items():
        with pytest.raises(StateError, match=f"part '{name}': damaged"):
            restore(run, {key: value for key, value in (parts | {name: damage(raw)}).items() if value is not None})


def test_another_regions_state_is_refused():
    run = busy()
    with pytest.raises(StateError, match="belongs to region 'default'"):
        restore(run, run.region.snapshot(), "paris")


def test_a_state_goes_on_under_other_settings():
    run = Run(window=7, max_riders=1, solver="first-come")
    run.region = restore(run, busy().region.snapshot())
    assert run.region.next_close % 7 == 0
    assert {"aboard", "promised", "held"} <= {trip.rider_id for trip in run.finish().step.trips}


def test_the_state_stops_growing_after_a_day():
    run, sizes = Run(), []
    for hour in range(24 * 4):
        at = 3600 * hour
        run.send(offer(f"d{hour:02}", 0, 6, at=at), request(f"r{hour:02}", at=at), cancel(f"x{hour:02}", at=at))
        sizes.append(sum(map(len, run.until(at + 1800).region.snapshot().values())))
    assert len(run.step.trips) == 24 * 4
    assert sizes[-1] <= 1.01 * sizes[30]


def test_ids_are_found_across_pages():
    seen = SeenIds(3600, [], IdPage())
    assert all(seen.add(str(number), number / 10) for number in range(20_000))
    restored = SeenIds(3600, seen.pages, seen.newest_page())
    assert len(seen.pages) == 2
    assert all(str(number) in ids for ids in (seen, restored) for number in range(0, 20_000, 7))
    assert not any(str(number) in restored for number in range(20_000, 21_000))


@pytest.mark.parametrize(
    ("extra", "cause"), [(request("r2"), "limit of 1 riders"), (offer("d2"), "limit of 1 drivers")]
)
def test_a_full_region_refuses_a_newcomer_and_is_unchanged(extra, cause):
    run = Run(offer("d1"), request("r1"), region_riders=1, region_drivers=1)
    before = run.region.snapshot()
    with pytest.raises(EventError, match=cause):
        run.send(extra)
    assert run.region.snapshot() == before
    assert run.send(offer("d1", 1), request("r1", 1, 2)).finish().stops("d1") == [("+r1", 30), ("-r1", 90)]


def test_a_full_region_does_not_stop_its_own_clock():
    run = Run(offer("far", 90), request("r1"), region_riders=1)
    assert run.send(request("r2", at=5000), request("r3", at=9000)).finish().times("r3") == [9600]


def test_distinct_needs_are_limited():
    run = Run(offer("d"), request("many", needs=[f"need-{n}" for n in range(DISTINCT_NEEDS)]))
    with pytest.raises(EventError, match=r"needs: .* 64 distinct"):
        run.send(request("r", needs=["another"]))
    assert run.send(cancel("many", at=1), request("r", at=2, needs=["another"])).step.requests == 2
