"""What only a real scrape shows: a counter's first rise, a clash of labels, and faults on the first screen."""

from contextlib import ExitStack

import pytest

from stream_dera.engine.results import Answer, Step
from stream_dera.metrics.recorder import Metrics
from stream_dera.service.http import Address, serving_in_thread
from tests.support.prometheus import Prometheus, lines, program, read_yaml, tile
from tools.dashboards.panels import BAD, GOOD
from tools.dashboards.preview.history import Sample, serving
from tools.dashboards.preview.towns import START
from tools.dashboards.preview.viewer import Viewer, panels_of

BACKLOG = Step(events=240, answers=[Answer(1, True, 0, 1)] * 40 + [Answer(600, False, 0, 1)] * 200)
CLOUD = {"region": "eu-west-1"}


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """Workers whose targets have a label `region`, scraped as shipped and without `honor_labels`."""
    with ExitStack() as stack:
        pairs = []
        for options in ({}, {"honor_labels": False}):
            metrics = Metrics()
            metrics.observe("lima", BACKLOG)
            address = str(stack.enter_context(serving_in_thread(Address("127.0.0.1", 0), metrics)))
            server = Prometheus(tmp_path_factory.mktemp("faults"), "stream-dera", address, labels=CLOUD, **options)
            pairs.append((metrics, stack.enter_context(server)))
        for _, server in pairs:
            server.wait_until_scraped()
            server.wait_for(lambda server=server: server.query("count_over_time(up[1m]) > 2"), "more scrapes")
        yield pairs


def faults_shown(server):
    viewer = server.viewer()
    titles = [panel["title"] for panel in panels_of("health") if panel["type"] == "stat"]
    return {title for title in titles if any(lines(viewer, "health", title)[title].values())} - {"Consumer lag"}


def test_a_backlog_that_is_answered_before_the_first_scrape_is_counted(watched):
    _, server = watched[0]
    assert tile(server.viewer(), "Do they get a car?", "Get a car") == (pytest.approx(40 / 240), BAD)


def test_the_shipped_configurations_keep_the_workers_regions(watched):
    _, server = watched[0]
    assert [labels["region"] for labels, _ in server.query("stream_dera_events_total")] == ["lima"]
    for file in ("prometheus.yml", "prometheus.compose.yml"):
        assert all(job["honor_labels"] for job in read_yaml(f"prometheus/{file}")["scrape_configs"])


def test_another_configuration_that_renames_them_is_a_fault_and_an_alert(watched):
    _, server = watched[1]
    assert faults_shown(server) == {"Renamed regions"}
    server.wait_for(lambda: server.query('ALERTS{alertname="StreamDeraRegionsRenamed"}'), "the alert")


def test_each_fault_is_counted_on_the_first_screen_and_named_on_the_other_dashboard(watched):
    metrics, server = watched[0]
    assert tile(server.viewer(), "Is it the input?", "Faults") == (0, GOOD)
    metrics.count_dead_letters()
    metrics.count_router_error()
    metrics.observe_transaction("aborted", 1)
    metrics.observe_restore("failed", 1)
    metrics.set_partitions(active=0, restoring=0, stopped=1)
    metrics.set_unsafe_topics(3)
    metrics.set_rival_groups(2)
    server.wait_for(lambda: server.query("min_over_time(stream_dera_rival_groups[2s]) > 0"), "further scrapes")
    counted = {"Dead letters", "Router errors", "Failed transactions", "Failed restores"}
    assert faults_shown(server) == counted | {"Stopped partitions", "Unsafe topics", "Rival groups"}
    assert tile(server.viewer(), "Is it the input?", "Faults") == (7, BAD)


def test_a_few_messages_that_wait_while_no_event_is_taken_are_a_fault(tmp_path):
    """As behind a producer's open transaction, which opens here at minute five."""
    target, samples = '{job="held",instance="a"}', []
    for second in range(0, 600, 15):
        values = {"up": 1, "stream_dera_ready": 1, "stream_dera_consumer_lag_messages": 3}
        values["stream_dera_events_total"] = min(second, 300)
        samples += [Sample(name + target, START + second, value) for name, value in values.items()]
    program("prometheus")
    with serving(samples, tmp_path) as server:
        faults = [tile(Viewer(server, "held", START + at), "Is it the input?", "Faults")[0] for at in (300, 480, 1200)]
    # At the last, Prometheus knows of no worker.
    assert faults == [0, 1, 1]
