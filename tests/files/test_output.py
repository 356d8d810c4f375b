import gzip
import os
import stat

import pytest

from stream_dera.files.output import atomic_output, check_outputs
from stream_dera.model.errors import InputError


def write(path, data=b"new", then=lambda: None):
    with atomic_output(path) as file:
        file.write(data)
        file.flush()
        then()


def test_a_file_takes_its_name_only_at_the_end(tmp_path):
    seen = []
    write(tmp_path / "out", then=lambda: seen.append((tmp_path / "out").exists()))
    assert seen == [False]
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("out", b"new")]


@pytest.mark.parametrize("name", ["out", "out.gz"])
def test_an_interruption_keeps_the_old_file_and_leaves_no_draft(tmp_path, name):
    def interrupt():
        raise KeyboardInterrupt

    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / name, then=interrupt)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_packed_files_hold_no_name_and_no_time(tmp_path):
    write(tmp_path / "a.gz")
    write(tmp_path / "b.GZ")
    packed = (tmp_path / "a.gz").read_bytes()
    assert packed == (tmp_path / "b.GZ").read_bytes()
    assert (gzip.decompress(packed), packed[4:8]) == (b"new", bytes(4))


def test_a_link_stays_a_link_and_a_private_file_stays_private(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write(link)
    assert (link.is_symlink(), target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (True, b"new", 0o600)


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(tmp_path / "pipe")
        assert reader.read() == b"new"


def test_two_new_outputs_clash_through_a_linked_folder(tmp_path):
    (tmp_path / "here").symlink_to(tmp_path)
    with pytest.raises(InputError, match="would overwrite the output"):
        check_outputs([], [tmp_path / "out", None, tmp_path / "here" / "out"])
