import json

import pytest

from stream_dera.model.errors import StateError
from stream_dera.service.stored.state import INPUT, REGION, StoredParts
from stream_dera.service.stored.unlisted_chunks import load_listed_state
from tests.service.stored.compacted import NOISE, CompactedTopic

NOW = {"core": b'["core", "shrunk"]', "shrunk": NOISE[:600_000]}


def listed_by_core(_region, parts):
    return json.loads(parts["core"])


@pytest.fixture
def topics():
    """One state, on a replica that missed the tombstones and on one that did not."""
    sound, region, offsets = CompactedTopic(), StoredParts(REGION, "city"), StoredParts(INPUT)
    sound.commit(region.replace({"core": b"[]", "shrunk": NOISE, "gone": b"x", "long gone": NOISE}))
    sound.commit(offsets.replace({"events": NOISE}))
    before = sound.latest
    sound.commit(region.replace(NOW))
    sound.commit(offsets.replace({"events": b"few"}))
    return before | sound.latest, sound.latest


def test_keys_whose_tombstones_were_missed_are_passed_over_and_named(topics):
    stale, sound = topics
    del stale[b'["region","city","long gone",0]']
    stale |= {b"junk": b"junk", b'["region","ghost","seen/1",0]': b"noise"}
    state = load_listed_state(stale, listed_by_core)
    assert (state.regions["city"].parts, state.input.parts) == (NOW, {"events": b"few"})
    assert set(state.unlisted) == stale.keys() - sound.keys()
    assert load_listed_state(sound, listed_by_core).unlisted == []


@pytest.mark.parametrize("key", [b'["region","city","shrunk",1]', b'["region","city","core",0]'])
def test_they_do_not_hide_a_chunk_that_is_lost(topics, key):
    stale, _ = topics
    del stale[key]
    with pytest.raises(StateError, match="damaged"):
        load_listed_state(stale, listed_by_core)
