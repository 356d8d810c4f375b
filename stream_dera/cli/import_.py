"""`stream-dera import`, and the flags for trip tables that `replay` and `compare` share with it."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any, get_args

import click

from stream_dera.cli.config import did_you_mean
from stream_dera.cli.options import Command
from stream_dera.replay.tables.options import FIELDS, DateOrder, RepeatedHour, TableOptions

MAX_FLEET = 100_000
MAX_SEATS = 60


def _columns(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        written, equals, name = pair.partition("=")
        field = written.strip().lower().replace("-", "_").replace(".", "_")
        if not equals:
            raise click.BadParameter(f"{pair!r} is not FIELD=NAME")
        if field not in FIELDS:
            raise click.BadParameter(f"{written!r} is not one of {', '.join(FIELDS)}{did_you_mean(field, FIELDS)}")
        if columns.setdefault(field, name.strip()) != name.strip():
            raise click.BadParameter(f"{field} is given twice")
    return columns


_TABLE_FLAGS: list[Callable[[Command], Command]] = [
    click.option(
        "--fleet-seats",
        type=click.IntRange(1, MAX_SEATS),
        metavar="N",
        default=TableOptions.fleet_seats,
        show_default=True,
        help="Seats of each vehicle that --fleet adds.",
    ),
    click.option(
        "--column",
        "columns",
        metavar="FIELD=NAME",
        multiple=True,
        callback=_columns,
        help=f"The column of a trip table that holds a field: {', '.join(FIELDS)}. May be repeated.",
    ),
    click.option(
        "--timezone", metavar="ZONE", help="Zone of times that state none, as America/New_York. Default: UTC."
    ),
    click.option(
        "--date-order",
        type=click.Choice(get_args(DateOrder)),
        help="How to read a date such as 01/02/2024, where the file does not show it.",
    ),
    click.option(
        "--repeated-hour",
        type=click.Choice(get_args(RepeatedHour)),
        default=TableOptions.repeated_hour,
        show_default=True,
        help="Which one is meant by a time in the hour that comes twice when clocks go back.",
    ),
    click.option("--encoding", metavar="NAME", help="Code page of a file that is not Unicode or Windows-1252."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook that holds the trips."),
    click.option(
        "--region",
        metavar="NAME",
        default=TableOptions.region,
        show_default=True,
        help="The region that a trip table's events are given.",
    ),
]

fleet_option = click.option(
    "--fleet",
    type=click.IntRange(0, MAX_FLEET),
    metavar="N",
    default=0,
    help="Add this many vehicles to a trip table, where its trips start.",
)


def table_options(function: Command) -> Command:
    """Give a command the flags for trip tables, and call it with them as `table`."""

    @functools.wraps(function)
    def with_table(**arguments: Any) -> Any:
        table = TableOptions(**{field.name: arguments.pop(field.name) for field in fields(TableOptions)})
        return function(**arguments, table=table)

    for flag in reversed(_TABLE_FLAGS):
        flag(with_table)
    return with_table
