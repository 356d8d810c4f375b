"""Time `stream-dera import` on a large made-up table, and measure its peak memory and temporary disk space.

The table is a month of taxi trips in no order, with 16-character ids. One row in fifty has no place and one in a
thousand repeats an id.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

BATCH_ROWS = 250_000
MONTH_S = 31 * 86_400
MEGABYTE = 1e6


def made_up_trips(first: int, count: int) -> pa.Table:
    random = np.random.default_rng(first)
    numbers = np.arange(first, first + count)
    numbers[999::1000] -= 1
    starts = np.datetime64("2024-03-01T00:00:00") + random.integers(MONTH_S, size=count)
    known = random.random(count) > 0.02
    columns = {
        "ride_id": [f"{number * 0x9E3779B97F4A7C15 % 2**64:016X}" for number in numbers.tolist()],
        "pickup_datetime": starts,
        "dropoff_datetime": starts + random.integers(120, 2400, size=count),
        "passenger_count": random.integers(0, 5, size=count),
    }
    for end in ("pickup", "dropoff"):
        columns[f"{end}_longitude"] = np.where(known, random.normal(-73.98, 0.02, count).round(6), 0)
        columns[f"{end}_latitude"] = np.where(known, random.normal(40.75, 0.03, count).round(6), 0)
    return pa.table(columns | {"fare_amount": random.gamma(3, 4, count).round(2)})


def write_table(path: Path, rows: int) -> None:
    schema, draft = made_up_trips(0, 1).schema, path.with_suffix(".part")
    if path.suffix == ".csv":
        writer = pyarrow.csv.CSVWriter(draft, schema, write_options=pyarrow.csv.WriteOptions(quoting_style="none"))
    else:
        writer = pyarrow.parquet.ParquetWriter(draft, schema)
    with writer:
        for first in range(0, rows, BATCH_ROWS):
            writer.write_table(made_up_trips(first, min(BATCH_ROWS, rows - first)))
    draft.replace(path)


def folder_bytes(folder: Path) -> int:
    with suppress(OSError):
        return sum(path.stat().st_size for path in folder.rglob("*"))
    return 0


def peak_memory_bytes(process: int) -> int:
    """From the kernel's count for this program alone: a child's `ru_maxrss` starts at its parent's."""
    with suppress(OSError):
        for line in Path(f"/proc/{process}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024
    return 0


def measure(table: Path, log: Path, scratch: Path) -> tuple[float, int, int]:
    """Seconds, peak memory and peak temporary space."""
    program = Path(sys.executable).with_name("stream-dera")
    command = [program, "import", table, "--output", log, "--fleet", "1000", "--timezone", "America/New_York"]
    started, memory, disk = time.monotonic(), 0, 0
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}) as process:
        while process.poll() is None:
            memory, disk = max(memory, peak_memory_bytes(process.pid)), max(disk, folder_bytes(scratch))
            time.sleep(0.1)
    if process.returncode:
        raise click.ClickException("the import failed")
    return time.monotonic() - started, memory, disk


def check(log: Path, rows: int) -> None:
    requests, latest = 0, b""
    with log.open("rb") as events:
        for event in events:
            moment = event.partition(b'"time":"')[2][:24]
            if moment < latest:
                raise click.ClickException(f"out of time order: {event!r}")
            requests, latest = requests + event.startswith(b'{"type":"ride_request"'), moment
    dead = len(log.with_suffix(".dead-letters.jsonl").read_bytes().splitlines())
    if requests + dead != rows:
        raise click.ClickException(f"{rows:,} rows became {requests:,} requests and {dead:,} dead letters")


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--rows", type=click.IntRange(1000), default=10_000_000, show_default=True)
@click.option("--form", type=click.Choice(["csv", "parquet"]), default="csv", show_default=True)
def main(folder: Path, rows: int, form: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    table = folder / f"trips-{rows}.{form}"
    if not table.exists():
        write_table(table, rows)
    with TemporaryDirectory(dir=folder) as output, TemporaryDirectory(dir=folder) as scratch:
        log = Path(output, "log.jsonl")
        seconds, memory, disk = measure(table, log, Path(scratch))
        check(log, rows)
    click.echo(
        f"{rows:,} rows ({table.stat().st_size / MEGABYTE:,.0f} MB of {form}) in {seconds:.0f} s; "
        f"peak memory {memory / MEGABYTE:,.0f} MB; temporary files {disk / MEGABYTE:,.0f} MB"
    )
