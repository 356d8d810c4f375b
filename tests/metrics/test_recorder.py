import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from stream_dera.engine.results import Answer, Match, Miss, Step, Trip, WindowResult
from stream_dera.metrics.recorder import Metrics
from stream_dera.model.records import Accepted, Assigned, ChangeRefused, Eta, Quote, Released, Unassigned
from stream_dera.solver.problem import SearchReport
from tests.support.prometheus import Exposition, program

SEARCH = SearchReport(qos=7, cost_km=12.5, qos_upper=12, qos_bound=9, start_qos=5, generations=40, carried_share=0.75)
RIDE = (
    {"time": 30, "rider_id": "r", "requested": 0, "seats": 2, "origin": (0, 0), "destination": (0, 1)}
    | {"driver_id": "d", "pickup": 200, "dropoff": 600, "answer_seconds": 30, "wait_seconds": 200}
    | {"ride_km": 4, "direct_seconds": 300, "direct_km": 3, "cost_km": 5, "over_tolerance": False}
)
RECORD = {"id": "1", "time": 0, "region": "lima", "rider_id": "r"}
QUOTE = {"id": "1", "time": 0, "region": "lima", "request_id": "e"}


def window(**facts):
    return Step(windows=[WindowResult(time=0, **facts)])


def busy_step():
    step = window(
        search=SEARCH,
        solve_seconds=0.2,
        waiting_riders=6,
        drivers=5,
        free_drivers=2,
        cost_km=3,
        rider_penalties=1,
        empty_km=4,
        reposition_km=1.5,
        speed_ratio=0.6,
        margin_seconds=90,
        scarcity=0.25,
        accepted_riders=3,
        overdue_riders=4,
        silent_drivers=1,
        reported_stops=5,
        inferred_stops=2,
    )
    step.events, step.requests, step.late, step.repeated = 10, 4, 2, 1
    step.matches, step.trips = [Match(**RIDE)], [Trip(**RIDE, eta_error_seconds=25)]
    step.answers = [Answer(0.8, True, 0, 2), Answer(600, False, 0, 1)]
    step.records = [
        Accepted(**RECORD, pickup_eta=1, dropoff_eta=2, pickup_by=3, dropoff_by=4),
        Eta(**RECORD, dropoff_eta=2, at_risk=True),
        ChangeRefused(**RECORD, request_id="e", reason="no_driver", detail="cars_full"),
        Quote(**QUOTE, available=True),
        Quote(**QUOTE, available=False, reason="no_driver", detail="cars_full"),
        Quote(**QUOTE, available=False, reason="no_driver", detail="too_many_quotes"),
        Assigned(**RECORD, driver_id="d", pickup_eta=1, dropoff_eta=2),
        Released(**RECORD, driver_id="d", reason="declined", detail="declined"),
        Unassigned(**RECORD, reason="no_driver", detail="cars_full"),
    ]
    return step


def read(metrics):
    return Exposition(metrics.render().decode())


@pytest.mark.parametrize(
    ("name", "labels", "expected"),
    [
        ("events_total", {}, 20),
        ("requests_total", {}, 8),
        ("late_events_total", {}, 4),
        ("repeated_events_total", {}, 2),
        ("assigned_total", {}, 2),
        ("released_total", {"reason": "declined"}, 2),
        ("unassigned_total", {"reason": "no_driver"}, 2),
        ("released_details_total", {"detail": "declined"}, 2),
        ("unassigned_details_total", {"detail": "cars_full"}, 2),
        ("promises_total", {"outcome": "kept"}, 2),
        ("eta_error_seconds_sum", {}, 50),
        ("empty_meters_total", {}, 8000),
        ("reposition_meters_total", {}, 3000),
        ("learned_speed_ratio", {}, 0.6),
        ("margin_seconds", {}, 90),
        ("scarcity_ratio", {}, 0.25),
        ("assigned_seats_total", {}, 4),
        ("tolerance_penalties_total", {"party": "rider"}, 2),
        ("assigned_cost_meters_total", {}, 6000),
        ("wait_seconds_sum", {}, 400),
        ("answer_seconds_sum", {}, 1201.6),
        ("answer_seconds_bucket", {"le": "1.0"}, 2),
        ("answers_total", {"answer": "yes"}, 2),
        ("answers_total", {"answer": "no"}, 2),
        ("rides_total", {"outcome": "kept"}, 2),
        ("accepted_total", {}, 2),
        ("etas_total", {"at_risk": "true"}, 2),
        ("changes_refused_total", {}, 2),
        ("quotes_total", {"outcome": "available"}, 2),
        ("quotes_total", {"outcome": "unavailable"}, 2),
        ("quotes_total", {"outcome": "shed"}, 2),
        ("stops_total", {"source": "reported"}, 10),
        ("stops_total", {"source": "inferred"}, 4),
        ("accepted_riders", {}, 3),
        ("overdue_riders", {}, 4),
        ("silent_drivers", {}, 1),
        ("detour_seconds_sum", {}, 200),
        ("solve_seconds_sum", {}, 0.4),
        ("search_qos_points_total", {}, 14),
        ("search_qos_bound_points_total", {}, 18),
        ("search_qos_upper_points_total", {}, 24),
        ("search_gain_points_total", {}, 4),
        ("search_generations_total", {}, 80),
        ("search_carried_ratio_sum", {}, 1.5),
        ("qos_points", {}, 7),
        ("qos_bound_points", {}, 9),
        ("cost_meters", {}, 12_500),
        ("waiting_riders", {}, 6),
        ("free_drivers", {}, 2),
    ],
)
def test_over_two_steps_counters_add_up_and_gauges_show_the_last(name, labels, expected):
    metrics = Metrics()
    metrics.observe("lima", busy_step())
    metrics.observe("lima", busy_step())
    assert read(metrics).values(name, region="lima", **labels) == [expected]


def test_rare_outcomes_start_at_zero_so_that_their_first_shows_in_a_rate():
    metrics = Metrics()
    metrics.observe("lima", Step(events=1))
    assert read(metrics).values("unassigned_total", reason="unroutable") == [0]
    assert read(metrics).values("transactions_total", outcome="unknown") == [0]


def test_a_ride_that_was_given_up_and_then_made_ends_once():
    metrics = Metrics()
    metrics.observe("lima", Step(misses=[Miss(30, "r", 0, 1, (0, 0), (0, 1), "no_driver", "cars_full", "stranded")]))
    metrics.observe("lima", Step(trips=[Trip(**RIDE, kept=False, was_given_up=True)]))
    for name in ("rides_total", "promises_total", "riders_let_down_total"):
        assert sum(read(metrics).values(name)) == 1
    assert read(metrics).values("rides_total", outcome="stranded") == [1]


def test_no_series_of_a_region_appears_after_its_first_step():
    metrics = Metrics()

    def counters():
        kinds = [family for family in read(metrics).families if family.type != "gauge"]
        return [(sample.name, sample.labels) for family in kinds for sample in family.samples]

    metrics.observe("lima", Step())
    at_first = counters()
    metrics.observe("lima", busy_step())
    assert counters() == at_first


def test_the_last_search_holds_while_riders_wait_and_clears_when_none_do():
    metrics = Metrics()
    metrics.observe("lima", window(search=SEARCH, waiting_riders=3))
    metrics.observe("lima", window(waiting_riders=3))
    assert read(metrics).values("qos_upper_points") == [12]
    metrics.observe("lima", window())
    assert read(metrics).values("qos_upper_points") == [0]
    assert read(metrics).values("searches_total") == [1]


def test_a_promise_that_lowers_the_cost_does_not_break_the_counter():
    metrics = Metrics()
    metrics.observe("lima", window(cost_km=-0.5))
    assert read(metrics).values("assigned_cost_meters_total") == [0]


def test_a_forgotten_region_loses_every_gauge_and_keeps_its_counters():
    metrics = Metrics()
    for region in ("lima", "oslo"):
        metrics.observe(region, busy_step())
        metrics.set_clock_lag(region, 3)
        metrics.set_state_bytes(region, 100)
    metrics.forget("lima")
    metrics.forget("never seen")
    gauges = [sample for family in read(metrics).families if family.type == "gauge" for sample in family.samples]
    assert {sample.labels.get("region") for sample in gauges} == {None, "oslo"}
    assert read(metrics).values("assigned_total", region="lima") == [1]


def test_regions_past_the_cap_share_a_label_and_lose_nothing():
    metrics = Metrics(max_regions=2)
    for number in range(500):
        metrics.observe(f"region-{number}", busy_step())
        metrics.set_clock_lag(f"region-{number}", number)
    metrics.forget("region-499")
    seen = read(metrics)
    assert seen.labels("region") == {"region-0", "region-1", "(other)"}
    assert sum(seen.values("assigned_total")) == 500
    assert seen.values("waiting_riders", region="(other)") == [497 * 6]
    assert seen.values("clock_lag_seconds", region="(other)") == [498]
    assert seen.values("unlabelled_regions") == [497]


def test_regions_that_come_and_go_cannot_pass_the_cap():
    metrics = Metrics(max_regions=2)
    for number in range(10):
        metrics.observe(f"region-{number}", busy_step())
        metrics.forget(f"region-{number}")
    assert len(read(metrics).labels("region")) == 3


def test_a_retired_region_loses_every_series_and_frees_its_label():
    metrics = Metrics(max_regions=1)
    metrics.observe("lima", busy_step())
    metrics.retire("lima")
    metrics.retire("never seen")
    assert read(metrics).labels("region") == set()
    for region in ("oslo", "lima"):
        metrics.observe(region, busy_step())
        assert read(metrics).labels("region") == {region}
        assert read(metrics).values("assigned_total") == [1]
        metrics.retire(region)


@pytest.mark.parametrize(("region", "most"), [("lima", 0), ("(other)", 1)])
def test_retiring_a_region_leaves_the_counters_that_it_shared(region, most):
    metrics = Metrics(max_regions=most)
    metrics.observe(region, busy_step())
    metrics.retire(region)
    assert read(metrics).values("assigned_total", region="(other)") == [1]


def test_two_services_in_one_process_do_not_share_metrics():
    first, second = Metrics(), Metrics()
    first.count_dead_letters(3)
    assert (read(first).values("dead_letters_total"), read(second).values("dead_letters_total")) == ([3], [0])


def test_scrapes_and_steps_may_run_at_once():
    metrics = Metrics(max_regions=5)
    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(metrics.observe, f"region-{number % 50}", busy_step()) for number in range(400)]
        jobs += [pool.submit(metrics.render) for _ in range(5)]
    assert [job.exception() for job in jobs] == [None] * len(jobs)
    assert sum(read(metrics).values("assigned_total")) == 400


@pytest.mark.parametrize("region", ["São Paulo 東京", 'a"} 1\nforged_metric{x="', "back\\slash"])
def test_a_region_name_stays_text_and_promtool_passes_the_metrics(region):
    metrics = Metrics()
    metrics.observe(region, busy_step())
    assert read(metrics).labels("region") == {region}
    lint = subprocess.run([program("promtool"), "check", "metrics"], input=metrics.render(), capture_output=True)
    assert (lint.returncode, lint.stderr) == (0, b"")
