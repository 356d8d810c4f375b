from dataclasses import replace
from typing import get_args

import pytest

from stream_dera.model.records import UnassignedDetail
from stream_dera.report import wording
from stream_dera.report.findings import findings, next_command
from stream_dera.report.obstacles import obstacles
from stream_dera.summary.figures import Report
from tests.report.figures import run_serving


def answers(*runs):
    return {found.question: found.answer.replace(wording.NBSP, " ") for found in findings(Report("trips.csv", runs))}


def test_the_smallest_sufficient_fleet_comes_first_then_the_shortest_hold_that_does_as_well():
    served = {1000: (1000, 1000, 1000), 200: (600, 650, 660), 400: (930, 957, 960)}
    runs = [
        run_serving(served[fleet][at], f"hold={hold} fleet={fleet}")
        for at, hold in enumerate((0, 60, 300))
        for fleet in served
    ]
    assert list(answers(*runs).items()) == [("How many cars?", "400"), ("How long a hold?", "60 s")]


@pytest.mark.parametrize(("served", "km", "hold"), [(950, 101, "0 s"), (950, 107, "60 s"), (949, 100, "60 s")])
def test_a_shorter_hold_must_not_cost_kilometres_or_the_goal(served, km, hold):
    runs = run_serving(served, "hold=0", vehicle_km=km), run_serving(952, "hold=60", vehicle_km=100)
    assert answers(*runs) == {"How long a hold?": hold}


def test_no_fleet_is_called_enough_when_none_is():
    assert answers(run_serving(500, "fleet=5"), run_serving(949, "fleet=9", drivers=9)) == {
        "How many cars?": "9 are too few"
    }


def test_other_settings_go_to_the_run_that_serves_most():
    runs = run_serving(700, "cold=true solver=dera"), run_serving(701, "cold=false solver=dera")
    assert answers(*runs) == {"Warm or cold?": "warm"}
    assert answers(run_serving(700, "old"), run_serving(800, "new")) == {"Which run?": "new"}


@pytest.mark.parametrize(
    ("run", "answer"),
    [
        (run_serving(950), "10 are enough"),
        (run_serving(0), "10 are too few"),
        (run_serving(500, unassigned={"unroutable": 490, "no_driver": 10}), "Cars are not what is missing"),
    ],
)
def test_one_run_blames_the_fleet_only_for_riders_who_found_no_driver(run, answer):
    assert answers(run)["How many cars?"] == answer


IDLE = {
    "drivers": 300,
    "unassigned": {"no_driver": 595, "party_too_large": 45},
    "unassigned_details": {"no_car_near": 595, "party_too_large": 45},
    "idle_share_at_refusals": 0.83,
}


@pytest.mark.parametrize("others", [[], [run_serving(200, "fleet=100", drivers=100)]])
def test_more_cars_are_not_advised_while_most_stand_idle(others):
    cars = findings(Report("trips.csv", [*others, run_serving(360, "fleet=300", **IDLE)]))[0]
    assert (cars.answer, cars.chosen) == ("Cars stand idle in the wrong places", None)
    assert [obstacle.riders for obstacle in cars.obstacles] == [595, 45]
    assert "--reposition" in cars.obstacles[0].remedy
    assert "--fleet-seats" in cars.obstacles[1].remedy


def test_moving_idle_cars_is_proposed_only_if_they_were_not_moved():
    run = run_serving(360, **IDLE)
    assert "--vary reposition=false,true" in next_command(Report("trips.csv", [run]))
    assert "--reposition" not in obstacles(run.with_settings(reposition=True))[0].remedy


@pytest.mark.parametrize("detail", get_args(UnassignedDetail))
def test_every_cause_has_words_and_every_refusal_a_remedy(detail):
    found = obstacles(run_serving(900, unassigned_details={detail: 100}))
    assert wording.DETAILS[detail]
    assert sum(obstacle.riders for obstacle in found) == 100 * (
        detail not in ("by_rider", "no_show", "next_ride_asked")
    )


def test_a_speed_is_never_recommended_and_the_fleet_is_chosen_for_the_worst():
    served = {(15, 100): 740, (15, 200): 960, (30, 100): 980, (30, 200): 1000}
    runs = [run_serving(riders, f"fleet={cars} speed_kmh={speed}") for (speed, cars), riders in served.items()]
    speed, cars = findings(Report("trips.csv", runs))
    assert (speed.question, speed.chosen) == ("How much hangs on speed-kmh?", None)
    assert "assumption" in speed.reason
    assert cars.chosen is runs[1]


def test_a_setting_cannot_win_by_promising_what_it_does_not_keep():
    bold = run_serving(900, "on_time=0.6", travel="reported", promises_kept=600)
    careful = run_serving(800, "on_time=0.95", travel="reported", promises_kept=760)
    assert answers(bold, careful) == {"Which on-time?": "0.95"}


def test_a_window_shorter_than_its_solve_time_is_pointed_out():
    assert answers(run_serving(900, solve_p99_seconds=31))["What window?"] == "30 s is too short"


def test_the_next_command_is_quoted_and_sizes_only_a_fleet_that_was_added():
    run = run_serving(500, drivers=100)
    assert next_command(Report("my trips.csv", [run])).startswith("stream-dera size 'my trips.csv' --served 0.95")
    assert "--vary window" in next_command(Report("log.jsonl", [replace(run, settings={"window": 30, "hold": 0})]))


def test_figures_are_written_for_people():
    assert [wording.percent(share) for share in (0, 0.9999, 1)] == ["0.0%", "99.9%", "100%"]
    written = [wording.duration(seconds).replace(wording.NBSP, " ") for seconds in (0, 0.0042, 0.25, 45, 1230, 7200)]
    assert written == ["0 s", "4.2 ms", "250 ms", "45 s", "20.5 min", "2.0 h"]
