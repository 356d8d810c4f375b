"""`simulate`, `size`, and what `compare` and `replay` say of their travel."""

import json
import multiprocessing
import re
from pathlib import Path

import pytest

from tests.simulation.tables import timed_trips, write_table
from tools.audit import load


def summary_of(cli, line):
    return json.loads(cli(f"{line} --summary -").stdout)


def test_a_table_that_is_slower_than_the_settings_gets_a_warning_and_a_true_simulation(cli, log):
    write_table(Path("trips.csv"), timed_trips(100, 1500))
    replayed = cli("replay trips.csv --fleet 10 --summary exact.json")
    assert re.search(r"durations imply 1[12]\W+km/h, but this run used 30\W+km/h", replayed.stderr)
    assert re.search("Promises kept +not tested", replayed.stdout)
    assert "Warning" not in cli("replay trips.csv --fleet 10 --speed-kmh 12").stderr

    exact = json.loads(Path("exact.json").read_text())
    simulated = summary_of(cli, "simulate trips.csv --fleet 10 --report r.html --timezone Asia/Tokyo")
    assert (exact["travel"], exact["kept_share"], exact["truth"]) == ("exact", 1, None)
    assert simulated["truth"]["promises_kept"] < 0.7 * exact["served"]
    assert simulated["settings"]["stops"] == "reported"
    assert re.search(
        "17:00 to 17:25 Asia/Tokyo.*Travel was simulated.*fitted to 100 trips", Path("r.html").read_text(), re.S
    )


def test_a_report_takes_the_offset_that_a_log_is_written_with(cli, log):
    log.write_text(log.read_text().replace('Z"', '-05:00"'))
    cli("replay city.jsonl --report r.html")
    assert "08:00 to 08:05 UTC-05:00" in Path("r.html").read_text()


def test_compare_simulates_as_simulate_does_and_varies_seats_and_conditions(cli, log):
    varied = "--vary fleet-seats=1,6 --vary slowness=1,2"
    runs = summary_of(cli, f"compare city.jsonl --simulate --fleet 5 --declines 0.1 {varied}")["runs"]
    alone = summary_of(cli, "simulate city.jsonl --fleet 5 --declines 0.1 --fleet-seats 6 --slowness 2")
    assert runs[3]["truth"] == alone["truth"] != runs[2]["truth"]
    assert runs[0]["served"] < runs[2]["served"]


def test_size_gives_a_fleet_that_a_replay_confirms_on_any_number_of_cores(cli, log, monkeypatch):
    sized = summary_of(cli, "size city.jsonl --served 80% --report r.html")
    fleet = sized["fleet"]
    shares = [
        summary_of(cli, f"replay city.jsonl --fleet {cars}")["served_share"] for cars in (fleet, int(0.9 * fleet))
    ]
    assert shares[0] >= sized["goal"] == 0.8 > shares[1]
    assert f"{fleet} vehicles for 80%" in Path("r.html").read_text()
    assert multiprocessing.active_children() == []

    monkeypatch.setattr("stream_dera.cli.common.offline_runs.usable_cores", lambda: 1)
    on_one_core = summary_of(cli, "size city.jsonl --served 0.8")
    assert [run["cost_km"] for run in on_one_core["runs"]] == [run["cost_km"] for run in sized["runs"]]


def test_size_says_what_stands_in_the_way(cli, log):
    events = [
        event | {"seats": 6} if event["id"].endswith("0") and "rider_id" in event else event for event in load(log)
    ]
    log.write_text("\n".join(map(json.dumps, events)))
    result = cli("size city.jsonl --simulate --summary -")
    sized = json.loads(result.stdout)
    assert (sized["fleet"], [run["travel"] for run in sized["runs"]]) == (None, ["simulated"] * 2)
    assert re.search("No fleet serves 95%.*6 not served: Party too large.*--fleet-seats", result.stderr, re.S)


def test_size_names_the_cause_if_no_line_can_be_used(error_of, log):
    log.write_text('{"type": "ride_request"}')
    assert error_of("size city.jsonl").startswith("city.jsonl:1: id: missing")
    log.write_text("")
    assert "no ride request" in error_of("size city.jsonl")


def test_a_roster_is_simulated_and_never_written_over(cli, error_of, log):
    roster = "vehicle,seats,depot_lat,depot_lon\nvan-1,8,25.04,121.55\nvan-2,4,25.04,121.55\n"
    Path("vans.csv").write_text(roster)
    result = cli("simulate city.jsonl --vehicles vans.csv -o out.jsonl")
    assert "vans.csv" in result.stderr
    assert {record["driver_id"] for record in load("out.jsonl") if record["type"] == "plan"} == {"van-1", "van-2"}
    assert "vans.csv" in error_of("simulate city.jsonl --vehicles vans.csv -o vans.csv")
    assert Path("vans.csv").read_text() == roster


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("size city.jsonl --served 95", 2, "--served: '95' is not a share such as 0.95 or 95%"),
        ("size city.jsonl --no-shows 0.1", 2, "--no-shows needs --simulate"),
        ("size city.jsonl --vehicles vans.csv", 2, "--vehicles gives the fleet"),
        ("simulate city.jsonl --slow-spell 600,300,2", 2, "--slow-spell: should be a start, a later end and a factor"),
        ("simulate city.jsonl --lost-taps 3", 2, "--lost-taps: input should be less than or equal to 1"),
        ("simulate city.jsonl --events-topic rides", 2, "--events-topic needs --live"),
        ("simulate city.jsonl --live --report r.html", 2, "--report does not go with --live"),
        ("compare city.jsonl --vary declines=0,0.1", 1, "--vary declines: it needs --simulate"),
        ("compare city.jsonl --simulate --vary declines=0,2", 1, "--vary declines: should be less than or equal to 1"),
        ("compare city.jsonl --vary fleet-seats=4,6", 1, "it is for the vehicles that --fleet adds"),
    ],
)
def test_a_bad_request_is_one_clear_line(error_of, log, line, status, message):
    assert message in error_of(line, status)
