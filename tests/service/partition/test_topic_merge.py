from stream_dera.service.partition.topic_merge import Arrival, TopicMerge

T0 = 1e9
DAY = 86_400


def merge_of(*topics, received=0.0):
    merge = TopicMerge(len(topics), patience=1, now=0)
    for topic, times in enumerate(topics):
        for offset, at in enumerate(times):
            merge.add(Arrival("city", T0 + at, b"", topic, offset, received))
    return merge


def ready(merge, unread=(False, False), now=100):
    return [(arrival.topic, arrival.time - T0) for arrival in merge.ready(unread, now)]


def test_topics_are_merged_by_time_and_each_keeps_its_order():
    assert ready(merge_of([1, 5, 2], [1, 3, 6])) == [(0, 1), (1, 1), (1, 3), (0, 5), (0, 2), (1, 6)]


def test_events_wait_for_a_topic_with_unread_messages_however_long():
    merge = merge_of([1, 5], [3])
    assert ready(merge, unread=[False, True]) == [(0, 1), (1, 3)]
    assert ready(merge) == [(0, 5)]


def test_an_idle_topic_delays_the_others_once_and_briefly():
    merge = merge_of([1], [])
    assert ready(merge, now=0.9) == []
    assert ready(merge, now=1) == [(0, 1)]
    merge.add(Arrival("city", T0 + 2, b"", 0, 1, 1.5))
    assert ready(merge, now=1.5) == [(0, 2)]


def test_a_stray_timestamp_does_not_hold_up_its_topic():
    assert ready(merge_of([1, DAY, 2], [3, 4])) == [(0, 1), (0, DAY), (0, 2), (1, 3), (1, 4)]


def test_a_very_late_event_does_not_pull_the_one_before_it_forward():
    assert ready(merge_of([1, 50, -DAY], [2, 3])) == [(0, 1), (1, 2), (1, 3), (0, 50), (0, -DAY)]


def test_a_topic_that_is_not_expected_costs_the_others_nothing_until_it_is_heard_from():
    merge = TopicMerge(2, patience=1, now=0, expected=1)
    merge.extend([Arrival("city", T0, b"", 0, 0, 0.0)])
    assert not merge.has_company(0, [False, False], 0)
    assert ready(merge, now=0) == [(0, 0)]
    merge.extend([Arrival("city", T0 + 1, b"", 1, 0, 5.0)])
    merge.extend([Arrival("city", T0 + 2, b"", 0, 1, 5.0)])
    assert ready(merge, now=5) == [(1, 1)]
    assert ready(merge, now=6) == [(0, 2)]
    assert not merge.has_company(0, [False, False], 6)
