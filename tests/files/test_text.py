import codecs
import gzip
import io
import os
import threading
import zipfile

import pytest

from stream_dera.files.text import open_text
from stream_dera.model.errors import InputError
from stream_dera.trips import is_table

TEXT = "id,name\n1,Núñez\n"


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.fixture
def lines_of(tmp_path):
    def lines_of(content, encoding=None, **limits):
        (tmp_path / "file").write_bytes(content)
        with open_text(tmp_path / "file", encoding) as file:
            return list(file.lines(**limits))

    return lines_of


SAVED = {
    "utf-8": TEXT.encode(),
    "marked utf-8": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "big-endian utf-16": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "unmarked utf-16": TEXT.encode("utf-16-le"),
    "unmarked big-endian utf-16": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "windows-1252": TEXT.encode("cp1252"),
    "gzipped utf-16": gzip.compress(TEXT.encode("utf-16")),
    "zipped on a mac": zipped({"trips.csv": TEXT, "__MACOSX/._trips.csv": "fork"}),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "two marked files joined": "id,name\n".encode("utf-8-sig") + "1,Núñez\n".encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", SAVED)
def test_text_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "file").write_bytes(SAVED[form])
    with open_text(tmp_path / "file") as file:
        assert file.read() == TEXT
        assert file.progress > 0


def test_a_windows_line_far_down_changes_no_other_line(lines_of):
    lines = lines_of("Núñez\n".encode() + b"plain\n" * 50_000 + "Muñoz\r\n".encode("cp1252"))
    assert (lines[0].text, lines[0].assumed) == ("Núñez\n", False)
    assert (lines[-1].number, lines[-1].text, lines[-1].raw) == (50_002, "Muñoz\r\n", b"Mu\xf1oz")


@pytest.mark.parametrize(
    ("word", "encoding"), [("Иванов", "cp1251"), ("Łódź", "cp1250"), ("山田太郎", "shift-jis"), ("北京", "gbk")]
)
def test_another_code_page_is_noticed_and_can_be_named(lines_of, word, encoding):
    (guessed,), (named,) = lines_of(word.encode(encoding)), lines_of(word.encode(encoding), encoding)
    assert guessed.garbles(guessed.text)
    assert (named.text, named.garbles(word)) == (word, False)
    assert guessed.raw == named.raw == word.encode(encoding)


@pytest.mark.parametrize("word", ["Núñez", "Conceição", "Größe", "£12", "SÃO JOÃO", "Hämäläinen", "5 €"])
def test_western_text_is_not_taken_for_garbled(lines_of, word):
    (line,) = lines_of(word.encode("cp1252"))
    assert (line.text, line.garbles(word)) == (word, False)


@pytest.mark.parametrize("length", range(9, 26))
def test_a_long_line_is_cut_and_the_next_keeps_its_number(lines_of, length):
    first, second = lines_of(b"x" * length + b"\r\nnext", longest=10)
    assert (first.cut, second.number, second.text) == (length > 10, 2, "next")
    assert len(first.text) <= 12


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[gzip.compress(TEXT.encode())])
    writer.start()
    with open_text(tmp_path / "pipe") as file:
        assert (file.read(), file.progress) == (TEXT, None)
    writer.join()


@pytest.mark.parametrize(
    ("content", "encoding", "message"),
    [
        (
            gzip.compress(b"".join(b"%d\n" % n for n in range(9999)))[:-200],
            None,
            r"past line [\d,]+: the packed file is cut short",
        ),
        (b"\x1f\x8b" + b"junk" * 9, None, "damaged"),
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), None, "an archive of 2 files"),
        (b"\xfd7zXZ\0", None, "packed with xz"),
        (b"text", "klingon", "--encoding: 'klingon' is not known"),
        (b"text", "rot13", "--encoding: 'rot13' is not known"),
    ],
    ids=["cut", "damaged", "archive", "xz", "unknown", "not an encoding"],
)
def test_what_cannot_be_read_says_why(lines_of, content, encoding, message):
    with pytest.raises(InputError, match=message):
        lines_of(content, encoding)


@pytest.mark.parametrize(
    ("name", "content", "table"),
    [
        ("trips.CSV.gz", b"", True),
        ("trips.xlsx", b"", True),
        ("log.jsonl.gz", b"", False),
        ("export.txt", "time\tlat\n".encode("utf-16"), True),
        ("part-0000", b"PAR1\x15\x04", True),
        ("events.log", b'broken, line\n{"type": "tick", "id": "1"}\n', False),
    ],
)
def test_tables_are_told_from_logs(tmp_path, name, content, table):
    (tmp_path / name).write_bytes(content)
    assert is_table(tmp_path / name) is table
