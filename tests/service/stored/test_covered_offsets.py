from hypothesis import given, settings
from hypothesis import strategies as st

from stream_dera.service.stored.covered_offsets import CoveredOffsets


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 8))))
def test_it_is_the_set_of_covered_offsets_also_after_a_reload(runs):
    offsets, covered = CoveredOffsets(5), set(range(5))
    for first, length in runs:
        offsets.cover(first, first + length)
        covered |= set(range(first, first + length))
        offsets = CoveredOffsets.load(offsets.dump())
        assert {offset for offset in range(60) if offset in offsets} == covered
        assert offsets.start == min(set(range(60)) - covered)


def test_a_long_gap_at_the_start_takes_no_room():
    offsets = CoveredOffsets(0)
    offsets.cover(0, 10**12)
    assert (offsets.start, len(offsets.dump())) == (10**12, 8)
