"""The first screen and the alerts in towns with one thing wrong, against what the towns' records and events say."""

import math
import subprocess
from collections import Counter, defaultdict
from dataclasses import dataclass

import pytest
import yaml

from stream_dera.engine.results import Step
from stream_dera.metrics.catalog import ANSWER_BUCKETS
from tests.support.prometheus import DEPLOY, lines, program, tile
from tools.dashboards.panels import BAD, GOOD, GREY
from tools.dashboards.preview.history import FIRST_SCRAPE, Shift, scrape, serving
from tools.dashboards.preview.towns import START, TOWNS, Day, run
from tools.dashboards.preview.viewer import Viewer, panels_of

CAUSES = {
    "supply": "If not, is it supply?",
    "traffic": "Is it traffic?",
    "search": "Is it the search?",
    "input": "Is it the input?",
}
VERDICTS = {
    "healthy": (None, set()),
    "answers-at-once": (None, set()),
    "no-drivers": ("supply", {"RidersUnserved", "AnswersSlow", "NoDrivers", "DriversShort"}),
    "too-few-cars": ("supply", {"RidersUnserved", "AnswersSlow", "DriversShort"}),
    "cars-never-move": ("traffic", {"RidersUnserved", "AnswersSlow", "RidersNotPickedUp", "PromisesBroken"}),
    "jam": ("traffic", {"AnswersSlow", "RidersUnserved"}),
    "backlog": ("input", set()),
    "riders-give-up": ("search", {"AnswersSlow"}),
}
NEAR_THEIR_LIMITS = {"jam": "StreamDera(PromisesBroken|RidersNotPickedUp)"}
"""They would be right to fire, but whether they do within the day hangs on a few riders."""
each_town = pytest.mark.parametrize("town", TOWNS)


@dataclass
class Rider:
    request: object
    answered: float = math.inf
    promised: bool = False
    picked_up: float = math.inf
    ended: float = math.inf
    outcome: str | None = None


def riders_of(day):
    """From what went in and came out alone."""
    riders = {event.rider_id: Rider(event) for event in day.events if event.type == "ride_request"}
    for each in sorted([*day.events, *day.records], key=lambda each: each.time):
        rider = riders.get(getattr(each, "rider_id", None))
        if rider is None or rider.outcome:
            continue
        if each.type in ("accepted", "assigned"):
            rider.answered, rider.promised = min(rider.answered, each.time), True
        elif each.type == "pickup":
            rider.picked_up = each.time
        elif each.type == "dropoff":
            late = max(rider.picked_up - rider.request.latest_pickup, each.time - rider.request.latest_arrival)
            rider.ended, rider.outcome = each.time, "kept" if late <= 60 else "late"
        elif each.type == "unassigned" and each.detail == "no_show":
            rider.ended, rider.outcome = each.time, "no_show"
        elif each.type == "unassigned":
            rider.ended = each.time
            rider.outcome = "stranded" if rider.promised else "gave_up" if each.reason == "cancelled" else "refused"
            if rider.outcome == "refused":
                rider.answered = each.time
    return list(riders.values())


def share(part, whole):
    return pytest.approx(max(0, part) / whole, abs=0.025) if whole else None


@pytest.fixture(scope="module")
def days():
    return {name: run(town) for name, town in TOWNS.items()}


@pytest.fixture(scope="module")
def scraped(days):
    return {name: scrape("stream-dera", {"town": day}) for name, day in days.items()}


@pytest.fixture(scope="module")
def server(days, scraped, tmp_path_factory):
    program("prometheus")
    samples = [
        sample._replace(series=sample.series.replace('job="stream-dera"', f'job="{name}"'))
        for name, own in scraped.items()
        for sample in own
    ]
    samples += scrape("moved", {"town": days["cars-never-move"]}, 60, [Shift("a", 0), Shift("b", START + 2400)])
    idle = Day(days["healthy"].end, steps=[(START, Step(events=1))])
    samples += scrape("several", {"idle": idle} | {name: days[name] for name in ("healthy", "no-drivers", "jam")}, 60)
    with serving(samples, tmp_path_factory.mktemp("towns")) as server:
        yield server


def at_the_end(server, job, day):
    """Just after the last scrape."""
    return Viewer(server, job, day.end + FIRST_SCRAPE - START + 1)


@pytest.mark.parametrize(("job", "town"), [*((town, town) for town in TOWNS), ("moved", "cars-never-move")])
def test_the_tiles_agree_with_the_records_of_the_last_ten_minutes(server, days, job, town):
    day, viewer = days[town], at_the_end(server, job, days[town])
    riders, since = riders_of(day), viewer.time - 601
    ended = Counter(rider.outcome for rider in riders if since < rider.ended <= day.end)
    answered = [rider for rider in riders if since < rider.answered <= day.end]
    asked, promises = len(answered) + ended["gave_up"], ended["kept"] + ended["late"] + ended["stranded"]
    waiting = [rider for rider in riders if rider.promised and not rider.outcome and rider.picked_up == math.inf]
    overdue = sum(day.end > rider.request.latest_pickup + 60 for rider in waiting)
    no_car_came = ended["stranded"] + overdue
    expected = {
        ("Are riders answered quickly?", "Gave up first"): share(ended["gave_up"], asked),
        ("Do they get a car?", "Get a car"): share(sum(rider.promised for rider in answered) - no_car_came, asked),
        ("Do they get a car?", "Told no"): share(ended["refused"], asked),
        ("Are promises kept?", "Kept"): share(ended["kept"], promises),
        ("Are promises kept?", "Not picked up"): share(no_car_came, promises + overdue),
        ("If not, is it supply?", "Drivers"): TOWNS[town].cars,
    }
    assert {place: tile(viewer, *place)[0] for place in expected} == expected

    waits = sorted(rider.answered - rider.request.time for rider in answered)
    near_p90 = waits[math.floor(0.88 * len(waits))], waits[math.floor(0.92 * len(waits))]
    below = max(bound for bound in (-1, *ANSWER_BUCKETS) if bound < near_p90[0])
    above = min(bound for bound in ANSWER_BUCKETS if bound >= near_p90[1])
    assert below <= tile(viewer, "Are riders answered quickly?", "9 in 10 within")[0] <= above


@each_town
def test_each_request_that_ended_is_counted_once_by_what_became_of_it(server, days, town):
    viewer = at_the_end(server, town, days[town])
    found = server.api("query", query=f'stream_dera_rides_total{{job="{town}"}} > 0', time=viewer.time)["result"]
    counted = {series["metric"]["outcome"]: float(series["value"][1]) for series in found}
    assert counted == Counter(rider.outcome for rider in riders_of(days[town]) if rider.outcome)


@each_town
def test_the_first_screen_names_the_cause(server, days, town):
    viewer, cause = at_the_end(server, town, days[town]), VERDICTS[town][0]
    names = [
        (panel["title"], target["legendFormat"]) for panel in panels_of("quality")[:8] for target in panel["targets"]
    ]
    colours = {tile(viewer, *name)[1] for name in names}
    if cause is None:
        assert colours == {GOOD, GREY}
        return
    let_down = {name: tile(viewer, title, "Let down") for name, title in CAUSES.items()}
    worst, colour = let_down.pop(cause)
    assert colour != GOOD
    assert worst > 1.2 * max(value for value, _ in let_down.values())


@each_town
def test_which_alerts_fire(scraped, days, town, tmp_path):
    values = defaultdict(dict)
    for sample in scraped[town]:
        values[sample.series][sample.time] = repr(sample.value)
    times = sorted({sample.time for sample in scraped[town]})
    firing = f'ALERTS{{alertstate="firing", alertname!~"{NEAR_THEIR_LIMITS.get(town, "")}"}}'
    check = {
        "expr": f"group by (alertname) (max_over_time({firing}[1h]))",
        "eval_time": f"{days[town].end - START}s",
        "exp_samples": [{"labels": f'{{alertname="StreamDera{name}"}}', "value": 1} for name in VERDICTS[town][1]],
    }
    series = [{"series": name, "values": " ".join(at.get(time, "_") for time in times)} for name, at in values.items()]
    test = {"interval": "15s", "input_series": series, "promql_expr_test": [check]}
    files = [str(DEPLOY / "prometheus" / name) for name in ("recording.yml", "alerts.yml")]
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"rule_files": files, "tests": [test]}))
    ran = subprocess.run([program("promtool"), "test", "rules", tmp_path / "test.yml"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr


def test_without_drivers_the_bound_on_qos_is_zero(server, days):
    viewer = at_the_end(server, "no-drivers", days["no-drivers"])
    assert not any(lines(viewer, "quality", "QoS of a search, and its bounds").get("bound", {}).values())
    assert tile(viewer, "How good are the matches?", "QoS of its bound") == (None, GREY)


def test_cars_that_never_move_are_told_from_a_jam(server, days):
    stuck, jam = (at_the_end(server, town, days[town]) for town in ("cars-never-move", "jam"))
    assert [tile(viewer, CAUSES["traffic"], "Stalled")[1] for viewer in (stuck, jam)] == [BAD, GOOD]
    assert tile(jam, CAUSES["traffic"], "Speed")[0] == pytest.approx(TOWNS["jam"].speed, abs=0.1)
    assert "not_moving" in lines(stuck, "quality", "Released, by detail, a minute")


def test_the_table_is_sorted_by_a_column_that_every_region_has_so_an_idle_one_comes_last(server, days):
    (panel,) = [panel for panel in panels_of("quality") if panel["type"] == "table"]
    (order,) = panel["options"]["sortBy"]
    columns = {title: name for name, title in panel["transformations"][1]["options"]["renameByName"].items()}
    cells = {
        series.labels["region"]: series.points[0][1]
        for series in at_the_end(server, "several", days["healthy"]).data(panel)
        if f"Value #{series.ref_id}" == columns[order["displayName"]]
    }
    assert sorted(cells, key=cells.get, reverse=order["desc"])[:2] == ["no-drivers", "jam"]
    assert cells["idle"] == 0
