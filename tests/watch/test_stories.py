import json

from stream_dera.model.times import format_time
from stream_dera.watch import stories as stories_module
from stream_dera.watch.stories import KEPT_S, MOST_ENTRIES, Stories
from tests.support.events import T0


def record(kind, rider_id="r", at=0, region="lima", **fields):
    head = {"type": kind, "id": f"{region}:0:1", "time": format_time(T0 + at), "region": region}
    return json.dumps(head | {"rider_id": rider_id} | fields).encode()


def told(*records):
    stories = Stories()
    stories.add(records)
    return stories


def test_of_new_times_in_a_row_only_the_last_is_kept_unless_the_risk_changes():
    etas = [record("eta", at=at, at_risk=at > 2) for at in (1, 2, 3, 4)]
    entries = told(record("accepted"), *etas).of("lima", "r").entries
    assert [(entry.time - T0, entry.at_risk) for entry in entries] == [(0, False), (2, False), (4, True)]


def test_a_cause_is_in_words_also_from_a_release_without_details_and_from_a_newer_one():
    old, new = record("unassigned", reason="no_driver"), record("released", reason="declined", detail="flat_tyre")
    words = [entry.described()["why_text"] for entry in told(old, new).of("lima", "r").entries]
    assert words == ["No driver could take them in time", "flat tyre"]


def test_what_is_kept_is_bounded_in_riders_in_entries_and_in_age(monkeypatch):
    monkeypatch.setattr(stories_module, "MOST_RIDERS", 2)
    stories = told(record("assigned", "a"), record("assigned", "b"), *[record("assigned", "a")] * 50)
    stories.add([record("assigned", "c")])
    assert (stories.riders(), len(stories.of("lima", "a").entries)) == ([("lima", "a"), ("lima", "c")], MOST_ENTRIES)
    stories.add([record("assigned", "d", at=KEPT_S + 1)])
    assert stories.riders() == [("lima", "d")]


def test_another_regions_clock_ages_nobody():
    assert len(told(record("assigned"), record("assigned", at=2 * KEPT_S, region="quito")).riders()) == 2


def test_what_is_no_record_is_passed_over():
    strays = None, b"\xff", b"{}", record("assigned", "x", id="none"), record("quote", None), b'{"a":' * 100_000
    assert told(*strays, record("assigned")).riders() == [("lima", "r")]
