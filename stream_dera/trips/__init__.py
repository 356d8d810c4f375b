"""Trip tables (CSV, TSV, Parquet, xlsx) as event logs. `reader.open_table` is the way in."""

import io
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import IO

from stream_dera.files.packed import ZIP_MAGIC, rejoined
from stream_dera.files.text import open_text
from stream_dera.model.errors import InputError

LOG_SUFFIXES = {".jsonl", ".ndjson", ".json"}
TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls", ".ods"}
PARQUET_MAGIC = b"PAR1"
OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_PIPE_HEAD_BYTES = 1 << 16


def is_table(path: Path) -> bool:
    """Whether `path` is a trip table and not an event log: by its name or, where that says nothing, its first lines."""
    suffix = Path(path.name.lower().removesuffix(".gz").removesuffix(".zip")).suffix
    if suffix in LOG_SUFFIXES | TABLE_SUFFIXES or not path.is_file():
        return suffix in TABLE_SUFFIXES
    with open_text(path) as file:
        return _are_rows([line.text.strip() for line in islice(file.lines(), 50)])


def is_piped_table(pipe: IO[bytes]) -> tuple[bool, IO[bytes]]:
    """The same for a pipe, and a stream of all that it held."""
    head, lines = pipe.read(len(ZIP_MAGIC)), []
    if head.startswith((b"{", b"[", ZIP_MAGIC, OLD_EXCEL_MAGIC)):  # a live log must not wait for more
        return head in (ZIP_MAGIC, OLD_EXCEL_MAGIC), rejoined(head, pipe)
    head += pipe.read(_PIPE_HEAD_BYTES)
    with suppress(InputError), open_text(Path("-"), stream=io.BytesIO(head)) as file:  # gzip is cut short here
        for line in islice(file.lines(), 50):
            lines.append(line.text.strip())
    return _are_rows(lines), rejoined(head, pipe)


def _are_rows(lines: list[str]) -> bool:
    if lines and lines[0].startswith(PARQUET_MAGIC.decode()):
        return True
    separated = any(separator in line for line in lines for separator in ",;\t|")
    return separated and not any(line.startswith(("{", "[")) for line in lines)
