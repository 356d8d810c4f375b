"""The benchmarks run, on small generated logs, and report audited results."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from stream_dera.generator.events import write_log
from stream_dera.generator.traffic import Traffic
from tests.support import grid_town
from tools.benchmarks import ablation, evolution, fleet, peers
from tools.benchmarks.__main__ import main
from tools.benchmarks.cases import cases


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_log(Traffic(model="CI108F1", riders=24, drivers=8, duration=300), folder / "small.jsonl")
    case = {"log": "small.jsonl", "speed_kmh": 30, "circuity": 1.3}
    write_log(Traffic(fleet=6, rate=4, duration=900, radius_km=3), folder / "taxis.jsonl")
    write_log(Traffic(booked=True, fleet=2, riders=24, duration=14_400, radius_km=3), folder / "vans.jsonl")
    vans = case | {"log": "vans.jsonl", "optimum_km": 10}
    targets = {"batch": [case], "streams": [case], "fleet": [case | {"log": "taxis.jsonl"}]}
    targets |= {"paratransit": [vans], "darp": [vans]}
    (folder / "targets.json").write_text(json.dumps(targets))
    return folder


def table_rows(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return [line.strip("| ").split(" | ") for line in result.output.splitlines() if line.startswith("| ")][1:]


def test_the_peers_get_our_problem_and_their_routes_pass_the_audit(data):
    (case,) = cases(data, "batch")
    batch = peers.Batch(case)
    assert peers.run_vroom(batch, 2, 5).served > 5
    assert peers.run_pyvrp(batch, 1).served > 5


def test_the_ablation_has_a_row_for_each_part(data):
    rows = table_rows("ablation", data, "small", "--seeds", 1)
    assert [row[0] for row in rows[:-1]] == list(ablation.PARTS)
    assert rows[-1][0].startswith("warm start")


def test_the_evolution_is_set_beside_annealing_alone_on_booked_days(data):
    rows = table_rows("evolution", data, "--seeds", 1, "--seconds", 0.1)
    assert [row[0] for row in rows] == list(evolution.SEARCHES)
    assert all(int(row[2].split()[0]) > 10 for row in rows)


def test_answers_at_once_come_sooner_than_held_matches(data):
    held, warm, cold = table_rows("answers", data, "taxis")
    assert float(held[-2].removesuffix(" s")) > 2 >= max(float(row[-2].removesuffix(" s")) for row in (warm, cold))


def test_a_booked_day_is_answered_whole():
    ((bookings, accepted, *_),) = table_rows("day", "--bookings", 30, "--vans", 3)
    assert int(bookings) >= int(accepted) > 15


def test_the_state_takes_at_most_twice_the_bytes_of_the_input():
    ((*_, ratio),) = table_rows("state", "--cars", 200, "--minutes", 10)
    assert float(ratio) <= 2


def test_a_longer_hold_answers_later(data):
    at_once, held = table_rows("hold", data, "small", "--holds", "0,600")
    assert int(at_once[2].removesuffix(" s")) < int(held[2].removesuffix(" s"))


def test_each_window_length_has_its_row(data):
    assert [row[0] for row in table_rows("window", data, "taxis", "--windows", "5,60")] == ["5", "60"]


def test_only_the_fleets_that_reposition_drive_on_advice(data):
    rows = table_rows("fleet", data, "--seeds", 2)[: len(fleet.WAYS)]
    assert [row[0] for row in rows] == list(fleet.WAYS)
    assert all(int(row[1].split()[0]) > 10 for row in rows)
    assert {row[-1] for row in rows[:3]} == {"0"}


def test_the_city_takes_a_street_table_and_a_log(tmp_path):
    corners, streets, log = (tmp_path / name for name in ("corners.csv", "streets.csv", "log.jsonl"))
    np.savetxt(corners, grid_town.CORNERS, delimiter=",", header="lat,lon")
    np.savetxt(streets, grid_town.STREETS, delimiter=",", header="from,to,seconds")
    log.write_text("\n".join(map(json.dumps, grid_town.town_log(20, 20, 4))))
    learned, unlearned = table_rows("city", corners, streets, log, "learn=true", "learn=false")
    assert float(learned[3].removesuffix("%")) < float(unlearned[3].removesuffix("%"))
