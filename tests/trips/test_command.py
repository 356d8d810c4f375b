"""`stream-dera import`, and the fleet that it adds."""

import gzip
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from pathlib import Path

import msgspec
import pytest
from click.testing import CliRunner

from stream_dera.cli import main
from stream_dera.trips.sorting import TripSorter

HEADER = "trip_id,pickup_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon\n"
GOOD = "a,2024-03-13 08:05,40.75,-73.99,40.78,-73.96\n"
BAD = "b,2024-03-13 08:06,0,0,0,0\n"
# Nine trips in ten start downtown, and the last is three months after the first.
CITY = HEADER + "".join(
    f"t{n},{1_710_000_000 + n * 80_000},{40.75 if n % 10 else 40.64},-73.99,40.78,-73.96\n" for n in range(100)
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scratch [1]'s").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch [1]'s"))

    def run(table, *flags, **options):
        Path("trips.csv").write_text(table)
        result = CliRunner().invoke(main, ["import", *flags], catch_exceptions=False, **options)
        assert not list(Path("scratch [1]'s").iterdir())
        return result

    return run


def files():
    return sorted(path.name for path in Path().iterdir() if path.is_file())


def test_it_writes_the_log_and_the_dead_letters_and_says_what_it_did(run):
    result = run(HEADER + GOOD + BAD, "trips.csv", "-o", "log.jsonl.gz", "--timezone", "Europe/Paris", "--region", "x")
    assert result.exit_code == 0
    assert msgspec.json.decode(gzip.decompress(Path("log.jsonl.gz").read_bytes())) == {
        "type": "ride_request",
        "id": "request:a",
        "time": "2024-03-13T07:05:00.000Z",
        "region": "x",
        "rider_id": "a",
        "origin": {"lat": 40.75, "lon": -73.99},
        "destination": {"lat": 40.78, "lon": -73.96},
        "seats": 1,
    }
    letter = msgspec.json.decode(Path("log.dead-letters.jsonl").read_bytes())
    assert (letter["place"], letter["raw"]) == ("trips.csv:3", BAD.strip())
    said = " ".join(result.stderr.split())
    assert "time pickup_time (read as Europe/Paris) origin_lat pickup_lat" in said
    assert "2 rows = 1 request + 1 dead letter 1 zero coordinates" in said


def test_dead_letters_of_an_earlier_run_do_not_linger(run):
    run(HEADER + GOOD, "trips.csv", "-o", "log.jsonl")
    assert files() == ["log.jsonl", "trips.csv"]
    run(HEADER + GOOD + BAD, "trips.csv", "-o", "log.jsonl")
    run(HEADER + GOOD, "trips.csv", "-o", "log.jsonl")
    assert Path("log.dead-letters.jsonl").read_bytes() == b""


def test_it_works_between_pipes(run):
    result = run("", "-", "-o", "-", "--dead-letters", "dead.jsonl", input=HEADER + BAD + GOOD)
    assert msgspec.json.decode(result.stdout)["rider_id"] == "a"
    assert msgspec.json.decode(Path("dead.jsonl").read_bytes())["raw"] == BAD.strip()


def test_flags_can_come_from_the_config_file(run):
    Path("config.toml").write_text('fleet = 2\nfleet_seats = 6\n[column]\ntime = "when"\n', "utf-16")
    result = run(HEADER.replace("pickup_time", "when") + GOOD, "trips.csv", "-o", "-", "--config", "config.toml")
    assert [msgspec.json.decode(line)["seats"] for line in result.stdout.splitlines()] == [6, 6, 1]


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (HEADER + GOOD, "trips.csv -o ./trips.csv", "would overwrite the input"),
        (HEADER + GOOD, "trips.csv -o log --dead-letters trips.csv", "would overwrite the input"),
        (HEADER + GOOD, "missing.csv -o log", "cannot read missing.csv: No such file"),
        (HEADER + GOOD, "trips.csv -o log --column time", "'time' is not FIELD=NAME"),
        (HEADER + GOOD, "trips.csv -o log --column origin_lng=x", "did you mean origin_lon?"),
        (HEADER + GOOD, "trips.csv -o log --region=", "--region: should be"),
        (HEADER + GOOD, "trips.csv -o log --leave-out cancelled", "'cancelled' is not NAME=VALUE"),
        (HEADER + GOOD, "trips.csv -o log --vehicles missing.csv", "--vehicles: cannot read missing.csv"),
        (HEADER + GOOD, "trips.csv -o log --vehicles trips.csv", "--vehicles: trips.csv: found no column of a roster"),
        (HEADER + GOOD, "trips.csv -o log --vehicles vans.csv --fleet 2", "--vehicles takes the place of --fleet"),
        (HEADER + GOOD, "other.csv -o trips.csv --vehicles trips.csv", "would overwrite the input"),
        (HEADER + BAD, "trips.csv -o log --dead-letters dead", "trips.csv:2: zero coordinates"),
        ('{"type":"tick","id":"1","time":1}\n' * 2, "trips.csv -o log", "JSON, not a table"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(run, table, flags, message):
    result = run(table, *flags.split())
    assert result.exit_code != 0
    (line,) = result.stderr.splitlines()
    assert message in line
    assert (files(), Path("trips.csv").read_text()) == (["trips.csv"], table)


def test_a_roster_and_rows_left_out(run):
    Path("vans.csv").write_text("van,start,end\n1,7,11\n1,15,19\n")
    table = HEADER + GOOD + GOOD.replace("a", "b")
    result = run(table, "trips.csv", "-o", "log", "--vehicles", "vans.csv", "--leave-out", "trip_id=B,c")
    assert "Wrote 1 request and 1 vehicle to log" in result.stderr
    assert (Path("log").read_text().count("driver_offer"), files()) == (2, ["log", "trips.csv", "vans.csv"])


def test_a_header_cannot_steer_the_terminal(run):
    result = run(HEADER.replace("trip_id", "\x1b[2J[bold]") + GOOD, "trips.csv", "-o", "log", "--column", "id=#1")
    assert r"\x1b[2J[bold]" in result.stderr


def interrupt_the_writing(_):
    signal.raise_signal(signal.SIGINT)
    yield


def interrupt_a_long_sort(_, database):
    database.execute("SELECT sum(hash(range)) FROM range(10_000_000)").fetchall()
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    database.execute("SELECT sum(hash(range)) FROM range(100_000_000_000)").fetchall()


@pytest.mark.parametrize(("step", "interrupt"), [("trips", interrupt_the_writing), ("_sort", interrupt_a_long_sort)])
def test_ctrl_c_leaves_the_old_log_and_nothing_else(run, monkeypatch, step, interrupt):
    Path("log").write_text("old")
    monkeypatch.setattr(TripSorter, step, interrupt)
    result = run(HEADER + GOOD + BAD, "trips.csv", "-o", "log", "--fleet", "5")
    assert (result.exit_code, files(), Path("log").read_text()) == (130, ["log", "trips.csv"], "old")


def test_help_loads_no_table_library():
    program = (
        "import sys, stream_dera.cli.import_; print({'duckdb', 'pyarrow', 'openpyxl', 'numpy'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


def test_the_fleet_starts_where_the_demand_is_and_stays_to_the_end(load):
    imported = load(CITY, fleet=1000, fleet_seats=6)
    starts = Counter(offer["origin"]["lat"] for offer in imported.offers)
    assert starts.keys() == {40.75, 40.64}
    assert 70 < starts[40.64] < 130
    assert len({offer["driver_id"] for offer in imported.offers}) == 1000
    for offer in imported.offers:
        assert (offer["time"], offer["seats"], "destination" in offer) == (imported.each("time")[0], 6, False)
        assert offer["latest_arrival"] > imported.each("time")[-1]


def test_the_seed_decides_the_fleet_and_a_larger_one_adds_to_a_smaller(load):
    fleet = load(CITY, fleet=60, seed=1).offers
    assert load(CITY, fleet=200, seed=1).offers[:60] == fleet
    assert load(CITY, fleet=60, seed=2).offers != fleet


def test_the_manual_shows_what_its_example_prints(run):
    page = (Path(__file__).parents[2] / "docs" / "import.md").read_text(encoding="utf-8")
    table, line, printed = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)[:3]
    assert run(table, *line.split()[2:]).stderr == printed
