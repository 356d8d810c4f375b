from stream_dera.engine.results import Answer, Step, WindowResult
from stream_dera.metrics import first_scrapes
from stream_dera.metrics.recorder import Metrics
from tests.support.prometheus import Exposition

STEP = Step(requests=5, answers=[Answer(3, True, 0, 1)], windows=[WindowResult(time=0, drivers=7)])


def started():
    metrics = Metrics()
    metrics.count_dead_letters(2)
    metrics.observe("lima", STEP)
    return metrics


def figures(metrics, scraper):
    seen = Exposition(metrics.render(scraper).decode())
    return [seen.values(name) for name in ("dead_letters_total", "requests_total", "answer_seconds_count", "drivers")]


def test_each_scraper_sees_new_counters_at_zero_once_and_gauges_as_they_are():
    metrics = started()
    for scraper in ("one", "another"):
        assert figures(metrics, scraper) == [[0], [0], [0], [7]]
        assert figures(metrics, scraper) == [[2], [5], [1], [7]]


def test_any_other_reader_sees_the_counts_at_once():
    assert figures(started(), None) == [[2], [5], [1], [7]]


def test_a_region_that_comes_or_comes_back_starts_at_zero_and_the_others_carry_on():
    metrics = started()
    metrics.render("one")
    for _ in range(2):
        metrics.observe("oslo", STEP)
        assert figures(metrics, "one")[1] == [5, 0]
        assert figures(metrics, "one")[1] == [5, 5]
        metrics.retire("oslo")


def test_a_prometheus_that_moves_does_not_take_old_totals_for_a_rise(monkeypatch):
    metrics = started()
    monkeypatch.setattr(first_scrapes, "NEW_FOR_SECONDS", -1)
    assert figures(metrics, "new address") == [[2], [5], [1], [7]]
