"""Trip tables (CSV, TSV, Parquet, xlsx) as event logs. `reader.open_table` is the way in."""

from itertools import islice
from pathlib import Path

from stream_dera.files.text import open_text

LOG_SUFFIXES = {".jsonl", ".ndjson", ".json"}
TABLE_SUFFIXES = {".csv", ".tsv", ".tab", ".parquet", ".pq", ".xlsx", ".xlsm", ".xls", ".ods"}
PARQUET_MAGIC = b"PAR1"


def is_table(path: Path) -> bool:
    """Whether `path` is a trip table and not an event log: by its name or, where that says nothing, its first lines."""
    suffix = Path(path.name.lower().removesuffix(".gz").removesuffix(".zip")).suffix
    if suffix in LOG_SUFFIXES | TABLE_SUFFIXES or not path.is_file():
        return suffix in TABLE_SUFFIXES
    with open_text(path) as file:
        lines = [line.text.strip() for line in islice(file.lines(), 50)]
    if lines and lines[0].startswith(PARQUET_MAGIC.decode()):
        return True
    separated = any(separator in line for line in lines for separator in ",;\t|")
    return separated and not any(line.startswith(("{", "[")) for line in lines)
