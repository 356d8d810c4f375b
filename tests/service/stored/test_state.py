import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_dera.model.errors import StateError
from stream_dera.service.stored.state import CHUNK_BYTES, HEAD, REGION, StoredParts, load_state
from tests.service.stored.compacted import NOISE, CompactedTopic


def stored(parts):
    topic = CompactedTopic()
    topic.commit(StoredParts(REGION, "city").replace(parts))
    return topic.latest


sizes = st.sampled_from([0, 10, CHUNK_BYTES, len(NOISE)])
snapshots = st.tuples(st.sampled_from(["a", 'head", "é']), st.dictionaries(st.sampled_from(["core", "seen/1"]), sizes))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(snapshots, max_size=6))
def test_the_topic_holds_each_regions_last_parts_and_nothing_else(history):
    topic, expected = CompactedTopic(), {}
    for region, part_sizes in history:
        expected[region] = {part: NOISE[:size] for part, size in part_sizes.items()}
        stored_parts = load_state(topic.latest).regions.get(region) or StoredParts(REGION, region)
        topic.commit(stored_parts.replace(expected[region]))
        own = [value for key, value in topic.latest.items() if key != HEAD and json.loads(key)[1] == region]
        assert stored_parts.size == sum(map(len, own))
    restored = {region: stored_parts.parts for region, stored_parts in load_state(topic.latest).regions.items()}
    assert restored == {region: parts for region, parts in expected.items() if parts}
    assert all(len(value) <= CHUNK_BYTES for value in topic.latest.values())


def test_only_what_changed_is_written():
    stored_parts = StoredParts(REGION, "city")
    stored_parts.replace({"core": b"1", "seen/1": b"kept", "seen/0": b"old"})
    writes = stored_parts.replace({"core": b"2", "seen/1": b"kept"}).writes
    assert {json.loads(key)[2]: value is not None for key, value in writes} == {"core": True, "seen/0": False}


CHUNK = b'["region","city","core",1]'


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        ({CHUNK: None}, "damaged: 3 chunks were found where 4 were written"),
        ({b"junk": b"junk"}, "damaged: 5 chunks"),
        ({CHUNK: b"other"}, "damaged: a chunk has changed"),
        ({HEAD: None}, "damaged: its head"),
        ({HEAD: b"[]"}, "damaged: its head"),
        ({HEAD: b'{"version": 2}'}, "version 2 and this release reads up to 1"),
    ],
)
def test_state_that_cannot_be_trusted_is_refused(harm, cause):
    latest = {key: value for key, value in (stored({"core": NOISE}) | harm).items() if value is not None}
    with pytest.raises(StateError, match=cause):
        load_state(latest)
