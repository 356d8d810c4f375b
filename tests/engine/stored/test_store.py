"""Snapshots, and the limits that keep a region's state bounded."""

import zlib

import pytest

from stream_dera.engine.history import IdPage, SeenIds
from stream_dera.engine.stored import journal
from stream_dera.engine.stored.format_3 import DRIVER, RIDE, SINGLE
from stream_dera.engine.stored.parts import Parts, seal
from stream_dera.engine.stored.store import parts_in_use
from stream_dera.model.errors import EventError, StateError
from stream_dera.model.limits import DISTINCT_NEEDS
from tests.engine.running import Run
from tests.engine.stored.saving import restore, unsaved_in
from tests.support.events import cancel, decline, location, offer, offline, request, tick


def busy():
    """Something in every part of the state. The stored sample of format 1 is a snapshot of this."""
    run = Run(offer("back", at=-4000), request("early", at=-4000, id="old"), offline("back", at=-3500)).until(-60)
    run.send(offer("d", features=["ramp"]), offer("commuter", 20, 30, latest_arrival=4000), cancel("gone", at=1))
    run.send(request("aboard", 0, 9, at=2, needs=["ramp"]), request("promised", 3, 8, at=3), decline("d", "shy", at=4))
    run.send(request("held", 21, 29, at=70, earliest_pickup=900), request("shy", 4, 5, at=71), tick(90))
    run.region.snapshot()
    return run.send(request("stray", at=9000), location("d", 1.5, at=95), tick(20_000))


def test_a_restored_region_stores_the_same_bytes():
    run = busy()
    parts = run.region.snapshot()
    assert restore(run, parts).snapshot() == parts
    assert {name.split("/")[0] for name in parts} == {"core", "whole", "change", "seen", "history"}
    assert sorted(parts_in_use("default", parts)) == sorted(parts)


def written(before, after):
    return {name for name in after if after[name] != before.get(name)}


def test_a_step_writes_only_the_core_and_its_change():
    run = busy()
    before = run.region.snapshot()
    after = run.send(request("more", at=100)).region.snapshot()
    assert written(before, after) == {"core", "change/1"}
    assert all(after[name] is before[name] for name in before if name != "core")


@pytest.mark.parametrize("restarts", [False, True])
def test_a_save_without_a_change_writes_nothing(restarts):
    run = busy()
    before = run.region.snapshot()
    assert (run.restart() if restarts else run).region.snapshot() == before


def test_what_a_restore_under_other_settings_changes_is_saved():
    run = Run(request("r", earliest_pickup=9000)).until(30).restart(answer_within=8)
    assert unsaved_in(run.region) == []


def test_a_change_is_small_beside_the_whole():
    run = Run(*(offer(f"d{n}", (n % 30, n // 30)) for n in range(600))).until(30)
    whole = run.region.snapshot()["whole"]
    assert len(run.send(location("d7", 7.2, at=31)).region.snapshot()["change/0"]) < len(whole) / 200


def traffic():
    for at in range(0, 500, 10):
        yield offer(f"d{at % 70}", at % 7, at=at) if at < 70 else location(f"d{at % 70}", at % 9, at=at)
        yield request(f"r{at}", at % 6, at % 11, at=at + 1, earliest_pickup=at * 2)


@pytest.mark.parametrize("within", [None, 5])
def test_every_save_restores_across_whole_copies_and_the_names_of_parts_are_used_again(within, monkeypatch):
    monkeypatch.setattr(journal, "MOST_CHANGES", 12)
    steady, saved, names, wholes = Run(answer_within=within), Run(answer_within=within), set(), set()
    for event in traffic():
        parts = saved.region.snapshot()
        twin = restore(saved, parts)
        assert twin.apply(event).records == saved.region.apply(event).records == steady.region.apply(event).records
        assert twin.snapshot() == saved.region.snapshot()
        names |= parts.keys()
        wholes.add(parts["whole"])
    assert len(wholes) > 5
    assert {name for name in names if "change" in name} <= set(journal.change_names(12))


def test_changes_never_outgrow_the_whole_by_much():
    run = Run()
    for event in traffic():
        sizes = {name: len(part) for name, part in run.send(event).region.snapshot().items()}
        changes = [size for name, size in sizes.items() if "change" in name]
        assert sum(changes[:-1]) <= max(sizes["whole"], journal.LEAST_WHOLE_BYTES)


def test_a_change_left_over_from_before_a_whole_copy_is_ignored():
    stale, run = busy().region.snapshot()["change/0"], Run(offer("d"), request("r"))
    parts = run.region.snapshot()
    assert restore(run, parts | {"change/0": stale}).snapshot() == parts


def test_changes_in_the_wrong_order_are_reported():
    run = busy()
    run.region.snapshot()
    parts = run.send(request("more", at=100)).until(200).region.snapshot()
    with pytest.raises(StateError, match="part 'change/0': damaged"):
        restore(run, parts | {"change/0": parts["change/1"], "change/1": parts["change/0"]})


def test_a_newer_format_is_refused():
    run = busy()
    parts = run.region.snapshot()
    with pytest.raises(StateError, match=r"'default'.*newer stream-dera \(format 4"):
        restore(run, parts | {"core": parts["core"][:4] + b"\x04" + parts["core"][5:]})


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


@pytest.mark.parametrize("kind", [SINGLE, DRIVER, RIDE])
def test_a_damaged_entry_in_a_sound_part_is_reported(kind):
    run = Run(offer("d"), request("r", 0, 9)).until(60)
    parts = run.region.snapshot()
    whole = Parts("default", parts).open(journal.WHOLE, journal.Whole)
    whole.entries[[key % 4 for key in whole.keys].index(kind)] = b"\xa4junk"
    with pytest.raises(StateError, match="part 'whole': damaged"):
        restore(run, parts | {journal.WHOLE: seal(whole)})


def test_another_regions_state_is_refused():
    run = busy()
    with pytest.raises(StateError, match="belongs to region 'default'"):
        restore(run, run.region.snapshot(), "paris")


def test_a_state_goes_on_under_other_settings():
    run = Run(window=7, max_riders=1, solver="first-come")
    run.region = restore(run, busy().region.snapshot())
    assert run.region.next_close % 7 == 0
    assert {"aboard", "promised", "held"} <= {trip.rider_id for trip in run.finish().step.trips}


def test_the_state_stops_growing_after_a_day(monkeypatch):
    monkeypatch.setattr(journal, "MOST_CHANGES", 0)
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
