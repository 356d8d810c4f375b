from stream_dera.solver.dera.budget import need
from stream_dera.solver.dera.survey import NEAR_S, survey
from stream_dera.solver.routes.individual import empty_population, member_of
from stream_dera.solver.rows import NOBODY
from tests.solver.problems import Driver, Rider, instance_of, problem


def surveyed(riders, driver_of, changed=None):
    instance = instance_of(problem([Driver(0)], riders, next_close=30))
    if changed:
        instance.riders["changed"] = changed
    best = member_of(empty_population(instance, 1), 0)
    best.driver_of[:] = driver_of
    return instance, survey(instance, best)


def test_the_focus_is_on_what_changed_and_on_riders_near_their_time_without_a_car():
    now, later, out_of_reach = Rider(0, 1), Rider(0, 1, earliest_pickup=2 * NEAR_S), Rider(50, 51, latest_pickup=60)
    _, start = surveyed([now, now, later, later, out_of_reach], [NOBODY, 0, NOBODY, 0, NOBODY], [0, 0, 0, 1, 1])
    assert (start.focus.tolist(), start.changed, start.changed_unmatched) == ([3, 0], 1, 0)
    assert (start.seats, start.takeable_seats, start.matched_seats) == (5, 4, 2)


def test_only_a_shortage_for_later_is_searched_like_a_batch():
    riders = [Rider(0, 1), Rider(0, 1, earliest_pickup=900)]
    assert surveyed(riders, [0, NOBODY])[1].is_short_ahead
    assert not surveyed(riders, [NOBODY, 0])[1].is_short_ahead


def share_of_budget(unmatched, **timing):
    return need(*surveyed([Rider(0, 1, **timing)] * 10, [NOBODY] * unmatched + [0] * (10 - unmatched)))


def test_the_budget_grows_from_a_tenth_with_the_share_of_unmatched_riders():
    assert share_of_budget(0) == 0.1
    assert 0.1 < share_of_budget(1) < share_of_budget(3) < share_of_budget(5) == share_of_budget(10) == 1


def test_a_window_that_is_short_ahead_gets_two_fifths_of_its_budget():
    assert share_of_budget(10, earliest_pickup=900) == 0.4
