import gzip
import io
import random
import zipfile

import pytest

from stream_dera.files import packed
from stream_dera.files.text import open_text
from stream_dera.model.errors import InputError


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("log.jsonl", content)
    return archive.getvalue()


def lines_in(path, content):
    path.write_bytes(content)
    with open_text(path) as file:
        yield from file.lines()


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_file_past_the_limit_is_refused_before_its_lines_are_read(tmp_path, pack):
    lines = lines_in(tmp_path / "bomb", pack(b"123456789\n" * (packed.FREE_BYTES // 9)))
    with pytest.raises(InputError, match="bomb expands to over the limit of 64 MB and 100 times its size"):
        [next(lines) for _ in range(100_000)]


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_small_file_may_expand_much_and_a_large_one_a_little(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(packed, "FREE_BYTES", 1_000_000)
    assert len(list(lines_in(tmp_path / "small", pack((b"x" * 999 + b"\n") * 1000)))) == 1000
    noise = random.Random(0)
    large = b"".join(noise.randbytes(50).hex().encode() + b"x" * 899 + b"\n" for _ in range(3000))
    assert "".join(line.text for line in lines_in(tmp_path / "large", pack(large))).encode() == large
