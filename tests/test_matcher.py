"""The public `Matcher`."""

from dataclasses import replace

import pytest

from stream_dera import Matcher, Settings, StreamDeraError, replay_log
from stream_dera.generator.events import Traffic, generate
from tools.cluster import free_port

EVENTS = list(generate(Traffic(fleet=4, drivers=9, rate=8, duration=400, radius_km=4, cities=2, cancel_share=0.1)))


def test_it_gives_the_records_and_figures_of_a_replay():
    matcher, whole = Matcher(), replay_log(EVENTS)
    early = [record for event in EVENTS for record in matcher.send(event)]
    assert early
    assert early + matcher.finish() == whole.records
    untimed = {"solve_seconds": 0, "solve_p99_seconds": 0}
    assert replace(matcher.summary, **untimed) == replace(whole.summary, **untimed)


@pytest.mark.parametrize("bad", [{"type": "nonsense"}, {"type": "tick", "id": object()}, None])
def test_an_unusable_event_comes_back_as_a_dead_letter(bad):
    matcher = Matcher()
    matcher.send(EVENTS[0])
    (letter,) = matcher.send(bad)
    assert (letter["type"], letter["place"]) == ("dead_letter", "event 2")
    assert matcher.send(EVENTS[1]) == []


def test_it_takes_no_event_after_finishing():
    matcher = Matcher()
    assert matcher.finish() == []
    with pytest.raises(StreamDeraError, match="has finished"):
        matcher.send(EVENTS[0])


def test_it_takes_no_event_after_its_router_failed():
    matcher = Matcher(Settings(osrm=f"http://127.0.0.1:{free_port()}"))
    with pytest.raises(StreamDeraError, match="router"):
        [matcher.send(event) for event in EVENTS]
    with pytest.raises(StreamDeraError, match="failed half-way"):
        matcher.send(EVENTS[0])
