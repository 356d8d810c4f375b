"""Logs as people have them: what is said about them, and that the advice works."""

import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tools.audit import load

TABLE = "time,from_lat,from_lon,to_lat,to_lon\n2026-01-05 08:00,40.75,-73.99,40.76,-73.98\n"
COMMANDS = ["replay", "solve", "compare"]


def write(events, name="other.jsonl"):
    Path(name).write_text("".join(json.dumps(event) + "\n" for event in events))


def test_an_array_gives_the_records_of_its_events(cli, log):
    Path("array.json").write_text(json.dumps(load(log), indent=1))
    assert cli("replay array.json -o -").stdout == cli("replay city.jsonl -o -").stdout


def test_times_without_a_zone_name_the_flag_that_reads_them(cli, error_of, log):
    text = log.read_text()
    Path("local.jsonl").write_text(re.sub(r'(T[\d:.]+)Z"', r'\1"', text))
    Path("stated.jsonl").write_text(re.sub(r'(T[\d:.]+)Z"', r'\1+09:00"', text))
    assert re.match("local.jsonl:1: time: .*no time zone.*--timezone", error_of("replay local.jsonl"))
    assert cli("replay local.jsonl --timezone Asia/Tokyo -o -").stdout == cli("replay stated.jsonl -o -").stdout


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(("content", "cause"), [('{"type": "tick"}\n', "id: missing"), ("", "holds no event")])
def test_a_log_without_an_event_spares_an_earlier_output(error_of, log, command, content, cause):
    log.write_text(content)
    Path("s.json").write_text("earlier")
    assert cause in error_of(f"{command} city.jsonl --summary s.json --report r.html --dead-letters dead.jsonl")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"city.jsonl": content, "s.json": "earlier"}


@pytest.mark.parametrize("command", COMMANDS)
def test_what_is_lost_is_said_once(cli, log, command):
    events = load(log)
    last = events[-1]
    write([*events, last, last | {"seats": 4}, last | {"id": "x", "region": "City", "need": ["ramp"], "app": 2}])
    Path("c.toml").write_text("[regions.town]\nspeed_kmh = 20")
    said = cli(f"{command} other.jsonl --config c.toml").stderr
    for words in [
        f"other.jsonl:70: ride_request {last['id']!r} is ignored as a repeat, but its content differs",
        "the field 'need' of ride_request 'x' is ignored; did you mean needs?",
        "the field 'app' of",
        "region 'City' has riders but no drivers; did you mean 'city'",
        "[regions.town] is not used",
        "2 of 71 events were ignored for a repeated id",
    ]:
        assert said.count(words) == 1, said


def test_a_sound_log_gets_no_warning(cli, log):
    assert cli("replay city.jsonl").stderr == ""


def test_two_files_joined_are_told_how_to_sort(cli, log):
    events = load(log)
    write(sorted(events, key=lambda event: event["type"] == "driver_offer"))
    assert "To sort the log by time, add --sort" in cli("replay other.jsonl").stderr
    result = cli("replay other.jsonl --sort -o -")
    assert (result.stdout, "Warning" in result.stderr) == (cli("replay city.jsonl -o -").stdout, False)


@pytest.mark.parametrize("content", [TABLE.encode(), gzip.compress(TABLE.encode("utf-16"))], ids=["plain", "packed"])
def test_a_table_on_standard_input_is_a_table(cli, log, content):
    assert '"assigned"' in cli("replay - --fleet 1 -o -", input=content).stdout


@pytest.mark.parametrize("line", ["replay - -o x < x", "import - -o x < x", "replay x -o - >> x"])
def test_the_file_behind_a_standard_stream_is_not_overwritten(line):
    Path("x").write_text(TABLE)
    done = subprocess.run(f"'{sys.executable}' -m stream_dera {line}", shell=True, capture_output=True, text=True)
    assert (done.returncode, Path("x").read_text()) == (1, TABLE)
    assert "would overwrite the input" in done.stderr


@pytest.mark.parametrize("command", ["import", "replay"])
def test_the_places_are_not_overwritten(error_of, command):
    Path("trips.csv").write_text(TABLE)
    Path("places.csv").write_text("id,lat,lon\n")
    assert "would overwrite the input" in error_of(f"{command} trips.csv --places places.csv -o places.csv")


def test_a_table_of_stations_replays_as_its_import_does(cli, log):
    Path("trips.csv").write_text("rq_time,start,end\n90,1,2\n86400,2,1\n")
    Path("zones.csv").write_text('id,shape\n1,"POLYGON ((9 50, 9.01 50, 9 50.01, 9 50))"\n2,POINT (9.02 50)\n')
    flags = "--places zones.csv --date 2026-01-05 --time-unit seconds --fleet 1 --seed 4"
    cli(f"import trips.csv {flags} -o imported.jsonl")
    records = cli(f"replay trips.csv {flags} -o -").stdout
    assert (records.count('"assigned"'), records) == (2, cli("replay imported.jsonl --seed 4 -o -").stdout)


def test_a_fleet_stays_for_a_ride_that_is_booked_days_ahead(cli, log):
    Path("trips.csv").write_text(
        TABLE.replace("time,", "booked_at,pickup_time,").replace("08:00,", "08:00,2026-01-09 08:00,")
    )
    cli("import trips.csv -o imported.jsonl")
    for name in ("trips.csv", "imported.jsonl"):
        assert '"pickup_eta":"2026-01-09T08:00' in cli(f"replay {name} --fleet 1 -o -").stdout
