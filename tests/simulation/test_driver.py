"""Drivers who are handed plans by the test, on exact streets where a kilometre takes a minute."""

import pytest

from stream_dera.files.event_log import Entry
from stream_dera.model.events import DriverLocation, Tick
from stream_dera.model.records import Assigned, Plan, PlannedBreak, Reposition, Start, Stop
from stream_dera.simulation.conditions import Conditions
from stream_dera.simulation.world import World
from tests.support.events import KM_PER_DEGREE, SETTINGS, T0, event, offer, offline, point, request

HEAD = {"id": "record", "time": T0, "region": "default", "driver_id": "van"}
START = Start(0, 10, T0)


def plan(*stops, breaks=()):
    """A stop is `+rider` or `-rider`, its kilometre and its ETA. Each rider who is picked up is promised."""
    listed = tuple(
        Stop("pickup" if who[0] == "+" else "dropoff", who[1:], 0.0, point(km).lon, T0 + eta) for who, km, eta in stops
    )
    pauses = tuple(PlannedBreak(T0 + start, T0 + end) for start, end in breaks)
    pickups = [stop for stop in listed if stop.action == "pickup"]
    promises = [Assigned(**HEAD, rider_id=s.rider_id, pickup_eta=s.eta, dropoff_eta=s.eta) for s in pickups]
    return [Plan(**HEAD, version=1, start=START, stops=listed, qos=0, cost_km=0, breaks=pauses), *promises]


class Day:
    def __init__(self, log, script, settings=None, **conditions):
        """`script` has the records to send at the ticks of some times."""
        self.events = []

        def exchange(sent):
            self.events.append(sent)
            return script.get(sent.time - T0, []) if isinstance(sent, Tick) else []

        entries, own = [Entry(logged, "log") for logged in log], SETTINGS.with_values(settings or {})
        self.truth = World(entries, own, Conditions(scatter=0, report_every=5, **conditions)).run(exchange)

    def times(self, *kinds):
        return [round(sent.time - T0) for sent in self.events if sent.type in (kinds or ("pickup", "dropoff"))]

    def km_at(self, seconds):
        seen = next(sent for sent in self.events if isinstance(sent, DriverLocation) and sent.time >= T0 + seconds)
        return pytest.approx((seen.location.lon - 10) * KM_PER_DEGREE, abs=0.1)


def pause(earliest, latest, seconds):
    return {"earliest_start": T0 + earliest, "latest_start": T0 + latest, "duration_s": seconds}


RIDE = [offer("van"), request("ann", 1, 5)]
ANN = plan(("+ann", 1, 90), ("-ann", 5, 330))


def test_a_driver_keeps_to_the_streets_and_not_to_the_etas():
    day = Day(RIDE, {30: ANN}, slowness=2)
    assert day.times() == [150, 630]
    assert day.km_at(390) == 3
    assert (day.truth.vehicle_km, day.truth.empty_km, day.truth.promises_kept) == (5, 1, 1)
    assert day.truth.p90_eta_error_s == pytest.approx(60, abs=1)


def test_a_slow_spell_slows_a_leg_only_while_it_lasts():
    assert Day(RIDE, {30: ANN}, slow_spell=(120, 240, 3)).times() == [90, 410]


@pytest.mark.parametrize(("deadline", "ending"), [(271, "kept"), (269, "late")])
def test_a_promise_is_kept_within_a_minute_of_the_deadline(deadline, ending):
    day = Day([offer("van"), request("ann", 1, 5, latest_arrival=deadline)], {30: ANN})
    assert day.truth.endings == {ending: 1}


def test_stops_in_one_place_share_their_time_but_each_rider_boards():
    log = [offer("van"), request("ann", 1, 2, boarding_s=100), request("bob", 1, 3, boarding_s=10)]
    stops = plan(("+ann", 1, 90), ("+bob", 1, 90), ("-ann", 2, 0), ("-bob", 3, 0))
    assert Day(log, {30: stops}, {"stop_seconds": 20}).times() == [90, 210, 280, 460]


def test_a_booking_is_driven_to_just_in_time_and_nobody_arrives_too_early():
    log = [offer("van"), request("ann", 4, 5, earliest_pickup=3000, earliest_arrival=3200)]
    day = Day(log, {30: plan(("+ann", 4, 3000), ("-ann", 5, 3200))})
    assert day.km_at(2600) == 0
    assert day.times() == [3000, 3200]


def test_a_pickup_that_the_plan_puts_off_is_not_made_early():
    log = [offer("van"), request("ann", 1, 5, earliest_arrival=2000, max_ride_s=300)]
    assert Day(log, {30: plan(("+ann", 1, 1730), ("-ann", 5, 2000))}).times() == [1700, 2000]


def test_an_eta_that_creeps_does_not_keep_the_car_waiting():
    log = [offer("van"), request("ann", 4, 5, earliest_pickup=1000)]
    script = {now: plan(("+ann", 4, max(1000, now + 400)), ("-ann", 5, 9000)) for now in range(30, 900, 30)}
    assert Day(log, script).km_at(900) != 0


def test_a_break_is_taken_once_and_holds_up_what_follows():
    log = [offer("van", breaks=[pause(100, 400, 600)]), request("ann", 1, 5), request("bob", 6, 7)]
    bob = ("+bob", 6, 990), ("-bob", 7, 1050)
    script = {
        30: plan(("+ann", 1, 90), ("-ann", 5, 330), *bob, breaks=[(330, 930)]),
        600: plan(*bob, breaks=[(400, 1000)]),
    }
    day = Day(log, script, slowness=1.1)
    assert day.km_at(900) == 5
    assert day.times() == [96, 360, 1026, 1092]


def test_a_break_that_is_far_off_does_not_stop_a_move():
    move = Reposition(**HEAD, start=START, lat=0, lon=point(2).lon, eta=T0)
    day = Day([offer("van", breaks=[pause(5000, 6000, 600)]), RIDE[1]], {30: plan(breaks=[(5000, 5600)]), 60: [move]})
    assert day.km_at(200) == 2


def test_a_vehicle_works_until_it_has_to_leave_for_its_depot():
    day = Day([offer("van", depot=0, latest_arrival=20_000), RIDE[1]], {30: ANN})
    assert day.km_at(3000) == 5
    assert day.km_at(19_950) == 0
    assert day.truth.vehicle_km == 10


def test_each_shift_begins_at_its_own_origin():
    shifts = offer("van", shift_id="am", latest_arrival=400), offer("van", 8, shift_id="pm", earliest_departure=2000)
    log = [*shifts, RIDE[1], request("bob", 9, 10, earliest_pickup=2000)]
    day = Day(log, {30: plan(("+ann", 1, 90), ("-ann", 5, 330), ("+bob", 9, 2060), ("-bob", 10, 2120))})
    assert day.times() == [90, 330, 2060, 2120]
    assert not [time for time in day.times("driver_location") if 400 < time < 2000]


@pytest.mark.parametrize(("script", "arrival"), [({30: ANN}, 510), ({}, 1850)])
def test_a_commuter_drives_on_after_its_riders_or_as_late_as_is_safe(script, arrival):
    day = Day([offer("van", 0, 8, latest_arrival=2000), RIDE[1]], script)
    assert day.times("driver_offline") == [arrival]
    assert day.truth.vehicle_km == 8


def test_a_plan_replaces_advice_from_where_the_car_has_got_to():
    move = Reposition(**HEAD, start=START, lat=0, lon=point(-9).lon, eta=T0)
    assert Day(RIDE, {30: [move], 150: ANN}).times() == [330, 570]


def test_a_driver_delivers_whom_the_plan_has_forgotten_and_picks_nobody_up_twice():
    day = Day(RIDE, {30: ANN, 120: ANN, 180: plan(), 360: ANN}, lost_taps=1)
    assert day.times() == []
    assert (day.truth.endings, day.truth.vehicle_km) == ({"kept": 1}, 5)


def test_late_taps_come_within_two_minutes():
    picked_up, dropped_off = Day(RIDE, {30: ANN}, late_taps=1).times()
    assert 90 < picked_up <= 210
    assert 330 < dropped_off <= 450


def test_a_no_show_is_reported_after_a_minute_and_is_no_broken_promise():
    day = Day(RIDE, {30: ANN}, no_shows=1)
    assert day.times("no_show", "pickup") == [150]
    assert (day.truth.endings, day.truth.kept_share) == ({"no_show": 1}, None)


def test_a_declined_rider_is_stranded_unless_an_operator_insists():
    day = Day(RIDE, {30: ANN, 60: ANN}, declines=1)
    assert (day.times("decline", "pickup"), day.truth.stranded) == ([40], 1)
    order = event("assign", 50, rider_id="ann", driver_id="van")
    assert Day([*RIDE, order], {30: ANN, 60: ANN}, declines=1).truth.promises_kept == 1


@pytest.mark.parametrize(("answered", "ending"), [(30, "kept"), (120, "gave_up")])
def test_a_rider_without_an_answer_gives_up(answered, ending):
    day = Day(RIDE, {answered: ANN}, patience=61)
    assert day.truth.endings == {ending: 1}
    assert len(day.times("ride_cancel")) == (ending == "gave_up")


@pytest.mark.parametrize("wish", [{"seats": 3}, {"load": {"wheelchair": 1}}, {"shared": False}])
def test_a_pickup_without_room_is_not_made(wish):
    log = [offer("van", capacity={"wheelchair": 1}), request("ann", 1, 5, load={"wheelchair": 1})]
    stops = plan(("+ann", 1, 90), ("+bob", 2, 150), ("-ann", 5, 330), ("-bob", 5, 330))
    truth = Day([*log, request("bob", 2, 5, **wish)], {30: stops}).truth
    assert (truth.impossible_stops, truth.endings) == (1, {"kept": 1, "stranded": 1})


def test_a_car_that_breaks_down_stays_and_falls_silent():
    day = Day([*RIDE, offline("van", at=150, mode="breakdown")], {30: ANN})
    assert (day.truth.vehicle_km, day.truth.stranded) == (2, 1)
    assert max(day.times("driver_location")) <= 150


def test_a_change_counts_only_if_it_is_made():
    change = event("ride_change", 40, rider_id="ann", latest_arrival=200)
    yes = Assigned(**HEAD, rider_id="ann", pickup_eta=T0, dropoff_eta=T0, request_id=change.id)
    assert Day([*RIDE, change], {30: ANN}).truth.endings == {"kept": 1}
    assert Day([*RIDE, change], {30: ANN, 60: [yes]}).truth.endings == {"late": 1}
