"""Depots, breaks and shifts. A kilometre takes a minute."""

import pytest

from stream_dera.model.limits import SHIFTS
from tests.engine.running import Run
from tests.support.events import T0, assign, location, offer, offline, pickup, point, request, rest

HOUR = 3600
either_way = pytest.mark.parametrize("within", [None, 2])
LUNCH = rest(3 * HOUR, 3 * HOUR + 900, 1800)


def shift(name, start, end, origin=0, **fields):
    return offer("d", origin, shift_id=name, earliest_departure=start * HOUR, latest_arrival=end * HOUR, **fields)


def booking(rider_id, hour, origin=1, destination=5, at=10):
    return request(rider_id, origin, destination, at=at, earliest_pickup=hour * HOUR)


def breaks_in(plan):
    return [(round(pause.start - T0), round(pause.end - T0)) for pause in plan.breaks or ()]


@either_way
def test_a_van_works_all_day_and_is_home_in_time(within):
    rides = [request(f"r{hour}", 6, 8, at=hour * HOUR) for hour in range(0, 6, 2)]
    run = Run(offer("d", depot=0, latest_arrival=6 * HOUR), *rides, answer_within=within)
    run.send(request("too far", 8, 20, at=6 * HOUR - 1500), request("homeward", 8, 1, at=6 * HOUR - 700)).finish()
    assert (run.carried, run.details("too far")) == ({"r0", "r2", "r4", "homeward"}, ["shift_ends"])
    assert {(plan.end.lon, plan.end.eta <= T0 + 6 * HOUR) for plan in run.plans("d")} == {(point(0).lon, True)}
    assert run.total("km_driven") == pytest.approx(8 + 4 + 4 + 8)


def test_a_plan_says_when_the_van_has_to_be_back():
    (plan,) = Run(offer("d", depot=0, latest_arrival=HOUR), request("r", 1, 5)).finish().plans("d")
    assert plan.end.eta - T0 == HOUR


def test_a_van_on_its_way_home_is_matched_from_where_it_has_got_to():
    run = Run(
        offer("d", 20, depot=0, latest_arrival=1500), request("passed", 19, 18, at=600), request("r", 9, 3, at=600)
    )
    assert (run.finish().carried, run.trip("r")[1]) == ({"r"}, 960)


@either_way
def test_a_break_gives_way_within_its_window_and_no_further(within):
    run = Run(offer("d", breaks=[LUNCH]), request("before", 0, 12, at=3 * HOUR - 90), answer_within=within)
    run.send(request("during", 12, 2, at=3 * HOUR + 1000), request("after", 12, 2, at=3 * HOUR + 2700)).finish()
    assert (run.carried, run.details("during")) == ({"before", "after"}, ["driver_break"])
    ends = run.trip("before")[2]
    assert [breaks_in(plan) for plan in run.plans("d")] == [[(ends, ends + 1800)], []]


@either_way
def test_a_ride_that_would_run_through_the_break_is_refused(within):
    run = Run(offer("d", breaks=[LUNCH]), request("r", 0, 40, at=3 * HOUR - 600), answer_within=within).finish()
    assert run.details("r") == ["driver_break"]


def test_a_break_is_put_off_for_a_booking_that_fits_before_it():
    run = Run(offer("d", breaks=[LUNCH]), booking("r", 3.1, 0, 5), answer_within=2).finish()
    assert (run.trip("r")[1:], breaks_in(run.plans("d")[0])) == ((11160, 11460), [(11460, 13260)])


def test_an_order_leaves_the_break_whole():
    run = Run(offer("d", breaks=[rest(100, 100, 600)]), request("r", 0, 9), assign("r", "d", at=1)).finish()
    assert (breaks_in(run.plans("d")[0]), run.trip("r")[1]) == ([(100, 700)], 700)


def test_an_offer_that_is_sent_again_brings_no_second_break():
    again = offer("d", at=3 * HOUR + 600, breaks=[LUNCH])
    run = Run(offer("d", breaks=[LUNCH])).until(3 * HOUR + 500).send(again, request("r", 0, 2, at=3 * HOUR + 1500))
    assert run.finish().trip("r")[1] == 3 * HOUR + 1800


def test_an_offer_that_is_sent_again_keeps_both_breaks_taken():
    breaks = [rest(100, 2000, 100), rest(300, 2000, 900)]
    run = (
        Run(offer("d", breaks=breaks)).until(1500).send(offer("d", at=1501, breaks=breaks), request("r", 0, 2, at=1502))
    )
    assert breaks_in(run.finish().plans("d")[0]) == []


def test_a_position_does_not_end_a_break():
    run = Run(offer("d", breaks=[rest(60, 60, 900)]), location("d", 0.02, at=200), request("r", 0, 2, at=500))
    assert run.finish().trip("r")[1] == pytest.approx(960, abs=2)


def test_a_new_break_costs_the_booking_that_it_covers_its_car():
    run = Run(offer("d"), offer("e", 9), booking("r", 3.3), hold=0).until(60)
    run.send(offer("d", at=100, breaks=[rest(3 * HOUR, 3 * HOUR, HOUR)])).finish()
    assert run.story("r") == ["assigned d", "released offer_changed", "assigned e"]


@either_way
def test_a_split_shift_serves_both_parts_and_not_the_gap(within):
    bookings = [booking(f"at {hour}", hour) for hour in (1, 4, 7)]
    run = Run(shift("early", 0, 3), shift("late", 6, 9), *bookings, answer_within=within).finish()
    assert run.carried == {"at 1", "at 7"}
    assert [plan.version for plan in run.plans("d")] == list(range(1, len(run.plans("d")) + 1))


def test_a_driver_has_one_plan_for_all_its_shifts():
    run = Run(shift("early", 0, 3), shift("late", 6, 9, origin=4), booking("a", 1), booking("b", 7), hold=0).until(30)
    assert [name for name, _ in run.stops("d")] == ["+a", "-a", "+b", "-b"]
    assert run.finish().total("km_driven") == pytest.approx(5 + 7)


def test_an_overlapping_shift_is_refused_with_the_cause():
    run = Run(shift("early", 0, 3), shift("double", 2, 5), shift("next", 3, 4), booking("r", 4.5)).finish()
    assert [(refusal.event.shift_id, refusal.cause) for refusal in run.step.refused] == [
        ("double", "shift_id: the shift overlaps another of this driver, got 'early'")
    ]
    assert run.carried == set()


def test_a_commuters_trip_without_a_stated_end_overlaps_too():
    run = Run(offer("d", 0, 9, shift_id="home"), shift("work", 0, 3, at=5)).finish()
    assert [refusal.event.shift_id for refusal in run.step.refused] == ["work"]


def test_a_pickup_long_before_its_shift_does_not_put_that_shift_beside_the_present_one():
    run = Run(shift("early", 0, 3), shift("late", 6, 9), booking("b", 7), pickup("b", at=100), hold=0)
    run.send(request("east", 5, 20, at=600, seats=3), request("west", 0, -20, at=600, seats=3)).finish()
    assert len(run.carried & {"east", "west"}) == 1


def test_a_drivers_shifts_are_limited():
    run = Run(*(shift(str(n), n, n + 1) for n in range(SHIFTS + 1))).finish()
    assert [refusal.cause for refusal in run.step.refused] == [
        f"shift_id: over the limit of {SHIFTS} shifts for one driver"
    ]


@pytest.mark.parametrize(
    ("event", "carried"),
    [
        (shift("late", 8, 9, at=100), {"a"}),
        (offline("d", at=100, shift_id="late"), {"a"}),
        (offline("d", at=100), {"b"}),
        (offer("d", at=100, latest_arrival=2 * HOUR), {"a"}),
    ],
    ids=["same id", "withdrawn", "offline now", "no id"],
)
@pytest.mark.parametrize("settings", [{"hold": 0}, {"answer_within": 2}])
def test_which_shift_an_event_is_about(event, carried, settings):
    run = Run(shift("early", 0, 3), shift("late", 6, 9), booking("a", 1), booking("b", 7), event, **settings).finish()
    assert (run.carried, run.step.refused) == (carried, [])


def test_an_order_goes_to_the_shift_that_the_ride_falls_in():
    run = Run(
        shift("early", 0, 3), shift("late", 6, 9, origin=4), offer("e", 1), booking("r", 7), assign("r", "d", at=11)
    )
    assert (run.finish().trip("r")[:2], run.total("km_driven")) == (("d", 7 * HOUR), pytest.approx(7))


@pytest.mark.parametrize("spare", [True, False])
def test_a_driver_that_will_start_hours_later_loses_its_booking_at_once(spare):
    run = Run(offer("d", earliest_departure=HOUR), *[offer("e", 30)] * spare, booking("r", 1), hold=0).until(300)
    run.send(offer("d", at=305, earliest_departure=4 * HOUR)).finish()
    assert run.story("r") == ["assigned d", "released offer_changed", "assigned e" if spare else "unassigned no_driver"]
    assert run.times("r")[1] == 330


def test_a_van_is_not_moved_so_far_that_it_misses_its_depot():
    demand = [request(f"r{at}", 30, 31, at=at, latest_pickup=at + 60) for at in range(10, 900, 30)]
    run = Run(offer("d", 22, depot=0, latest_arrival=2200), offer("free", 22), *demand, reposition=True).finish()
    assert {move.driver_id for move in run.all("reposition")} == {"free"}
