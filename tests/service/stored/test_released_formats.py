"""What each version wrote must be readable for good. The samples in data/ are never to be written again."""

import json
from base64 import b64decode
from pathlib import Path

import pytest

from stream_dera.model.errors import StateError
from stream_dera.service.stored.covered_offsets import CoveredOffsets
from stream_dera.service.stored.offset_mark import load_mark
from stream_dera.service.stored.state import load_state, pack
from stream_dera.service.stored.trace import ENTRIES_PER_MESSAGE, Reading, Run, dump_trace, load_trace
from tests.service.support import replayed
from tests.support.events import T0

DATA = Path(__file__).with_name("data")
TOPICS = json.loads((DATA / "topics-v1.json").read_bytes())
WITH_TRACE_2 = json.loads((DATA / "topics-trace-v2.json").read_bytes())


def test_state_of_version_1():
    state = load_state({key.encode(): b64decode(value) for key, value in TOPICS["state"].items()})
    assert state.regions["Zürich"].parts == {"core": b"the engine's bytes", "seen/0": b"more of them"}
    offsets = CoveredOffsets.load(state.input.parts["ride-events"])
    assert [offset for offset in range(39, 46) if offset in offsets] == [39, 42, 43]


def test_a_trace_of_version_1():
    entries = [Reading("clock", "Zürich", T0 + 0.5), Run("taken", 0, 7, 9), Run("refused", 1, 3, 4)]
    assert load_trace(b64decode(TOPICS["trace"])) == (["drivers", "riders"], [7, 3], entries)


def test_a_trace_of_version_2():
    entries = [Run("forwarded", 0, 7, 9), Run("taken", 1, 3, 4)]
    assert load_trace(b64decode(WITH_TRACE_2["trace"])) == (["ride-events", "stream-dera-forwarded"], [7, 3], entries)


def test_a_head_and_an_offsets_mark_with_and_without_the_time_of_their_commit():
    state = load_state({key.encode(): b64decode(value) for key, value in WITH_TRACE_2["state"].items()})
    assert state.saved == load_mark(WITH_TRACE_2["offset_mark"]) == (T0 + 0.5) * 1000
    assert [load_mark(mark) for mark in ("stream-dera", "", None, "stream-derailed")] == [0, None, None, None]


def test_a_recorded_log_of_version_1_closes_windows_when_the_service_did():
    [promise] = [record for record in replayed(DATA / "recorded-v1.jsonl") if record["type"] == "assigned"]
    assert (promise["rider_id"], promise["time"]) == ("r", "2026-01-05T08:08:20.250Z")


def test_a_long_trace_is_cut_into_messages():
    entries = [Run("taken", 0, 2 * n, 2 * n + 1) for n in range(ENTRIES_PER_MESSAGE + 1)]
    first, second = map(load_trace, dump_trace(["events"], [0], entries))
    assert first.entries + second.entries == entries


@pytest.mark.parametrize(("message", "cause"), [(pack(b'{"version": 3}'), "version 3"), (b"noise", "damaged")])
def test_a_newer_or_damaged_trace_is_refused(message, cause):
    with pytest.raises(StateError, match=cause):
        load_trace(message)
