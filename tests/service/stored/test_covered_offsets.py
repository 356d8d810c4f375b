from hypothesis import given, settings
from hypothesis import strategies as st

from stream_dera.service.stored.covered_offsets import Ledger


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 8))))
def test_it_is_the_set_of_covered_offsets_also_after_a_reload(runs):
    ledger, covered = Ledger(5), set(range(5))
    for first, length in runs:
        ledger.cover(first, first + length)
        covered |= set(range(first, first + length))
        ledger = Ledger.load(ledger.dump())
        assert {offset for offset in range(60) if offset in ledger} == covered
        assert ledger.start == min(set(range(60)) - covered)


def test_a_long_gap_at_the_start_takes_no_room():
    ledger = Ledger(0)
    ledger.cover(0, 10**12)
    assert (ledger.start, len(ledger.dump())) == (10**12, 8)
