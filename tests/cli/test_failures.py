import gzip
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from stream_dera.cli.common.group import COMMANDS

PROGRAM = [sys.executable, "-m", "stream_dera"]


def names_in_folder():
    return sorted(path.name for path in Path().iterdir())


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from stream_dera.cli import main\n"
        f"for words in [[], *([name] for name in {list(COMMANDS)})]:\n"
        "    try: main([*words, '--help'])\n"
        "    except SystemExit as stop: assert stop.code == 0\n"
        "sys.exit(' '.join({'numba', 'numpy', 'aiokafka', 'aiohttp'} & sys.modules.keys()) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Usage:") == len(COMMANDS) + 1


def test_version(cli):
    assert cli("--version").stdout.startswith("stream-dera 0.")


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("replay absent.jsonl -o out.jsonl", 1, "cannot read absent.jsonl: no such file"),
        ("solve absent.csv", 1, "cannot read absent.csv"),
        ("replay .", 1, "it is a folder"),
        ("replay city.jsonl --config absent.toml", 1, "cannot read absent.toml"),
        ("replay city.jsonl -o out.jsonl --summary absent/s.json", 1, "cannot write absent/s.json"),
        ("replay city.jsonl -o .", 1, "it is a folder"),
        ("replay city.jsonl -o /dev/full --summary s.json", 1, "cannot write /dev/full: No space left"),
        ("replay city.jsonl -o a --summary ./a", 1, "would overwrite the output a"),
        ("replay city.jsonl -o - --summary -", 1, "would overwrite the output -"),
        ("replay city.jsonl --http nowhere", 1, "HOST:PORT"),
        ("replay city.jsonl --pace nan", 2, "--pace"),
        ("replay city.jsonl --solver best", 2, "'first-come'"),
        ("replay city.jsonl --hodl 1", 2, "--hold"),
        ("solve city.jsonl --time-limit -1", 2, "--time-limit"),
        ("replya", 2, "did you mean replay?"),
        ("generate --riders 1 --rate 1 --duration 1", 2, "at most two of"),
        ("compare city.jsonl --vary hodl=1,2", 2, "did you mean hold?"),
        ("compare city.jsonl --vary hold", 2, "SETTING=A,B"),
        ("compare city.jsonl --vary hold=1,-1", 1, "--vary hold: "),
        ("compare city.jsonl --vary fleet=many", 1, "--vary fleet: "),
        ("compare - --vary hold=1,2", 1, "is a pipe"),
        ("replay '\x1b[2J\nx'", 1, "\\x1b[2J\\nx"),
    ],
)
def test_a_failure_is_one_line_and_leaves_no_file(error_of, log, line, status, words):
    assert words in error_of(line, status)
    assert names_in_folder() == ["city.jsonl"]


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("flag", ["--output", "--summary", "--report", "--dead-letters"])
def test_the_input_is_not_overwritten_through_a_link(error_of, log, link, flag):
    before = log.read_bytes()
    link(log, "alias")
    assert "would overwrite the input" in error_of(f"replay city.jsonl {flag} alias")
    assert log.read_bytes() == before


def test_a_broken_gzip_leaves_the_earlier_output_as_it_was(error_of, log):
    Path("cut.jsonl.gz").write_bytes(gzip.compress(log.read_bytes())[:-40])
    Path("out.jsonl").write_text("earlier")
    assert "cut short" in error_of("replay cut.jsonl.gz -o out.jsonl")
    assert Path("out.jsonl").read_text() == "earlier"


def test_a_router_that_is_down_stops_the_replay(error_of, log):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
        assert str(port) in error_of(f"replay city.jsonl -o out.jsonl --osrm http://127.0.0.1:{port}")
    assert names_in_folder() == ["city.jsonl"]


@pytest.mark.parametrize(("number", "word"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "terminated")])
def test_a_signal_leaves_no_file(log, number, word):
    line = "replay city.jsonl --pace 0.001 -o out.jsonl.gz --summary s.json --dead-letters /dev/stderr"
    log.write_bytes(b"x" * 70_000 + b"\n" + log.read_bytes())
    with subprocess.Popen([*PROGRAM, *line.split()], stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.read(9) == '{"type":"'  # the dead letter: the run is under way
        process.send_signal(number)
        assert process.stderr.read().splitlines()[-1] == f"Error: {word}"
    assert process.returncode == 128 + number
    assert names_in_folder() == ["city.jsonl"]


def test_a_closed_pipe_ends_the_command_in_silence():
    line = [*PROGRAM, "generate", "--riders", "100000"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 1
