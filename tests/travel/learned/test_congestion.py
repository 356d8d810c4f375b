import random

import numpy as np
import pytest

from stream_dera.travel.learned.congestion import Congestion


def drive(congestion, minutes, *, cars, slowness=1.0, dice=None):
    """Returns the factor after each half minute."""
    dice, factors = dice or random.Random(1), []
    for _ in range(2 * minutes):
        for _ in range(2 * cars):
            congestion.add_step(dice.uniform(0, 0.1) / slowness, 15)
        congestion.update(congestion.knots[-1][0] + 30 if congestion.knots else 0.0)
        factors.append(congestion.factor)
    return factors


def test_it_follows_rain_within_minutes_both_ways():
    congestion = Congestion()
    assert drive(congestion, 30, cars=300) == pytest.approx([1] * 60, abs=0.03)
    assert drive(congestion, 20, cars=300, slowness=1.5)[10:] == pytest.approx([1.45] * 30, abs=0.1)
    assert drive(congestion, 10, cars=300)[10:] == pytest.approx([1] * 10, abs=0.06)


def test_a_few_cars_luck_is_not_taken_for_the_weather():
    assert set(drive(Congestion(), 120, cars=3)) == {1.0}


def test_a_drive_that_began_before_the_rain_is_judged_by_its_share_of_it():
    congestion = Congestion()
    drive(congestion, 20, cars=300)
    drive(congestion, 10, cars=300, slowness=2)
    assert congestion.as_usual(np.array([120.0, 1200.0, 7200.0])) == pytest.approx([60, 930, 6930], rel=0.08)
    assert congestion.changed_at > 1200


def test_its_state_stays_small():
    congestion = Congestion()
    drive(congestion, 600, cars=1)
    assert len(congestion.knots) < 20
