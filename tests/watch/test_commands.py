"""The page on `replay` and `simulate`."""

import pytest
from playwright.sync_api import expect

from stream_dera.generator.events import Traffic, write_log
from tools.cluster import stream_dera


@pytest.fixture
def log(tmp_path):
    write_log(Traffic(fleet=8, rate=3, duration=600, radius_km=2), path := tmp_path / "city.jsonl")
    return path


def test_a_simulation_is_seen_as_it_runs_and_decides_as_it_does_unwatched(log, tmp_path, start, visit):
    watched, unwatched = tmp_path / "watched.jsonl", tmp_path / "unwatched.jsonl"
    watcher = start("simulate", log, "--output", watched, "--pace", 300, "--linger", 600)
    page = visit(watcher, "#region=city&rider=r1")
    expect(page.locator("#notices")).to_contain_text("The log has ended")
    expect(page.locator("#panel")).to_contain_text("Dropped off")
    assert stream_dera("simulate", log, "--output", unwatched).returncode == 0
    assert watched.read_bytes() == unwatched.read_bytes()


def test_a_replay_on_all_addresses_keeps_its_metrics_and_shows_no_rider(log, start):
    watcher = start("replay", log, "--linger", 600, host="0.0.0.0")
    watcher.wait_for(lambda: b"stream_dera_assigned_total{" in watcher.get("/metrics", Host="replay:9465")[1], "them")
    assert {watcher.get(route)[0] for route in ("/", "/api/regions", "/api/search?q=r")} == {403}
    assert "STREAM_DERA_WATCH_TOKEN" in watcher.output
