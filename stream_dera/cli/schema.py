"""`stream-dera schema`."""

import json
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from stream_dera.model.schema import Subject


@click.command("schema")
@click.argument("subjects", nargs=-1, type=click.Choice(["events", "records", "dead-letters"]))
def command(subjects: "tuple[Subject, ...]") -> None:
    """Print the JSON Schema of events, records and dead letters, or of those named."""
    from stream_dera.model.schema import json_schema

    click.echo(json.dumps(json_schema(*subjects), indent=2))
