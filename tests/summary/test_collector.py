from stream_dera import replay_log
from stream_dera.engine.results import Answer, Miss, Step
from stream_dera.files.event_log import Entry
from stream_dera.model.records import End, Plan, PlannedBreak, Start, Stop
from stream_dera.replay.run import replay
from stream_dera.summary.collector import SummaryCollector
from stream_dera.summary.figures import Group
from tests.service.support import as_json
from tests.support.events import SETTINGS, T0, cancel, offer, request


def test_the_time_to_an_answer_includes_the_noes():
    log = as_json(offer("van"), request("ann"), request("far", 50, 51), request("gone", 60, 61), cancel("gone", at=5))
    result = replay_log(log, SETTINGS)
    summary = result.summary
    assert (summary.promised, summary.endings) == (1, {"kept": 1, "refused": 1, "gave_up": 1})
    assert summary.max_yes_or_no_s >= 570
    assert summary.mean_yes_or_no_s == (summary.mean_answer_s + summary.max_yes_or_no_s) / 2


def test_a_promise_counts_from_its_yes_even_if_no_car_was_ever_named():
    collector = SummaryCollector(SETTINGS)
    dropped = Miss(T0 + 300, "ann", T0, 1, (0, 10), (0, 10.1), "no_driver", "no_drivers", "stranded")
    collector.add_step("default", Step(answers=[Answer(1.5, True, T0, 1)], misses=[dropped]))
    summary = collector.run("").summary
    assert (summary.promised, summary.promises_broken, summary.kept_share, summary.mean_yes_or_no_s) == (1, 1, 0, 1.5)


def test_the_unserved_are_counted_by_place_length_and_the_time_of_their_booking():
    far = [request(f"far-{number}", 50, 50.5, earliest_pickup=7200, seats=9) for number in range(3)]
    run = replay([Entry(event, "") for event in (offer("van"), request("ann", 1, 4), *far)], SETTINGS)
    served, unserved = Group(1, 0), Group(3, 3)
    assert run.breakdown.by_time == {T0: served, T0 + 7200: unserved}
    assert run.breakdown.by_length == {0: unserved, 2: served}
    assert {area.middle[1] > 10.4: area.group for area in run.breakdown.by_place} == {False: served, True: unserved}


def test_cars_that_stand_far_from_a_refused_rider_count_as_idle():
    log = [offer("busy"), *(offer(f"idle-{number}", -90) for number in range(3)), request("ann", 1, 30)]
    summary = replay_log(as_json(*log, request("bob", 50, 51, at=200)), SETTINGS).summary
    assert summary.idle_share_at_refusals == 0.75


def test_cars_that_are_idle_now_are_not_blamed_for_refused_bookings():
    booked = [request(f"booked-{number}", 500, 501, earliest_pickup=3600) for number in range(2)]
    summary = replay_log(as_json(offer("van"), request("ann", 50, 51), *booked), SETTINGS).summary
    assert (summary.unassigned, summary.idle_share_at_refusals) == ({"no_driver": 3}, None)


def test_a_route_has_its_loads_breaks_depot_and_a_stop_that_was_made_early():
    collector = SummaryCollector(SETTINGS)
    collector.add_event(offer("van", depot=0, capacity={"wheelchair": 2}))
    collector.add_event(request("ann", load={"wheelchair": 1}))
    stops = Stop("pickup", "ann", 0, 10.01, T0 + 100), Stop("dropoff", "ann", 0, 10.05, T0 + 400)
    head = {"id": "1", "time": T0, "region": "default", "driver_id": "van", "version": 1, "qos": 0, "cost_km": 0}
    head |= {"breaks": (PlannedBreak(T0 + 400, T0 + 1000),), "end": End(0, 10, T0 + 1300)}
    plans = [
        Plan(**head, start=Start(0, 10, T0), stops=stops),
        Plan(**head, start=Start(0, 10.01, T0 + 80), stops=stops[1:]),
    ]
    collector.add_step("default", Step(records=plans))
    run = collector.run("")
    [route] = run.routes
    assert [stop.action for stop in route.stops] == ["start", "pickup", "dropoff", "break", "end"]
    assert (route.capacity, route.stops[1].load, route.stops[3].seconds) == ({"wheelchair": 2}, {"wheelchair": 1}, 600)
    assert [depot.place for depot in run.depots] == [(0, 10)]
