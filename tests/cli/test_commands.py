import gzip
import json
import re
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import urlopen

import pytest

from stream_dera.cli import demo
from stream_dera.generator.events import Traffic
from stream_dera.solver import precompile
from tools.audit import Rules, audit_files, load

RULES = Rules(speed_kmh=30, circuity=1.3)


def read_json(name):
    return json.loads(Path(name).read_text())


def test_replay_writes_every_file_and_prints_the_figures(cli, log):
    result = cli("replay city.jsonl -o out.jsonl --summary s.json --report r.html --dead-letters dead.jsonl")
    verdict, summary = audit_files(log, "out.jsonl", RULES), read_json("s.json")
    assert verdict.faults == []
    assert (summary["version"], summary["riders"], summary["served"]) == (1, 60, verdict.served)
    assert summary["solve_seconds"] >= summary["solve_p99_seconds"] > 0
    assert re.search(rf"Served +{verdict.served} ", result.stdout)
    assert "city.jsonl" in Path("r.html").read_text()
    assert Path("dead.jsonl").read_bytes() == b""


def test_pipes_packing_pace_and_threads_change_no_byte(cli, log):
    cli("replay city.jsonl -o a.jsonl.gz --threads 1")
    cli("replay city.jsonl -o b.jsonl.gz --threads 2 --pace 10000")
    piped = cli("replay - -o -", input=gzip.compress(log.read_bytes()))
    assert Path("a.jsonl.gz").read_bytes() == Path("b.jsonl.gz").read_bytes()
    assert gzip.decompress(Path("a.jsonl.gz").read_bytes()) == piped.stdout_bytes


@pytest.mark.parametrize("command", ["replay", "solve"])
def test_broken_lines_are_dead_letters_and_change_nothing_else(cli, log, command):
    lines = log.read_text().splitlines()
    offer = json.loads(lines[0])
    broken = {
        "not JSON": "{oops",
        "type": json.dumps(offer | {"type": "[red]teleport\x1b[2J"}),
        "origin.lat": json.dumps(offer | {"origin": {"lat": 91, "lon": 0}}),
        "origin.lon": json.dumps(offer | {"origin": {"lat": 0, "lon": float("nan")}}),
        "seats": json.dumps(offer | {"seats": 0}),
    }
    Path("broken.jsonl").write_text("\n".join([*lines[:20], "", *broken.values(), *lines[20:]]))
    result = cli(f"{command} broken.jsonl -o - --dead-letters dead.jsonl --summary s.json")
    assert result.stdout == cli(f"{command} city.jsonl -o -").stdout
    assert "\x1b" not in result.stderr
    assert read_json("s.json")["dead_letters"] == 5
    for number, (letter, (field, line)) in enumerate(zip(load("dead.jsonl"), broken.items(), strict=True), 22):
        assert (letter["place"], letter["raw"]) == (f"broken.jsonl:{number}", line)
        assert field in letter["cause"]


@pytest.mark.parametrize("command", ["replay", "solve", "compare"])
def test_an_empty_log_is_a_run_of_nothing(cli, log, command):
    log.write_text("")
    assert re.search(r"Riders +0", cli(f"{command} city.jsonl --report r.html").stdout)


def test_solve_reports_the_qos_and_cost_that_an_audit_finds(cli, log):
    cli("generate --model CI102V1 --circuity 1 -o batch.jsonl")
    cli("solve batch.jsonl -o out.jsonl --summary s.json --circuity 1 --effort 0.1")
    verdict, summary = audit_files("batch.jsonl", "out.jsonl", Rules(30, 1, batch=True)), read_json("s.json")
    assert verdict.faults == []
    assert 0 < verdict.qos == summary["qos"] <= summary["qos_bound"]
    assert summary["cost_km"] == pytest.approx(verdict.cost_km, abs=0.1)


def test_a_time_limit_ends_a_search_that_would_not_end(cli, log):
    cli("solve city.jsonl -o out.jsonl --effort 10000 --time-limit 0.05")
    assert audit_files(log, "out.jsonl", Rules(30, 1.3, batch=True)).faults == []


def test_compare_runs_every_combination_as_replay_would(cli, log):
    printed = cli("compare city.jsonl --vary fleet=2,12 --vary hold=0,90 --seed 3 --summary all.json --report r.html")
    cli("replay city.jsonl --fleet 12 --hold 0 --seed 3 --summary one.json")
    runs = {run["label"]: run for run in read_json("all.json")["runs"]}
    assert list(runs) == ["fleet=2 hold=0", "fleet=2 hold=90", "fleet=12 hold=0", "fleet=12 hold=90"]
    assert [run["drivers"] for run in runs.values()] == [2, 2, 12, 12]
    assert runs["fleet=2 hold=0"]["served"] < runs["fleet=12 hold=0"]["served"]
    assert runs["fleet=12 hold=0"]["cost_km"] == read_json("one.json")["cost_km"]
    assert [line.split()[:3] for line in printed.stdout.splitlines()[2:]] == [
        [*re.findall(r"\d+", label), str(run["served"])] for label, run in runs.items()
    ]
    assert all(label in Path("r.html").read_text() for label in runs)


def test_a_varied_setting_beats_a_regions_own(cli, log):
    Path("c.toml").write_text("[regions.city]\nspeed_kmh = 1\n[compare.vary]\nspeed_kmh = [1, 60]")
    slow, fast = json.loads(cli("compare city.jsonl --config c.toml --summary -").stdout)["runs"]
    assert slow["served"] < 5 < fast["served"]


def test_a_table_replays_as_its_import_does_with_any_fleet(cli, log):
    trips = [event for event in load(log) if event["type"] == "ride_request"]
    rows = [",".join(map(str, [t["time"], *t["origin"].values(), *t["destination"].values()])) for t in trips]
    header = "pickup_datetime,pickup_latitude,pickup_longitude,dropoff_latitude,dropoff_longitude"
    Path("trips.csv").write_text("\n".join([header, *reversed(rows), "2026-01-05T08:00:00Z,0,0,0,0"]))
    direct = cli("replay trips.csv --fleet 5 -o - --dead-letters dead.jsonl")
    cli("import trips.csv --fleet 9 -o imported.jsonl")
    assert '"assigned"' in direct.stdout
    assert direct.stdout == cli("replay imported.jsonl --fleet 5 -o -").stdout
    assert [letter["place"] for letter in load("dead.jsonl")] == ["trips.csv:62"]
    assert "--fleet N" in cli("replay trips.csv").stderr


def test_demo_simulates_answers_at_once_and_says_where_its_report_is(cli, log, monkeypatch):
    monkeypatch.setattr(demo, "RUSH_HOUR", Traffic(fleet=5, rate=10, duration=200, radius_km=3))
    result = cli("demo --summary s.json")
    report = Path("stream-dera-demo.html").absolute()
    summary = read_json("s.json")
    assert re.search("Travel +simulated", result.stdout)
    assert summary["max_yes_or_no_s"] <= summary["settings"]["answer_within"]
    assert str(report) in result.stderr
    assert "Travel was simulated" in report.read_text()


def test_only_a_first_compilation_is_announced(cli, log, monkeypatch):
    assert "Compiling" not in cli("compile").stderr
    monkeypatch.setattr(precompile, "is_compiled", lambda: False)
    assert "Compiling" in cli("replay city.jsonl").stderr


def test_http_serves_metrics_that_agree_with_the_records(log):
    flags = "replay city.jsonl -o out.jsonl --pace 1000 --http 127.0.0.1:0 --linger 60"
    line = [sys.executable, "-m", "stream_dera", *flags.split()]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = process.stderr.readline().split()[-1]
            while not Path("out.jsonl").exists() and process.poll() is None:
                time.sleep(0.05)
            with urlopen(url) as metrics, urlopen(url.replace("metrics", "readyz")) as ready:
                text, status = metrics.read().decode(), ready.status
        finally:
            process.terminate()
    assigned = sum(record["type"] == "assigned" for record in load("out.jsonl"))
    assert status == 200
    assert f'stream_dera_assigned_total{{region="city"}} {assigned}.0' in text
