"""The real service and a paced replay, each scraped by a real Prometheus and asked what the dashboards ask."""

import asyncio
import contextlib
import math
import re
import subprocess
import time
from collections import Counter

import pytest
from aiokafka import AIOKafkaProducer

from stream_dera.generator.events import Traffic, generate, write_log
from tests.support.prometheus import Prometheus, program, rules_of, tile
from tools.cluster import STREAM_DERA, Deployment, Process, Worker, free_port
from tools.dashboards.panels import BAD, GOOD, GREY
from tools.dashboards.preview.viewer import panels_of, read_dashboard

# So small and fast a city that whole rides fit in a few seconds of real time.
QUICK_CITY = Traffic(fleet=6, rate=400, duration=6, radius_km=0.3, slack=4, speed_kmh=1000, cities=2, seed=1)
REGIONS = {event["region"] for event in generate(QUICK_CITY)}
NEEDS_TROUBLE = "Released, by detail, a minute"
"""It leaves out lines at zero. The cars that never move fill it, in the tests by scenario."""
QUICK_FLAGS = ("--window", "0.5", "--hold", "1", "--speed-kmh", "1000", "--partitions", "2")


def queries_without_data(prometheus, *dashboards):
    """A query whose legend names a label has data only if its series carry that label."""
    return [
        f"{panel['title']}: {target['expr']}"
        for dashboard in dashboards
        for panel in panels_of(dashboard)
        for target in panel["targets"]
        if panel["title"] != NEEDS_TROUBLE
        and not any(
            math.isfinite(value) and labels.keys() >= set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
            for labels, value in prometheus.query(target["expr"])
        )
    ]


def settle(process, condition):
    """Wait for what the test then asserts, so that a failure shows the difference and not a time-out."""
    with contextlib.suppress(TimeoutError):
        process.wait_for(condition, "the figures to settle", 60)


@pytest.fixture(scope="module")
def live(broker, tmp_path_factory):
    folder, deployment = tmp_path_factory.mktemp("live"), Deployment(broker)
    write_log(QUICK_CITY, folder / "events.jsonl")
    with Worker(deployment, folder, *QUICK_FLAGS) as worker, Prometheus(folder, "stream-dera", worker.http) as server:
        worker.wait_until_ready()
        server.wait_until_scraped()
        # A rate needs a sample from before the traffic.
        ticks = [{"type": "tick", "id": "first", "time": time.time(), "region": region} for region in REGIONS]
        deployment.send([*ticks, b"not JSON", b"{}"])
        worker.wait_for(lambda: len(server.query("stream_dera_events_total")) == len(REGIONS), "the regions to show")
        subprocess.run([*STREAM_DERA, "feed", folder / "events.jsonl", *deployment.input_flags], check=True)
        far = {"origin": {"lat": 0, "lon": 0}, "destination": {"lat": 9, "lon": 0}, "latest_arrival": time.time() + 9}
        deployment.send([ticks[0] | far | {"type": "ride_request", "id": "no", "rider_id": "no", "time": time.time()}])
        yield deployment, worker, server


def test_every_query_of_every_panel_returns_data(live):
    _, worker, prometheus = live
    settle(worker, lambda: not queries_without_data(prometheus, "quality", "health"))
    assert queries_without_data(prometheus, "quality", "health") == []


def test_every_variable_has_values_to_choose_from(live):
    _, worker, prometheus = live
    choices = {}
    for variable in read_dashboard("health")["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        choices[variable["name"]] = {labels[label] for labels, _ in prometheus.query(series)}
    assert (choices["job"], choices["instance"]) == ({"stream-dera"}, {worker.http})
    assert choices["region"] >= REGIONS


def test_every_series_that_a_rule_or_panel_names_exists(live):
    """An alert on a misspelt name would pass its unit test and never fire."""
    _, worker, prometheus = live
    texts = [rule["expr"] for file in ("recording.yml", "alerts.yml") for rule in rules_of(file)]
    texts += [
        target["expr"] for name in ("quality", "health") for panel in panels_of(name) for target in panel["targets"]
    ]
    selectors = {found for text in texts for found in re.findall(r"[\w:]*stream_dera_[\w:]+(?:{.*?})?", text)}
    selectors |= {rule["record"] for rule in rules_of("recording.yml")}
    selectors = {selector.replace(', exported_region!=""', "") for selector in selectors}

    def unknown():
        return [selector for selector in selectors if not prometheus.query(f"last_over_time({selector}[1h])")]

    settle(worker, lambda: not unknown())
    assert unknown() == []
    assert {
        rule["health"] for group in prometheus.viewer().server.api("rules")["groups"] for rule in group["rules"]
    } == {"ok"}


async def fence(deployment):
    """As a new owner would, so that the worker's next commits fail and it has to do their work again."""
    for partition in range(2):
        async with AIOKafkaProducer(
            bootstrap_servers=deployment.broker, transactional_id=f"{deployment.name}-{partition}"
        ):
            pass


def test_counters_equal_the_published_records_even_after_a_failed_commit(live):
    deployment, worker, prometheus = live
    asyncio.run(fence(deployment))
    place, now = {"lat": 0, "lon": 0}, time.time()
    request = {"rider_id": "last", "origin": place, "destination": place, "latest_pickup": now + 1}
    deployment.send([{"type": "ride_request", "id": "last", "time": now, "region": "town"} | request])
    requests = 2 * 40 + 2
    counters = {"plan": "plans", "assigned": "assigned", "released": "released", "unassigned": "unassigned"}

    def published():
        return Counter((record["type"], record["region"], record.get("reason")) for record in deployment.records())

    def counted():
        return {
            (kind, labels["region"], labels.get("reason")): value
            for kind, name in counters.items()
            for labels, value in prometheus.query(f"stream_dera_{name}_total > 0")
        }

    settle(worker, lambda: ("unassigned", "town") in {key[:2] for key in counted()} and counted() == published())
    assert counted() == published()
    assert {kind for kind, _, _ in published()} >= {"plan", "assigned", "unassigned"}
    assert worker.metric("requests_total") == requests
    assert prometheus.query('stream_dera_transactions_total{outcome!="committed"} > 0')
    assert worker.metric("dead_letters_total") == len(deployment.records("dead-letters")) == 2


def test_promtool_passes_the_services_metrics(live):
    _, worker, _ = live
    text = worker.get("/metrics")[1]
    lint = subprocess.run([program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    assert (lint.returncode, lint.stderr) == (0, "")


def test_a_paced_replay_feeds_the_quality_dashboard_which_blames_a_shortage_on_supply(tmp_path):
    address, log = f"127.0.0.1:{free_port()}", tmp_path / "events.jsonl"
    write_log(Traffic(fleet=5, rate=6, duration=40_000, radius_km=5), log)
    command = [*STREAM_DERA, "replay", log, "--output", tmp_path / "out.jsonl", "--pace", "500", "--http", address]
    with (
        Process(command, tmp_path / "replay.log") as replay,
        Prometheus(tmp_path, "stream-dera-replay", address) as server,
    ):
        server.wait_until_scraped()
        settle(replay, lambda: server.query("increase(stream_dera_unassigned_total[10m]) > 100"))
        settle(replay, lambda: not queries_without_data(server, "quality"))
        assert queries_without_data(server, "quality") == []
        viewer = server.viewer()
        assert tile(viewer, "Do they get a car?", "Get a car")[1] == BAD
        assert tile(viewer, "If not, is it supply?", "Let down")[1] == BAD
        assert tile(viewer, "Is it the search?", "Let down") == tile(viewer, "Is it the input?", "Faults") == (0, GOOD)
        assert tile(server.viewer(region="elsewhere"), "Do they get a car?", "Get a car") == (None, GREY)
