import math

import pytest

from stream_dera.replay.sizing import smallest_fleet
from stream_dera.summary.figures import Summary

RIDERS = 100_000


def search(share_of, goal, guess, **figures):
    rounds = []

    def run(fleets):
        rounds.append(fleets)
        return [Summary(riders=RIDERS, served=int(RIDERS * share_of(fleet)), **figures) for fleet in fleets]

    return smallest_fleet(goal, guess, run), rounds


@pytest.mark.parametrize("scale", [0.2, 3, 40, 2000])
@pytest.mark.parametrize("goal", [0.5, 0.95])
@pytest.mark.parametrize("guessed", [0.3, 1, 4])
def test_the_smallest_fleet_is_found_in_few_runs(scale, goal, guessed):
    best = math.ceil(-scale * math.log(1 - goal))
    fleet, rounds = search(lambda fleet: 1 - math.exp(-fleet / scale), goal, math.ceil(guessed * best))
    assert best <= fleet <= 1.02 * best
    assert len(rounds) <= 7
    assert max(map(len, rounds)) <= 2


def test_a_tenth_fewer_cars_fall_short_even_where_luck_decides():
    def share_of(fleet):
        return 0.96 if fleet >= 200 or 178 <= fleet <= 184 else 0.94

    fleet, _ = search(share_of, 0.95, 200)
    assert share_of(fleet) > 0.95 > share_of(int(0.9 * fleet))
    assert fleet < 200


def test_riders_whom_no_car_suits_end_the_search_at_once():
    fleet, rounds = search(lambda _: 0.9, 0.95, 10, unassigned={"party_too_large": 6000})
    assert (fleet, len(rounds)) == (None, 1)


def test_the_search_ends_when_more_cars_only_stand_idle():
    fleet, rounds = search(lambda fleet: 0.8 * (1 - math.exp(-fleet / 10)), 0.95, 20, idle_share=0.9)
    assert fleet is None
    assert len(rounds) <= 3
