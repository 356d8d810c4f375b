import numpy as np
import pytest

from stream_dera.travel.learned.correction import Correction
from stream_dera.travel.learned.margins import MOST_TRIM, Margins
from stream_dera.travel.learned.sites import ROWS, TERMS
from tests.solver.problems import Driver, Rider, degrees, problem, solve

NOON = 43_200.0


def legs(*trips):
    return np.array([(*degrees(origin), *degrees(destination)) for origin, destination in trips])


def taught(truth, times=(NOON,) * 40, city_km=8):
    """`truth` gives a leg's factor from its start, its offset and the time."""
    dice, correction = np.random.default_rng(0), Correction((0.0, 0.0))
    for now in times:
        starts, offsets = dice.uniform(0, city_km, (100, 2)), dice.uniform(-1, 1, (100, 2))
        ends = legs(*((tuple(start), tuple(start + offset)) for start, offset in zip(starts, offsets, strict=True)))
        factors = truth(starts + offsets / 2, offsets, now) * dice.lognormal(-0.02, 0.2, 100)
        correction.fit(ends, factors / correction.factors(ends, now), np.ones(100), now)
    return correction


def test_it_learns_places_and_headings():
    correction = taught(lambda at, way, _: np.where(at[:, 0] > 4, 3, 1.5) * np.exp(0.3 * way[:, 1] / np.hypot(*way.T)))
    trips = ((1, 0), (2.5, 0)), ((5.5, 0), (7, 0)), ((6, 0), (6, 1.5)), ((6, 1.5), (6, 0))
    asked = [legs(*(((a[0], a[1] + north), (b[0], b[1] + north)) for a, b in trips)) for north in range(1, 6)]
    learned = np.mean([correction.factors(ends, NOON) for ends in asked], axis=0)
    assert learned == pytest.approx([1.5, 3, 3 * 1.35, 3 / 1.35], rel=0.1)


def test_it_tells_the_hour_of_one_weekday_from_that_of_the_others():
    days = [NOON + 86_400 * (day % 7) for day in range(70)]
    correction, leg = (
        taught(lambda at, _, now: np.full(len(at), 1.0 if now < 5 * 86_400 else 0.7), days),
        ((3, 3), (4, 4)),
    )
    monday, sunday = (correction.factors(legs(leg), NOON + 86_400 * day)[0] for day in (7, 13))
    assert sunday < 0.85 * monday


def test_a_place_without_data_gets_the_regions_mean():
    assert taught(lambda at, *_: 2.0).factors(legs(((40, 40), (42, 41))), NOON) == pytest.approx([2], rel=0.1)


def test_it_expects_the_rush_hour_of_earlier_days():
    times = [day * 86_400 + hour * 3600 for day in range(12) for hour in np.arange(5, 11, 0.5)]
    correction = taught(lambda _, __, now: 2.0 if 8 <= now / 3600 % 24 < 10 else 1.0, times)
    early, rush = (correction.factors(legs(((3, 3), (5, 4))), 12 * 86_400 + hour * 3600)[0] for hour in (6, 9))
    assert rush > 1.3 * early


def test_its_stored_form_is_exact_and_bounded():
    correction, asked = taught(lambda at, *_: 1 + at[:, 0] / 400, city_km=400), legs(((3, 3), (5, 4)))
    assert Correction.load(correction.stored()).factors(asked, NOON) == correction.factors(asked, NOON)
    assert len(correction.stored().table) <= ROWS * TERMS * 4


def test_the_kernels_use_the_same_factors():
    correction = taught(lambda at, way, _: 1 + at[:, 1] / 4 + np.abs(way[:, 0]))
    stops = solve(problem([Driver((1, 2))], [Rider((4, 3), (4.1, 7))], NOON, paces=correction.at(NOON))).plans.stops[:2]
    assert stops["seconds"] / stops["km"] / 60 == pytest.approx(
        correction.factors(legs(((1, 2), (4, 3)), ((4, 3), (4.1, 7))), NOON)
    )


def test_margins_follow_the_errors_and_the_promises_broken():
    margins, estimates = Margins(trim=1), np.full(4000, 400.0)
    assert margins.scale(0.95) == 0
    margins.add_errors(estimates, np.random.default_rng(0).normal(400, 100, 4000), np.ones(4000))
    assert [margins.scale(share) for share in (0.5, 0.84, 0.975)] == pytest.approx([0, 5, 10], abs=0.5)
    for number in range(300):
        margins.add_outcome(number % 4 > 0, 0.95, 300)
    assert margins.scale(0.975) == pytest.approx(10 * MOST_TRIM, abs=0.1), "no further, whatever breaks"


def test_a_small_fleet_steers_further_by_each_outcome():
    small, large = Margins(), Margins()
    small.add_outcome(False, 0.95, 10)
    large.add_outcome(False, 0.95, 1000)
    assert small.trim - Margins().trim == pytest.approx(10 * (large.trim - Margins().trim))
