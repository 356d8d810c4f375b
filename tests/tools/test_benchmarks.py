"""The benchmarks run, on small generated logs, and report audited results."""

import json

import pytest
from click.testing import CliRunner

from stream_dera.generator.events import write_log
from stream_dera.generator.traffic import Traffic
from tools import benchmark_peers, benchmark_search
from tools.paper import __main__ as paper
from tools.runs import cases


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_log(Traffic(model="CI108F1", riders=24, drivers=8, duration=300), folder / "small.jsonl")
    case = {"log": "small.jsonl", "speed_kmh": 30, "circuity": 1.3}
    (folder / "targets.json").write_text(
        json.dumps({"paper": [], "batch": [case], "streams": [case | {"hold_s": 120}]})
    )
    return folder


def table_rows(command, *arguments):
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return [line.strip("| ").split(" | ") for line in result.output.splitlines() if line.startswith("| ")][1:]


def test_the_peers_get_our_problem_and_their_routes_pass_the_audit(data):
    (case,) = cases(data, "batch")
    batch = benchmark_peers.Batch(case)
    assert benchmark_peers.run_vroom(batch, 2, 5).served > 5
    assert benchmark_peers.run_pyvrp(batch, 1).served > 5


def test_the_ablation_has_a_row_for_each_part(data):
    rows = table_rows(benchmark_search.main, "ablation", data, "small", "--seeds", 1)
    assert [row[0] for row in rows[:-1]] == list(benchmark_search.PARTS)
    assert rows[-1][0].startswith("warm start")


def test_a_longer_hold_answers_later(data):
    at_once, held = table_rows(benchmark_search.main, "hold", data, "small", "--holds", "0,600")
    assert int(at_once[2].removesuffix(" s")) < int(held[2].removesuffix(" s"))


def test_the_papers_algorithms_only_improve_and_dera_leads():
    problem = paper.make_problem("CI102V1", seed=0)
    runs = {name: paper.run(name, problem, seed=0, iterations=300) for name in paper.COLUMNS}
    for name in ("DERA-R", "PSCSA", "GCRMA", "HC"):
        curve = runs[name]["curve"]
        assert curve == sorted(curve)
        assert curve[0] < curve[-1] < runs["dera"]["qos"]
    assert runs["Greedy"]["qos"] <= runs["DERA-G"]["qos"] < runs["dera"]["qos"] <= runs["dera"]["upper"]
