"""`stream-dera import`, and the flags for trip tables that `replay` and `compare` share with it."""

import functools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, get_args

import click

from stream_dera.cli.common.config import config_of, did_you_mean
from stream_dera.cli.common.console import progress_bar, say
from stream_dera.cli.common.settings_flags import FILE, Command
from stream_dera.files.output import STANDARD_STREAM, atomic_output, check_outputs
from stream_dera.model import limits
from stream_dera.model.wording import counted
from stream_dera.trips.options import FIELDS, OBSERVED, DateOrder, PointOrder, RepeatedHour, TableOptions, TimeUnit

if TYPE_CHECKING:
    from stream_dera.trips.reader import Trips

MAX_FLEET = 100_000
EVENTS_PER_PROGRESS = 16_384
COLUMNS = (*FIELDS, *OBSERVED)


def _columns(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        written, equals, name = pair.partition("=")
        field = written.strip().lower().replace("-", "_").replace(".", "_")
        if not equals:
            raise click.BadParameter(f"{pair!r} is not FIELD=NAME")
        if field not in COLUMNS:
            raise click.BadParameter(f"{written!r} is not one of {', '.join(COLUMNS)}{did_you_mean(field, COLUMNS)}")
        if columns.setdefault(field, name.strip()) != name.strip():
            raise click.BadParameter(f"{field} is given twice")
    return columns


def _values(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> list[tuple[str, str]]:
    if unpaired := [pair for pair in pairs if "=" not in pair]:
        raise click.BadParameter(f"{unpaired[0]!r} is not NAME=VALUE")
    return [(name.strip(), values) for name, _, values in (pair.partition("=") for pair in pairs)]


def _date(_: click.Context, __: click.Parameter, text: str | None) -> date | None:
    try:
        day = None if text is None else date.fromisoformat(text.strip())
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a date such as 2024-03-13") from None
    if day and not 1970 <= day.year < 2200:
        raise click.BadParameter(f"{day} is not between 1970 and 2200")
    return day


_TABLE_FLAGS: list[Callable[[Command], Command]] = [
    click.option(
        "--vehicles",
        type=FILE,
        metavar="FILE",
        help="In place of --fleet, a table of vehicles with their shifts, depots, breaks, seats and wheelchair places.",
    ),
    click.option(
        "--fleet-seats",
        type=click.IntRange(1, limits.SEATS),
        metavar="N",
        default=TableOptions.fleet_seats,
        show_default=True,
        help="Seats of each vehicle that --fleet adds, or that --vehicles gives none.",
    ),
    click.option(
        "--column",
        "columns",
        metavar="FIELD=NAME",
        multiple=True,
        callback=_columns,
        help=f"The column of a trip table that holds a field: {', '.join(COLUMNS)}. May be repeated.",
    ),
    click.option(
        "--leave-out",
        metavar="NAME=VALUE",
        multiple=True,
        callback=_values,
        help="Skip a trip table's rows that have one of these values in this column, as status=cancelled,no-show.",
    ),
    click.option(
        "--places",
        type=FILE,
        metavar="FILE",
        help="For a trip table that names zones or stations: GeoJSON shapes, or a table of ids and coordinates.",
    ),
    click.option("--place-id", metavar="NAME", help="The property or column of --places that the trips refer to."),
    click.option(
        "--point-order",
        type=click.Choice(get_args(PointOrder)),
        help="How to read two numbers in one cell. Default: lat-lon.",
    ),
    click.option(
        "--timezone",
        metavar="ZONE",
        help="Zone of times that state none, as America/New_York. Without it, a table's are UTC and a log's refused.",
    ),
    click.option("--date", metavar="YYYY-MM-DD", callback=_date, help="The day of a trip table whose times have none."),
    click.option(
        "--time-unit",
        type=click.Choice(get_args(TimeUnit)),
        help="What a time that is a plain number counts, from midnight of --date. Without --date, days are Excel's.",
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
    help="Vehicles to place where the trips start. In an event log they replace its own fleet.",
)
sort_option = click.option("--sort", is_flag=True, help="Put an event log in time order first, in memory.")


def table_options(function: Command) -> Command:
    """Give a command the flags for trip tables, and call it with them as `table`."""

    @functools.wraps(function)
    def with_table(**arguments: Any) -> Any:
        table = TableOptions(**{field.name: arguments.pop(field.name) for field in fields(TableOptions)})
        table.check_fleet(arguments.get("fleet") or 0)
        return function(**arguments, table=table)

    for flag in reversed(_TABLE_FLAGS):
        flag(with_table)
    return with_table


@contextmanager
def read_table(path: Path, table: TableOptions, seed: int, pipe: IO[bytes] | None = None) -> Iterator["Trips"]:
    """Read and sort a trip table under a progress bar, then say how it was read and what became of its rows."""
    from stream_dera.trips.import_summary import describe_import
    from stream_dera.trips.reader import open_table

    with ExitStack() as stack:
        with progress_bar(f"Reading {path.name}") as on_progress:
            trips = stack.enter_context(open_table(path, table, on_progress, seed=seed, pipe=pipe))
        for line in describe_import(trips):
            say(line)
        yield trips


@click.command("import")
@click.argument("file", type=FILE)
@click.option("--output", "-o", type=FILE, metavar="LOG", required=True, help="The event log; - for standard output.")
@click.option(
    "--dead-letters",
    type=FILE,
    metavar="FILE",
    help="Where rows that cannot be used go.  [default: beside the log, as NAME.dead-letters.jsonl]",
)
@fleet_option
@click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    default=0,
    help="Chooses where the vehicles start, and points in --places.",
)
@table_options
def command(file: Path, output: Path, dead_letters: Path | None, fleet: int, seed: int, table: TableOptions) -> None:
    """Turn a table of trips into an event log, in time order.

    FILE is CSV or TSV (also gzipped or zipped), Parquet or xlsx. It needs a time and both ends of each trip, as
    coordinates or as --places; their columns are recognised by name. Every row becomes one request or one dead letter.
    """
    from stream_dera.model.records import dump_record

    dead_path = dead_letters or _beside(output)
    check_outputs([file, *table.files, config_of(click.get_current_context()).path], [output, dead_path])
    with ExitStack() as stack:
        log = stack.enter_context(atomic_output(output))
        dead = stack.enter_context(atomic_output(dead_letters)) if dead_letters else None
        trips = stack.enter_context(read_table(file, table, seed))
        # A file left by an earlier run is emptied, or it would pass for this run's.
        if dead_path and not dead and (trips.causes or dead_path.exists()):
            dead = stack.enter_context(atomic_output(dead_path))
        if dead:
            dead.writelines(dump_record(letter) + b"\n" for letter in trips.dead_letters())
        with progress_bar(f"Writing {output.name}") as on_progress:
            for count, (_, event) in enumerate(trips.events(fleet, seed)):
                log.write(event + b"\n")
                if not count % EVENTS_PER_PROGRESS:
                    on_progress(min(1, count / (trips.requests + fleet)))
    vehicles = trips.roster.vehicles if trips.roster else fleet
    if output != STANDARD_STREAM:
        drivers = f" and {counted(vehicles, 'vehicle')}" if vehicles else ""
        say(f"Wrote {counted(trips.requests, 'request')}{drivers} to {output}")
    if trips.causes:
        say(f"Wrote the dead letters to {dead_path}" if dead_path else "To keep the dead letters, add --dead-letters")
    if not vehicles:
        say("The log has no drivers: --fleet N or --vehicles FILE adds some")


def _beside(output: Path) -> Path | None:
    if (
        output == STANDARD_STREAM
        or output.parent in (Path("/dev"), Path("/dev/fd"))
        or (output.exists() and not output.is_file())
    ):
        return None
    return output.with_name(f"{Path(output.name.removesuffix('.gz')).stem}.dead-letters.jsonl")
