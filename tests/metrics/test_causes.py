from typing import get_args

import pytest

from stream_dera.engine.results import Miss, Step, WindowResult
from stream_dera.metrics.causes import CAUSE_OF_DETAIL
from stream_dera.metrics.recorder import Metrics
from stream_dera.model.records import UnassignedDetail
from stream_dera.solver.problem import SearchReport
from tests.support.prometheus import Exposition


def window(time=990, drivers=10, **facts):
    return WindowResult(time=time, drivers=drivers, **facts)


def causes(ending, detail, windows, *, time=1000, requested=970):
    metrics = Metrics()
    miss = Miss(time, "r", requested, 1, (0, 0), (0, 1), "no_driver", detail, ending)
    metrics.observe("lima", Step(windows=windows, misses=[miss]))
    samples = Exposition(metrics.render().decode()).samples
    return {each.labels["cause"]: each.value for each in samples if "cause" in each.labels and each.value > 1e-9}


def test_every_refusal_has_a_cause():
    assert set(get_args(UnassignedDetail)) - CAUSE_OF_DETAIL.keys() == {"by_rider", "no_show", "next_ride_asked"}


@pytest.mark.parametrize(
    ("ending", "detail", "windows", "expected"),
    [
        ("refused", "no_drivers", [], {"supply": 1}),
        ("refused", "margin", [window()], {"traffic": 1}),
        ("refused", "service_down", [window()], {"input": 1}),
        ("refused", "given_to_other_riders", [window(search=SearchReport())], {"supply": 1}),
        ("refused", "given_to_other_riders", [window(search=SearchReport(cut_short=True))], {"search": 1}),
        ("refused", "no_car_near", [window(search=SearchReport(cut_short=True))], {"supply": 1}),
        ("refused", "no_car_near", [window(stalled_drivers=5)], {"supply": 0.5, "traffic": 0.5}),
        ("stranded", "cars_full", [window()], {"traffic": 1}),
        ("stranded", "by_rider", [window()], {"traffic": 1}),
        ("stranded", "no_drivers", [window(drivers=0)], {"supply": 1}),
        ("gave_up", "by_rider", [window(waiting_riders=4, provisional_riders=3)], {"search": 0.75, "supply": 0.25}),
        ("gave_up", "by_rider", [window(960)], {"search": 1}),
        ("gave_up", "by_rider", [window(960, drivers=0)], {"supply": 1}),
        ("gave_up", "by_rider", [window(waiting_riders=4), window(1020)], {"supply": 1}),
        ("cancelled", "by_rider", [window()], {}),
        ("no_show", "no_show", [window()], {}),
    ],
)
def test_a_miss_is_put_down_to_its_cause(ending, detail, windows, expected):
    assert causes(ending, detail, windows) == expected


def test_giving_up_while_no_window_closes_is_put_down_to_the_input():
    assert causes("gave_up", "by_rider", [window(0)], requested=500) == {"input": 1}


def test_full_cars_are_put_down_to_a_sudden_jam_but_not_to_streets_that_are_always_slow():
    jam = [window(980, speed_ratio=0.8), window(990, speed_ratio=0.2)]
    assert causes("refused", "cars_full", jam) == pytest.approx({"supply": 0.25, "traffic": 0.75}, abs=0.01)
    assert causes("refused", "impossible_deadline", jam) == pytest.approx({"input": 0.25, "traffic": 0.75}, abs=0.01)
    assert causes("refused", "party_too_large", jam) == {"supply": 1}
    next_day = [*jam, window(90_000, speed_ratio=0.2)]
    assert causes("refused", "cars_full", next_day, time=90_000) == pytest.approx({"supply": 1})
