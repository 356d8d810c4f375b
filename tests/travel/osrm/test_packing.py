import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_dera.travel.osrm.packing import TableLimits, pack
from tests.travel.osrm.asking import all_pairs, scattered

ROOMY = TableLimits(cells=160_000, points=800)


def cells(tables):
    return sum(len(table.sources) * len(table.destinations) for table in tables)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 80), st.integers(1, 1500), st.builds(TableLimits, st.integers(1, 900), st.integers(2, 70)))
def test_every_pair_is_in_exactly_one_table_that_fits(points, pairs, limits):
    sources, destinations = np.random.default_rng(pairs).integers(points, size=(2, pairs))
    tables = pack(scattered(points), sources, destinations, limits)
    assert sorted(np.concatenate([table.pairs for table in tables])) == list(range(pairs))
    for table in tables:
        assert cells([table]) <= limits.cells
        assert len(table.sources) + len(table.destinations) <= limits.points
        assert (table.sources[table.rows] == sources[table.pairs]).all()
        assert (table.destinations[table.columns] == destinations[table.pairs]).all()


def test_a_few_new_points_cost_their_rows_and_columns_and_not_the_whole_matrix():
    pairs = all_pairs(600)
    wanted = pairs[(pairs < 10).any(axis=1)]
    tables = pack(scattered(600), *wanted.T, ROOMY)
    assert (len(tables), cells(tables)) == (2, len(wanted))


def test_two_towns_share_no_table():
    points = np.vstack([scattered(150), scattered(150) + 1])
    wanted = np.vstack([all_pairs(150), all_pairs(150) + 150])
    assert cells(pack(points, *wanted.T, ROOMY)) == len(wanted)
