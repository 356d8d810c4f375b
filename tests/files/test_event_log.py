import gzip
import json

import pytest

from stream_dera.files.event_log import Entry, log_entries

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
