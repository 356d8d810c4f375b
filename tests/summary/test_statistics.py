import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_dera.model.records import Plan, Start, Stop
from stream_dera.summary.map_sample import MOST_STOPS, MapSample, Sample
from stream_dera.summary.statistics import MOST_PERIODS, Percentiles, TotalsByPeriod
from stream_dera.summary.wishes import Wishes


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.floats(0, 1e6), min_size=1), st.integers(1, 100))
def test_a_percentile_is_within_a_hundredth_of_the_exact_one(values, percent):
    spread = Percentiles()
    for value in values:
        spread.add(value)
    exact = sorted(values)[math.ceil(len(values) * percent / 100) - 1]
    assert spread.percentile(percent, 9) == pytest.approx(exact, rel=0.0101, abs=2e-6)


def test_a_week_fits_few_periods_and_loses_nothing():
    timeline = TotalsByPeriod()
    for time in range(0, 7 * 86_400, 100):
        totals = timeline.at(time)
        totals.riders += 1
        totals.max_solve_seconds = max(totals.max_solve_seconds, time)
    assert len(timeline.periods()) == 168 <= MOST_PERIODS
    assert {(start % 3600, totals.riders) for start, totals in timeline.periods()} == {(0, 36)}
    assert timeline.whole().max_solve_seconds == time


def test_a_sample_depends_on_the_seed_but_not_on_order_or_repeats():
    def chosen(numbers, seed):
        sample = Sample(50, seed)
        for number in numbers:
            if rank := sample.rank(number):
                sample.put(rank, number)
        return sorted(sample.items())

    assert chosen(range(1000), 0) == chosen([*range(999, -1, -1), *range(1000)], 0) != chosen(range(1000), 1)
    assert len(chosen(range(1000), 0)) == 50


def plan(time, *stops):
    listed = [Stop(action=action, rider_id=rider, lat=eta / 100, lon=0, eta=eta) for action, rider, eta in stops]
    start = Start(lat=time / 100, lon=0, time=time)
    return Plan(id="p", time=time, region="r", driver_id="d", version=1, start=start, stops=listed, qos=0, cost_km=0)


def test_a_route_leaves_out_stops_that_were_called_off():
    sample = MapSample(0, Wishes())
    sample.add_plan(plan(0, ("pickup", "a", 10), ("pickup", "b", 30), ("dropoff", "b", 40), ("dropoff", "a", 50)))
    sample.add_plan(plan(20, ("dropoff", "a", 45)))
    assert [stop.time for stop in sample.routes()[0].stops] == [0, 10, 20, 45]


def test_a_long_route_is_cut_and_says_so():
    sample = MapSample(0, Wishes())
    for time in range(0, 3000, 10):
        sample.add_plan(plan(time, ("pickup", "a", time + 1), ("dropoff", "a", time + 2)))
    (route,) = sample.routes()
    assert (len(route.stops), route.cut_short) == (MOST_STOPS, True)
