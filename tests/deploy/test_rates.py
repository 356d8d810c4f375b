"""A region that answers exactly 60 requests a minute, drawn with the intervals that Grafana would use."""

import pytest

from stream_dera.engine.results import Answer, Step
from tests.support.prometheus import lines, program, tile
from tools.dashboards.preview.history import Shift, scrape, serving
from tools.dashboards.preview.towns import START, Day
from tools.dashboards.preview.viewer import Viewer

WINDOWS, SCRAPES = (1, 5, 30, 45, 60), (15, 60)
END, HANDOVER = START + 1500, START + 900
SHIFTS = {
    "steady": [Shift("a", START)],
    "move": [Shift("a", START), Shift("b", HANDOVER)],
    "restart": [Shift("a", START), Shift("a", HANDOVER)],
}
NEEDED = ("requests_total", "answers_total", "events_total", "rides_total", "overdue_riders")


def steady_day(window):
    closes = range(START + window, END + 60, window)
    answers = [Answer(1, True, 0, 1)] * window
    steps = [(second, Step(requests=1)) for second in range(START, END + 60)]
    return Day(END, steps=steps + [(close, Step(events=window, answers=answers)) for close in closes])


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    program("prometheus")
    days = {f"window-{window}": steady_day(window) for window in WINDOWS}
    samples = [
        sample
        for every in SCRAPES
        for name, shifts in SHIFTS.items()
        for sample in scrape(f"{name}-{every}", days, every, shifts)
        if sample.series.removeprefix("stream_dera_").startswith(NEEDED)
    ]
    with serving(samples, tmp_path_factory.mktemp("rates")) as server:
        yield server


def viewer_of(server, shifts, every, window, **choices):
    """It leaves out the minutes in which the first rates fill."""
    return Viewer(server, f"{shifts}-{every}", END, f"window-{window}", seconds=1080, **choices)


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("every", SCRAPES)
@pytest.mark.parametrize("shifts", SHIFTS)
def test_requests_and_answers_read_sixty_a_minute(server, shifts, every, window):
    """A worker that stops takes its unscraped counts with it, and an odd window is in a rate wholly or not at all."""
    seconds_off = (0 if 60 % window == 0 else window) + (0 if shifts == "steady" else max(every, window))
    viewer = viewer_of(server, shifts, every, window)
    drawn = lines(viewer, "quality", "Requests and answers a minute")
    for name in ("requests", "yes"):
        assert list(drawn[name].values()) == pytest.approx([60] * 37, rel=0.001 + seconds_off / 240)
    assert tile(viewer, "Do they get a car?", "Get a car")[0] == 1


@pytest.mark.parametrize("window", [1, 30, 60])
@pytest.mark.parametrize(("every", "setting"), [(15, 15), (60, 60), (60, 15)])
def test_grafanas_own_rate_interval_is_steady_even_if_the_data_source_is_not_told_the_scrape(
    server, every, setting, window
):
    viewer = viewer_of(server, "steady", every, window, scrape_setting=setting)
    assert list(lines(viewer, "health", "Events a second")["a"].values()) == pytest.approx([1] * 10)
