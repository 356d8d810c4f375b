"""The output flags of the offline commands, and the tables that they print."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import click

from stream_dera.cli.common.console import console, say
from stream_dera.cli.common.group import printable
from stream_dera.cli.common.settings_flags import FILE, Command
from stream_dera.replay.paths import OutputPaths
from stream_dera.summary.figures import Run, Summary, Truth

if TYPE_CHECKING:
    from stream_dera.model.input_watch import Notice
    from stream_dera.replay.outputs import Outputs

OUTPUT_FLAGS = {
    "records": (("--output", "-o", "output"), "OUT.jsonl", "Write the records here; .gz packs them, - prints them."),
    "summary": (("--summary", "summary"), "FILE.json", "Write the figures here."),
    "report": (("--report", "report"), "FILE.html", "Write a page with charts and a map."),
    "dead_letters": (
        ("--dead-letters", "dead_letters"),
        "FILE",
        "Write the lines that cannot be used here, with their causes.",
    ),
}


def output_flags(*outputs: str) -> Callable[[Command], Command]:
    """Give a command the flags for these outputs, or for all, and call it with their files as `paths`."""
    flags = {output: OUTPUT_FLAGS[output] for output in outputs or OUTPUT_FLAGS}

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def with_paths(**arguments: Any) -> Any:
            paths = OutputPaths(**{output: arguments.pop(names[-1]) for output, (names, _, _) in flags.items()})
            return function(**arguments, paths=paths)

        for names, metavar, text in reversed(flags.values()):
            click.option(*names, type=FILE, metavar=metavar, help=text)(with_paths)
        return with_paths

    return decorate


SORT_ADVICE = "To sort the log by time, add --sort"
NOTHING = "-"
MOST_COLUMNS = 3
"""More runs than this are printed one a row."""


def _number(value: float | None, unit: str = "", digits: int = 0) -> str:
    return NOTHING if value is None else f"{value:,.{digits}f}{unit}"


def _served(summary: Summary) -> str:
    return NOTHING if summary.served_share is None else f"{summary.served:,} ({summary.served_share:.1%})"


def _kept(figures: Summary | Truth | None) -> str:
    if figures is None:
        return "not tested"
    return NOTHING if figures.kept_share is None else f"{figures.promises_kept:,} ({figures.kept_share:.1%})"


ROWS: dict[str, Callable[[Summary], str]] = {
    "Travel": lambda summary: summary.travel,
    "Drivers": lambda summary: _number(summary.drivers),
    "Riders": lambda summary: _number(summary.riders),
    "Served": _served,
    "Promises kept": lambda summary: _kept(summary.tested),
    "QoS of its bound": lambda summary: f"{summary.qos:,} of {summary.qos_bound:,}",
    "Cost": lambda summary: _number(summary.cost_km, " km", 1),
    "Mean wait": lambda summary: _number(summary.mean_wait_s, " s"),
    "Mean detour": lambda summary: _number(summary.mean_detour_s, " s"),
    "Mean yes or no": lambda summary: _number(summary.mean_yes_or_no_s, " s"),
    "Idle cars": lambda summary: NOTHING if summary.idle_share is None else f"{summary.idle_share:.0%}",
    "Occupancy": lambda summary: _number(summary.occupancy, digits=2),
    "Vehicle-km": lambda summary: _number(summary.vehicle_km),
    "Empty km": lambda summary: _number(summary.empty_km),
    "Km saved": lambda summary: _number(summary.saved_km),
    "Windows": lambda summary: _number(summary.windows),
    "Solve time": lambda summary: _number(summary.solve_seconds, " s", 2),
    "Solve p99": lambda summary: _number(summary.solve_p99_seconds, " s", 3),
    "Dead letters": lambda summary: _number(summary.dead_letters),
}
BRIEF = {
    "Served": "Served",
    "Kept": "Promises kept",
    "Wait": "Mean wait",
    "Answer": "Mean yes or no",
    "Km": "Vehicle-km",
    "Solve": "Solve time",
}


def warn(notice: "Notice") -> None:
    say(f"Warning: {notice.text}" + f". {SORT_ADVICE}" * (notice.kind == "out_of_order"))


def show(runs: list[Run], paths: OutputPaths, files: "Outputs") -> None:
    """The figures, then what a user might otherwise miss."""
    from stream_dera.report.basis import basis

    _print_table(_run_a_row(runs) if len(runs) > MOST_COLUMNS else _run_a_column(runs), paths, has_head=len(runs) > 1)
    for warning in dict.fromkeys(filter(None, (basis(run).warning for run in runs))):
        say(f"Warning: {' '.join(warning.split())}")
    summary = runs[0].summary
    if len(runs) > MOST_COLUMNS:
        say(f"{basis(runs[0]).title}.")
    _say_what_was_left_out(summary.truth, files)
    if summary.dead_letters and not paths.dead_letters:
        say(f"{summary.dead_letters:,} of the input's lines could not be used; --dead-letters FILE keeps them.")
    for count, what in (
        (summary.repeated_events, "ignored for a repeated id"),
        (0 if summary.truth else summary.ignored_events, "ignored as about nobody known, or out of date"),
        (summary.stray_events, "stamped too far ahead to move the clock (--max-jump)"),
    ):
        if count:
            say(f"{count:,} of {summary.events:,} events {'was' if count == 1 else 'were'} {what}.")
    if summary.riders and not summary.drivers:
        say("The input has no drivers; --fleet N or --vehicles FILE adds some.")
    if summary.late_events > summary.events / 10:
        say(f"{summary.late_events:,} events came after their window had closed. {SORT_ADVICE}.")
    if paths.report and not paths.use_stdout:
        say(f"Report: {paths.report.absolute()}")


def show_truth(truth: Truth, paths: OutputPaths, files: "Outputs") -> None:
    rows = [["", ""], ["Riders", _number(truth.riders)], ["Promises kept", _kept(truth)]]
    rows += [[f"Ended as {ending}", _number(riders)] for ending, riders in truth.endings.items()]
    _print_table([*rows, ["Vehicle-km", _number(truth.vehicle_km)]], paths, has_head=False)
    _say_what_was_left_out(truth, files)


def _say_what_was_left_out(truth: Truth | None, files: "Outputs") -> None:
    for letter in files.first_dead_letters:
        say(f"Dead letter at {letter.place}: {letter.cause}")
    if truth and truth.reports_left_out:
        say(f"The log's own reports from drivers ({truth.reports_left_out:,}) gave way to those of the simulated cars.")


def _print_table(lines: Iterable[list[str]], paths: OutputPaths, *, has_head: bool) -> None:
    from rich.box import SIMPLE_HEAD
    from rich.table import Column, Table

    heads, *rows = lines
    columns = [Column(printable(head), justify="right", overflow="fold") for head in heads]
    columns[0].justify = "left"
    table = Table(*columns, box=SIMPLE_HEAD, show_header=has_head, show_edge=False, pad_edge=False)
    table.collapse_padding = True
    for row in rows:
        table.add_row(*map(printable, row))
    console(stderr=paths.use_stdout).print(table)


def _run_a_column(runs: list[Run]) -> Iterator[list[str]]:
    yield ["", *(run.label for run in runs)]
    reasons = sorted({reason for run in runs for reason in run.summary.unassigned})
    for name, cell in ROWS.items():
        yield [name, *(cell(run.summary) for run in runs)]
        for reason in reasons if name == "Served" else ():
            yield [f"Not served: {reason}", *(_number(run.summary.unassigned.get(reason, 0)) for run in runs)]


def _run_a_row(runs: list[Run]) -> Iterator[list[str]]:
    brief = {head: name for head, name in BRIEF.items() if head != "Kept" or runs[0].summary.tested}
    yield [*(pair.partition("=")[0] for pair in runs[0].label.split()), *brief]
    for run in runs:
        values = [pair.partition("=")[2] for pair in run.label.split()]
        yield [*values, *(ROWS[name](run.summary) for name in brief.values())]
