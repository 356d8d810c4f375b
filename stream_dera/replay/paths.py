"""Where a run writes. Apart from `outputs`, so that a command's help loads no engine."""

from pathlib import Path
from typing import NamedTuple

from stream_dera.files.output import is_stdout


class OutputPaths(NamedTuple):
    records: Path | None = None
    dead_letters: Path | None = None
    summary: Path | None = None
    report: Path | None = None

    @property
    def use_stdout(self) -> bool:
        return any(map(is_stdout, self))
