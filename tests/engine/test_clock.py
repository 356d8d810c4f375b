"""Windows, late and stray events, gaps, repeats and the wall clock."""

import pytest

from stream_dera.engine.clock import MOST_DEFERRED
from stream_dera.model.events import Tick
from tests.engine.running import Run
from tests.support.events import T0, cancel, dropoff, location, offer, pickup, request, tick

DAY = 86_400
MONTH = 30 * DAY


def waiting():
    """Rider r waits for a driver that is yet to come."""
    return Run(offer("far", 90), request("r", at=1))


def test_a_window_closes_on_the_first_event_at_or_past_its_end():
    run = Run(offer("d"), request("r", at=29.999))
    assert (run.records, run.region.next_close, run.region.will_solve(tick(29.999))) == ([], T0 + 30, False)
    assert run.region.will_solve(tick(30))
    assert run.send(request("next", at=30)).times("r") == [30]
    assert run.times("next") == []


def test_a_log_that_ends_inside_a_window_is_answered():
    assert Run(request("r")).finish().story("r") == ["unassigned no_driver"]
    assert Run().finish().records == []


def test_a_late_request_joins_the_open_window():
    run = Run(offer("d")).until(300).send(request("r", at=10)).finish()
    assert (run.story("r"), run.times("r"), run.step.late) == (["assigned d"], [330], 1)


@pytest.mark.parametrize(
    "stray", [tick(DAY), location("far", 91, at=DAY), request("x", at=DAY), offer("x", at=DAY), cancel("x", at=DAY)]
)
def test_a_stray_timestamp_moves_no_clock_and_expires_nobody(stray):
    run = waiting().send(stray).restart().send(offer("d", at=40)).until(60)
    assert (run.story("r"), run.step.stray, run.step.late) == (["assigned d"], 1, 0)


def test_many_strays_from_one_sender_do_not_vouch_for_each_other():
    run = waiting().send(*(location("far", 91, at=DAY + n) for n in range(20)), offer("d", at=40)).until(60)
    assert (run.story("r"), run.step.stray) == (["assigned d"], 20)


def test_a_stray_request_waits_for_its_own_time():
    run = Run(offer("d", latest_arrival=2 * DAY), tick(1), request("x", at=DAY), tick(40)).restart().finish()
    assert (run.story("x"), run.times("x")) == (["assigned d"], [DAY + 30])


def test_a_stray_request_can_be_cancelled():
    run = waiting().send(request("x", at=DAY), cancel("x", at=20)).finish()
    assert (run.story("x"), run.times("x")) == (["unassigned cancelled"], [20])


def test_a_stray_cancel_takes_effect_now():
    assert waiting().send(cancel("r", at=DAY), tick(5)).story("r") == ["unassigned cancelled"]


def test_a_log_can_begin_with_a_stray():
    run = Run(request("x", at=MONTH), offer("d"), request("r", at=1)).finish()
    assert (run.times("r"), run.times("x"), run.step.late) == ([30], [MONTH + 600], 0)


def test_a_timestamp_of_zero_near_the_start_harms_nobody_else():
    run = Run(offer("d"), request("x", at=-T0), request("r", at=1), tick(30))
    assert (run.story("r"), len(run.of("x"))) == (["assigned d"], 1)


def test_a_gap_of_a_month_costs_a_few_windows():
    run = waiting().send(offer("d", at=MONTH), request("next", at=MONTH + 1)).finish()
    assert (run.times("r"), run.times("next"), run.story("next")) == ([600], [MONTH + 30], ["assigned d"])
    assert len(run.step.windows) < 10


def test_a_rider_who_waits_a_year_costs_a_few_windows():
    run = Run(offer("d", seats=1), request("r", seats=2, latest_pickup=12 * MONTH)).finish()
    assert (run.times("r"), len(run.step.windows) < 10) == ([12 * MONTH], True)


def test_a_sparse_log_with_strays_loses_nothing():
    requests = [request(f"r{hour}", at=3600 * hour) for hour in range(1, 9)]
    strays = [location("d", 0, at=MONTH), tick(MONTH)]
    run = Run(offer("d"), *requests[:2], strays[0], *requests[2:5], strays[1], *requests[5:]).finish()
    assert [run.times(f"r{hour}") for hour in range(1, 9)] == [[3600 * hour + 30] for hour in range(1, 9)]


def test_a_closing_tick_is_believed_when_nothing_follows():
    run = waiting().send(tick(DAY))
    assert run.records == []
    assert (run.quiet().times("r"), run.region.clock) == ([600], T0 + DAY)


def test_silence_does_not_vouch_for_any_other_event():
    assert waiting().send(location("far", 91, at=DAY)).quiet().region.clock == T0 + 1


def test_extra_calls_to_advance_change_no_record():
    log = [offer("d"), request("a", earliest_pickup=700), cancel("a", at=655), request("b", 9, 2, at=2000)]
    nudged = Run()
    for event in log:
        for seconds in range(0, int(event.time - T0), 17):
            nudged.until(seconds)
        nudged.send(event)
    assert nudged.finish().records == Run(*log).finish().records


def test_a_repeated_id_is_ignored_for_the_stated_span():
    first = request("r", id="same")
    run = (
        Run(first, first, tick(1), remember_ids=7200).until(7199).restart().send(first, cancel("r", id="same", at=7199))
    )
    assert (run.step.repeated, run.step.requests) == (3, 1)
    assert run.until(10_830).send(request("r", id="same", at=10_830)).step.requests == 2


def test_a_repeated_location_is_harmless():
    old, new = location("d", 40, at=5), location("d", 0, at=6)
    run = Run(offer("d"), old, new, new, old, request("r", at=7)).finish()
    assert (run.story("r"), run.step.repeated, run.step.ignored) == (["assigned d"], 1, 1)


def on_the_wall(*events, **settings):
    return Run(wall_clock=True, **settings).until(0).send(*events)


def test_under_the_wall_clock_no_event_moves_the_clock():
    run = on_the_wall(request("r"), tick(DAY), tick(DAY, wall=True), offer("x", at=DAY), offer("y", at=DAY)).quiet()
    assert (run.region.clock, run.records) == (T0, [])


@pytest.mark.parametrize(("now", "closed"), [(30.9, 30), (44.5, 44.5), (400, 400)])
def test_a_late_close_promises_no_pickup_in_the_past(now, closed):
    run = on_the_wall(offer("d", 1), request("r", 1, 5)).until(now)
    assert (run.of("r")[0].pickup_eta - T0, len(run.step.windows)) == (closed, 1)


def test_a_backlog_that_has_expired_is_still_answered():
    run = Run(wall_clock=True).until(3600).send(offer("d"), request("old"), request("new", at=3500)).until(3630)
    assert (run.story("old"), run.story("new")) == (["unassigned impossible_deadline"], ["assigned d"])


@pytest.mark.parametrize("size", [0, 2 * MOST_DEFERRED])
def test_a_backlog_takes_effect_at_its_own_times_before_the_window_closes(size):
    run = on_the_wall(offer("d"), offer("spare", 90), request("r", 2, 6), stops="reported", silence=600).until(30)
    run.send(pickup("r", at=150), dropoff("r", at=390), request("next", 6, 7, at=400, latest_pickup=9000))
    run.send(*(location("spare", 90, at=401 + n) for n in range(size))).restart().until(3600)
    assert (run.story("r"), run.step.trips[0].dropoff - T0) == (["assigned d"], 390)
    assert run.stops("d") == [("+next", 3600), ("-next", 3660)]


def test_a_sender_whose_clock_is_fast_does_not_make_a_driver_late():
    run = on_the_wall(offer("d"), request("r", 2, 6, latest_pickup=160)).until(30)
    assert run.send(location("d", 0.5, at=260)).until(60).until(90).until(120).story("r") == ["assigned d"]


def test_readings_of_the_wall_clock_replay_as_ticks():
    live, log = Run(wall_clock=True), []
    for item in [0.25, offer("d"), request("a", at=30.05), 30.1, 60.2, request("b", 3, 4, at=400), 77.7, 444.4, 450.1]:
        if isinstance(item, float):
            live.until(item)
        else:
            live.send(item)
        log.append(Tick(id="clock", time=T0 + item, wall=True) if isinstance(item, float) else item)
    assert live.records == Run(*log).records
    assert live.times("a") + live.times("b") == pytest.approx([60, 444.4])
