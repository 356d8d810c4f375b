"""What the commands show while they work. All of it goes to standard error, so that output can be piped."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from stream_dera.cli.common.group import printable

if TYPE_CHECKING:
    from rich.console import Console

    from stream_dera.files.event_log import OnProgress


def say(text: str) -> None:
    click.echo(printable(text), err=True)


def console(*, stderr: bool = True) -> "Console":
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def ensure_compiled() -> None:
    """Load the search kernels, and say so if they have to be compiled first."""
    # Numba makes objects by the hundred thousand and keeps them: collecting among them only wastes time.
    gc.disable()
    try:
        _load_kernels()
    finally:
        gc.freeze()
        gc.enable()
        collect_rarely()


def collect_rarely() -> None:
    """Events and records are many, short-lived and free of cycles; Python would look for cycles every hundred."""
    gc.set_threshold(100_000, 20, 20)


def _load_kernels() -> None:
    from stream_dera.solver.precompile import compile_kernels, is_compiled

    if is_compiled():
        compile_kernels()
        return
    gc.enable()  # compiling, unlike loading, leaves much garbage
    say("Compiling the search kernels. This takes about a minute, and later runs reuse them.")
    started = time.monotonic()
    with progress_bar("Compiling"):
        compile_kernels()
    say(f"Compiled in {time.monotonic() - started:.0f} s.")


@contextmanager
def progress_bar(title: str) -> Iterator["OnProgress"]:
    """Drawn only on a terminal, and gone when the work is done."""
    screen = console()
    if not screen.is_terminal:
        yield lambda _: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=screen, transient=True, refresh_per_second=4, redirect_stdout=False)
    with bar:
        task = bar.add_task(printable(title), total=None)
        # The last windows are solved after the last line is read, and a full bar would stop its clock.
        yield lambda share: None if share is None else bar.update(task, total=1.0, completed=min(share, 0.99))
