from stream_dera.files.event_log import Entry
from stream_dera.replay.pace import paced
from tests.support.events import event


def play(times, pace, work=0.0):
    """When each event is let through, and how late, on a clock that only sleeping and work move."""
    spent, moments, lags = [], [], []
    entries = [Entry(event("tick", time), "") for time in times]
    for _ in paced(entries, pace, lambda _, lag: lags.append(lag), lambda: sum(spent), spent.append):
        moments.append(sum(spent))
        spent.append(work)
    return moments, lags


def test_events_come_at_the_pace_whatever_the_work_between_them():
    assert play([0, 20, 10, 60], pace=10, work=0.5)[0] == [0, 2, 2.5, 6]


def test_falling_behind_is_reported():
    assert play([0, 10, 20], pace=10, work=3)[1] == [0, 2, 4]


def test_a_stray_timestamp_neither_stalls_the_run_nor_ends_the_pacing():
    assert play([0, 10, 86_400, 20, 30], pace=10)[0] == [0, 1, 1, 1, 2]
