import numpy as np

from stream_dera.travel.osrm import cache
from stream_dera.travel.osrm.cache import UNKNOWN, LegCache, RecentMap


def test_what_is_read_stays_while_passing_entries_go_and_the_bound_holds():
    recent, regulars = RecentMap(1000), np.arange(100)
    recent.put(regulars, regulars * 7)
    for window in range(1, 50):
        passing = np.arange(150) + 1000 * window
        assert (recent.get(passing) == UNKNOWN).all()
        recent.put(passing, passing)
        assert (recent.get(regulars) == regulars * 7).all()
        assert len(recent) <= 1000


def test_one_call_larger_than_the_bound_does_not_break_it():
    recent, keys = RecentMap(1000), np.arange(5000)
    recent.put(keys, keys)
    values = recent.get(keys)
    assert 0 < len(recent) <= 1000
    assert ((values == keys) | (values == UNKNOWN)).all()


def test_many_small_regions_do_not_push_each_other_out():
    recent, regions = RecentMap(100_000), np.arange(40_000).reshape(400, -1)
    for keys in regions:
        recent.put(keys, keys + 1)
    assert all((recent.get(keys) == keys + 1).all() for keys in regions)


def test_legs_are_forgotten_before_serial_numbers_are_used_again(monkeypatch):
    monkeypatch.setattr(cache, "_LAST_SERIAL", 3)
    legs = LegCache()
    first = legs.serials(np.array([10, 20]))
    legs.put(first, np.array([5, 6]))
    second = legs.serials(np.array([30, 40]))
    assert second.tolist() == first.tolist()
    assert (legs.get(second) == UNKNOWN).all()
