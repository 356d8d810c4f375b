from random import Random
from statistics import stdev

import numpy as np
import pytest

from stream_dera import Settings, simulate_log
from stream_dera.model.events import place_of
from stream_dera.simulation.speeds import Speeds, fitted_speeds, sample_of, speed_ratio
from stream_dera.simulation.streets import ModelledStreets
from stream_dera.travel.straight import StraightLine, crow_km
from tests.simulation.tables import timed_trips, true_seconds, write_table
from tests.support.events import T0, point

TRAVEL = StraightLine(30, 1.3)


def test_speeds_by_place_and_hour_and_their_scatter_are_found_despite_wild_rows():
    trips = list(timed_trips(3000))
    wild = [trip._replace(seconds=trip.seconds * factor) for trip in trips[::100] for factor in (0.001, 6, 500)]
    speeds = fitted_speeds(sample_of(trips + wild), TRAVEL)
    streets = ModelledStreets(Settings(), speeds, Random(0))
    for east in (-1.2, 1.2):
        for time in (T0 + 100, T0 + 5000):
            leg = place_of(point((east, -1))), place_of(point((east, 1))), time
            assert streets.usual_seconds(*leg) == pytest.approx(true_seconds(*leg), rel=0.08)
    assert speeds.scatter == pytest.approx(0.16, abs=0.025)


def test_a_few_trips_give_the_level_and_too_few_give_nothing():
    assert fitted_speeds(sample_of(timed_trips(12)), TRAVEL).trips == 12
    assert 0.25 < speed_ratio(sample_of(timed_trips(12)), TRAVEL) < 0.45
    assert fitted_speeds(sample_of(timed_trips(5)), TRAVEL) is None


def test_a_leg_has_the_stated_scatter_and_circuity():
    streets, ends = ModelledStreets(Settings(), Speeds(0.2), Random(0)), (place_of(point(0)), place_of(point(5 / 1.3)))
    routes = [streets.route(*ends, T0) for _ in range(1000)]
    times = [route.seconds[-1] for route in routes]
    assert np.median(times) == pytest.approx(600, rel=0.03)
    assert stdev(np.log(times)) == pytest.approx(0.2, abs=0.02)
    assert sum(map(crow_km, routes[0].places, routes[0].places[1:])) == pytest.approx(routes[0].km, rel=0.001)
    assert np.median([route.km for route in routes]) == pytest.approx(5, rel=0.01)


def test_a_table_from_python_is_simulated_at_its_own_speeds(tmp_path):
    table = write_table(tmp_path / "trips.csv", timed_trips(100, 1800))
    summary = simulate_log(table, {"threads": 1}, fleet=20).summary
    assert (summary.drivers, summary.truth.fitted_trips) == (20, 100)
    assert summary.learned_speed_ratio == pytest.approx(summary.table_speed_ratio, rel=0.25)
