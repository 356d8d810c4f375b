import gzip
import json

import pytest

from stream_dera.files.event_log import Entry, log_entries
from stream_dera.model.errors import InputError

TICKS = [
    json.dumps({"type": "tick", "id": f"Núñez-{n}", "time": 1_700_000_000 + n}, ensure_ascii=False) for n in (1, 2)
]


def entries_of(tmp_path, data, encoding=None):
    (tmp_path / "log").write_bytes(data)
    return list(log_entries(tmp_path / "log", encoding))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_ordinary_differences_change_nothing(tmp_path, encoding, line_end, pack):
    text = line_end.join(["", f" {TICKS[0]}\t", "  ", TICKS[1]])
    entries = entries_of(tmp_path, pack(text.encode(encoding)))
    assert [(entry.event.id, entry.place[-5:]) for entry in entries] == [("Núñez-1", "log:2"), ("Núñez-2", "log:4")]


def test_a_foreign_code_page_is_not_guessed(tmp_path):
    raw = TICKS[0].replace("Núñez", "Москва").encode("cp1251")
    (letter,) = entries_of(tmp_path, raw)
    assert letter.raw == raw
    assert "--encoding" in letter.cause
    assert entries_of(tmp_path, raw, "cp1251")[0].event.id == "Москва-1"


def test_an_endless_line_is_one_dead_letter(tmp_path):
    letter, entry = entries_of(tmp_path, b"x" * 3_000_000 + b"\n" + TICKS[0].encode())
    assert "limit" in letter.cause
    assert isinstance(entry, Entry)


EVENTS = [json.loads(tick) for tick in TICKS]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (json.dumps(EVENTS), [1, 1]),
        ("\n" + json.dumps(EVENTS, indent=2, ensure_ascii=False), [3, 8]),
        ("\n".join(json.dumps(event, indent=2) for event in EVENTS), [1, 6]),
        (f"[\n{TICKS[0]},\n{TICKS[1]},\n]", [2, 3]),
    ],
    ids=["one line", "indented", "as jq prints", "by hand"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_an_array_is_a_log(tmp_path, text, lines, encoding):
    entries = entries_of(tmp_path, text.replace("\n", "\r\n").encode(encoding))
    assert [(entry.event.id, entry.place.partition("log:")[2]) for entry in entries] == [
        (f"Núñez-{n}", f"{line} (item {n})") for n, line in enumerate(lines, 1)
    ]


def test_an_array_may_be_longer_than_a_line_and_hold_bad_items(tmp_path):
    events = [EVENTS[0] | {"id": f'{n}"],{"x" * 200}'} for n in range(12_000)]
    *entries, letter = entries_of(tmp_path, json.dumps([*events, {"type": "tick"}]).encode())
    assert [entry.event.id for entry in entries] == [event["id"] for event in events]
    assert (letter.raw, letter.place[-12:]) == (b'{"type": "tick"}', "(item 12001)")


def test_a_broken_array_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match="log:10: the JSON is broken or cut short"):
        entries_of(tmp_path, json.dumps(EVENTS, indent=2).encode()[:-12])


@pytest.mark.parametrize("first", ["[INFO] started", "{", "[1, 2]"])
def test_a_first_line_with_a_bracket_costs_only_itself(tmp_path, first):
    assert [type(entry) is Entry for entry in entries_of(tmp_path, "\n".join([first, *TICKS]).encode())] == [0, 1, 1]
