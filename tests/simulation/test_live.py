import json

from stream_dera.generator.events import write_log
from tests.service.support import ONE_PARTITION
from tests.simulation.town import traffic
from tools.cluster import stream_dera


def test_simulated_cars_drive_for_a_worker_twice_over(deployment, serve, tmp_path):
    log, summary = tmp_path / "town.jsonl", tmp_path / "summary.json"
    write_log(traffic(cars=6, minutes=0.05, per_minute=120, radius_km=0.2, slack=600), log)
    fast = "--speed-kmh", 500, "--window", 0.5
    live = "simulate", log, "--live", *deployment.input_flags, "--assignments-topic", deployment.topic("assignments")
    assert "start `stream-dera serve`" in stream_dera(*live).stderr

    worker = serve(*map(str, fast), "--hold", "0", "--stops", "reported", *ONE_PARTITION)
    for runs in (1, 2):
        done = stream_dera(*live, *fast, "--report-every", 1, "--summary", summary)
        assert done.returncode == 0, done.stderr
        assert json.loads(summary.read_text())["truth"]["endings"] == {"kept": 6}
        worker.wait_for(lambda runs=runs: worker.metric("promises_total", outcome="kept") == 6 * runs, "the rides")
    assert deployment.messages("dead-letters") == []
