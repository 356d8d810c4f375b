"""Files that appear whole or not at all, and never in the place of an input."""

import gzip
import io
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, BinaryIO, cast

from stream_dera.model.errors import InputError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

STANDARD_STREAM = Path("-")
BUFFER_BYTES = 1 << 16


def is_stdout(path: Path | None) -> bool:
    return path in (STANDARD_STREAM, Path("/dev/stdout"))


def has_content(path: Path | None) -> bool:
    """Whether writing here would replace something."""
    return path is not None and not is_stdout(path) and path.is_file() and path.stat().st_size > 0


def check_outputs(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    """Refuse an output that is an input or another output, under any name or link."""
    taken = {_identity(path, sys.stdin): f"the input {path}" for path in inputs if path}
    for path in outputs:
        if path is None or (_is_device(path) and not is_stdout(path)):
            continue
        identity = _identity(STANDARD_STREAM if is_stdout(path) else path, sys.stdout)
        if identity in taken:
            raise InputError(f"{path} would overwrite {taken[identity]}; choose another name")
        taken[identity] = f"the output {path}"


@contextmanager
def atomic_output(path: Path) -> Iterator[BinaryIO]:
    """A binary file that takes the name `path` only if the block ends well. Enter it before the work, to fail early.

    A name ending in `.gz` is compressed, to the same bytes every time. `-`, pipes and devices are written directly.
    """
    with _destination(path) as file:
        if path.suffix.lower() == ".gz":
            packed = gzip.GzipFile(filename="", mode="wb", compresslevel=6, fileobj=file, mtime=0)
            with io.BufferedWriter(packed, BUFFER_BYTES) as buffered:
                yield buffered
        else:
            yield file


def _identity(path: Path, standard: IO[str]) -> object:
    """The shell may have put a file behind a standard stream."""
    if path == STANDARD_STREAM:
        with suppress(OSError, ValueError, AttributeError):
            if stat.S_ISREG((status := os.fstat(standard.fileno())).st_mode):
                return status.st_dev, status.st_ino
        return standard
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _is_device(path: Path) -> bool:
    with _naming(path):
        return path.is_char_device() or path.is_fifo()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


class _NamedFile(io.FileIO):
    """Says which output a full disk stopped."""

    def __init__(self, path: Path, mode: str, shown: Path) -> None:
        self._shown = shown
        with _naming(shown):
            super().__init__(path, mode)

    def write(self, data: "ReadableBuffer", /) -> int:
        with _naming(self._shown):
            return super().write(data)


@contextmanager
def _destination(path: Path) -> Iterator[BinaryIO]:
    if is_stdout(path):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif _is_device(path):
        with io.BufferedWriter(_NamedFile(path, "w", path), BUFFER_BYTES) as file:
            yield cast(BinaryIO, file)
    else:
        with _replacing(path) as draft:
            yield draft


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.part")
    try:
        with io.BufferedWriter(_NamedFile(draft, "x", path), BUFFER_BYTES) as file:
            with suppress(OSError):
                shutil.copymode(target, draft)
            yield cast(BinaryIO, file)
            file.flush()
            with _naming(path):
                os.fsync(file.fileno())
        with _naming(path):
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()
